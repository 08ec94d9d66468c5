import express from 'express';
import { createGate } from 'oncegate';
import { createActions, json, redirect } from 'oncegate/actions';
import { idempotency, mount, protect } from 'oncegate/express';
import { z } from 'zod';
import { serve } from '../support/http.js';

/** The application that made the samples. Its clock stands at `now`, so that they never expire. */
export async function sampleApp(t, { secret, now }, store) {
  const calls = ['claim', 'read', 'renew', 'record', 'release'].map((name) => [
    name,
    (...args) => store[name](...args),
  ]);
  const gate = createGate({ secret, store: { ...Object.fromEntries(calls), now: () => now } });
  const identify = (req) => req.get('x-user');
  const wizard = createActions(gate).action({
    path: '/wizard',
    input: z.object({ day: z.date() }),
    overrides: { scope: { key: 'sample' } },
    show: ({ values, messages }) => json([values, messages]),
    execute: (c) => c.addMessage('Saved') ?? redirect('/wizard'),
  });
  const state = { gate, runs: 0 };
  const app = express().use(mount(wizard));
  app.use('/parsed', express.urlencoded(), express.json());
  app.use('/api', idempotency(gate, { identify }));
  app.use(protect(gate, { identify, links: true, skip: (req) => req.path === '/api' }));
  app.use((req, res) => {
    const run = ++state.runs;
    if (req.query.binary) res.type('pdf').send(Buffer.of(0, 255, run));
    else res.cookie('order', run).redirect(303, `/订单/${run}`);
  });
  return Object.assign(state, { url: await serve(t, app) });
}
