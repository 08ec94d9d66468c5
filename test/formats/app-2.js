import express from 'express';
import session from 'express-session';
import { createGate } from 'oncegate';
import { protect } from 'oncegate/express';
import { z } from 'zod';
import { serve } from '../support/http.js';

export const LONG_NAME = 'a step whose name is far too long to fit in a fingerprint';

/** A checkout whose steps call `effect`, which decides how each of them ends. */
export const checkout =
  (effect) =>
  async ({ step }) => [
    await step('charge', ({ key }) => effect('charge', key), { repeatable: true }),
    await step(LONG_NAME, () => effect(LONG_NAME)),
    await step('mail', () => effect('mail')),
  ];

/**
 * The application that made the samples of format 2. Its clock stands at `now`, far ahead, so that they never
 * expire. `transaction` was on where the store had transactions.
 */
export async function sampleApp2(t, { secret, now }, store, transaction = false) {
  const options = { secret, store: Object.create(store, { now: { value: () => now } }) };
  const state = { gate: createGate(options), encrypted: createGate({ ...options, encrypt: true }), runs: 0 };
  const count = (_req, _res, next) => next(void state.runs++);
  const app = express().use(express.urlencoded());
  // It sets its cookie after the handler has ended.
  const sessions = session({ secret, resave: false, saveUninitialized: true, genid: () => 'late' });
  app.post('/login', sessions, protect(state.gate, { transaction }), count, (_req, res) => res.send('in'));
  app.post('/switch', protect(state.gate, { identify: (req) => req.user }), count, (req, res) => {
    req.user = 'alice';
    res.cookie('user', req.user).send('switched');
  });
  app.post('/secret', protect(state.encrypted), count, (_req, res) => res.send('for your eyes'));
  app.use(protect(state.gate));
  app.get('/form', (req, res) => res.send(req.gate.token()));
  app.post('/moved', count, (_req, res) => res.redirect(307, '/arrived'));
  app.post('/arrived', count, (_req, res) => res.send('arrived'));
  app.post('/trailers', count, (_req, res) => {
    res.set('trailer', 'x-sum').write('body');
    res.addTrailers({ 'x-sum': '42' });
    res.end();
  });
  return Object.assign(state, { url: await serve(t, app) });
}

/** A form whose page has hidden fields of each kind. */
export const FORM = {
  schema: z.object({
    at: z.date(),
    rows: z.array(z.object({ id: z.int(), name: z.string() })),
    photo: z.file(),
  }),
  model: { rows: [{ id: 7, name: 'tea' }] },
};
