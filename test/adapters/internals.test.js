// Each test takes away something private that an adapter uses, as an upgrade might.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import express from 'express';
import Fastify from 'fastify';
import { createGate } from 'oncegate';
import * as forExpress from 'oncegate/express';
import * as forFastify from 'oncegate/fastify';
import { send, serve } from '../support/http.js';

const KEYED = { method: 'POST', headers: { 'idempotency-key': 'k' } };
const options = { identify: () => 'caller' };

test("without Express's router layers a request fails before it runs, and its key is not spent", async (t) => {
  let runs = 0;
  const app = express().use(forExpress.idempotency(createGate(), options));
  app.post('/', (_req, res) => res.send(`run ${++runs}`));
  app.use((error, _req, res, _next) => res.status(500).send(error.message));
  const url = await serve(t, app);
  app._router = { stack: [{}] };
  assert.match((await send(url, KEYED)).text, /this version of Express.*was not run/);
  app._router = undefined;
  assert.equal((await send(url, KEYED)).text, 'run 1');
});

test("if Fastify runs a copy of a route's hooks, a keyed request fails before it runs", async () => {
  let runs = 0;
  const app = Fastify();
  app.addHook('onRequest', async (request) => {
    const key = Object.getOwnPropertySymbols(request).find(
      (symbol) => symbol.description === 'fastify.context',
    );
    const { preHandler } = request[key];
    request[key] = Object.create(request[key], { preHandler: { get: () => [...preHandler] } });
  });
  await app.register(forFastify.idempotency(createGate(), options));
  app.post('/', async () => `run ${++runs}`);
  const answer = await app.inject({ url: '/', ...KEYED });
  assert.deepEqual([answer.statusCode, runs], [500, 0]);
  assert.match(answer.json().message, /this version of Fastify/);
});

test('on a runtime whose streams hide their state, a request with a body fails before it runs', async (t) => {
  let runs = 0;
  const app = express().use(
    (req, _res, next) => {
      Object.defineProperty(req._readableState, 'ended', { value: undefined });
      next();
    },
    forExpress.idempotency(createGate(), options),
  );
  app.post('/', (_req, res) => res.send(`run ${++runs}`));
  app.use((error, _req, res, _next) => res.status(500).send(error.message));
  assert.match((await send(await serve(t, app), { ...KEYED, body: 'a' })).text, /this runtime.*was not run/);
  assert.equal(runs, 0);
});
