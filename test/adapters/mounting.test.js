import assert from 'node:assert/strict';
import { test } from 'node:test';
import connect from 'connect';
import express from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { createGate } from 'oncegate';
import { send, serve } from '../support/http.js';

const showError = (error, _req, res, _next) => res.end(error.message);
const through = async (t, listener) => (await send(await serve(t, listener), { method: 'POST' })).text;

/** Each mounts a guard, and gives the message of the error that this leads to. Then the adapter that fits. */
const PLACES = {
  Express: [(t, guard) => through(t, express().use(guard, showError)), 'express'],
  'Express 4': [(t, guard) => through(t, express4().use(guard, showError)), 'express'],
  Connect: [(t, guard) => through(t, connect().use(guard).use(showError)), 'node'],
  Koa: [
    (t, guard) => {
      const showing = (ctx, next) => next().catch(({ message }) => Object.assign(ctx, { body: message }));
      return through(t, new Koa().use(showing).use(guard).callback());
    },
    'koa',
  ],
  Hono: [
    async (_t, guard) =>
      (
        await new Hono()
          .use(guard)
          .onError((error, c) => c.text(error.message))
          .request('/', { method: 'POST' })
      ).text(),
    'hono',
  ],
  "Fastify's register": [
    (_t, guard) =>
      Fastify()
        .register(guard)
        .ready()
        .catch(({ message }) => message),
    'fastify',
  ],
  'a Fastify hook': [
    async (_t, guard) =>
      (
        await Fastify()
          .post('/', { onRequest: guard }, () => 'ran')
          .inject({ method: 'POST', url: '/' })
      ).json().message,
  ],
};

for (const [place, [mount, fitting]] of Object.entries(PLACES)) {
  test(`a guard that does not fit ${place} says what does`, async (t) => {
    for (const adapter of ['express', 'fastify', 'koa', 'hono'].filter((name) => name !== fitting)) {
      const { protect, idempotency } = await import(`oncegate/${adapter}`);
      for (const guard of [
        protect(createGate()),
        protect(createGate(), { identify: () => 'a' }),
        idempotency(createGate(), { identify: () => 'a' }),
      ]) {
        const advice = `^oncegate: this guard is from oncegate/${adapter}.* with protect from oncegate/${fitting ?? 'fastify'}`;
        assert.match(await mount(t, guard), new RegExp(advice));
      }
    }
  });
}

test('protect itself as middleware, and a wrapping adapter without its handler, say what to write', async (t) => {
  const { protect } = await import('oncegate/express');
  assert.match(await through(t, express().use(protect, showError)), /first argument: protect\(gate\)/);
  for (const adapter of [await import('oncegate/node'), await import('oncegate/fetch')])
    assert.throws(() => adapter.protect(createGate()), /handler is missing.*oncegate\/express/);
});
