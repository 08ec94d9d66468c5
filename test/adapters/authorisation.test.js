import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { build } from 'esbuild';
import Fastify from 'fastify';
import { createGate } from 'oncegate';
import { idempotency } from 'oncegate/fastify';
import { loadExtra, needsExtras } from '../support/extras.js';
import { ROOT, scratchFolder } from '../support/files.js';

async function assertRevokedCallerGetsNoReplay(app, library) {
  let isAllowed = true;
  app.register(library.idempotency(library.createGate(), { identify: (request) => request.user }));
  const authorise = async (request, reply) =>
    isAllowed ? void Object.assign(request, { user: 'u1' }) : reply.code(401).send();
  app.post('/route', { preHandler: authorise }, async () => 'private');
  app.register(async (scope) => scope.addHook('preHandler', authorise).post('/scope', async () => 'private'));
  const statuses = [];
  for (const url of ['/route', '/scope']) {
    for (isAllowed of [true, false, true])
      statuses.push(
        (await app.inject({ method: 'POST', url, headers: { 'idempotency-key': url } })).statusCode,
      );
  }
  assert.deepEqual(statuses, [200, 401, 200, 200, 401, 200]);
}

test(
  "Fastify under @fastify/otel: a key is looked up after the route's own authorisation",
  needsExtras,
  async () => {
    const { FastifyOtelInstrumentation } = await loadExtra('@fastify/otel');
    const app = Fastify();
    await app.register(new FastifyOtelInstrumentation().plugin());
    await assertRevokedCallerGetsNoReplay(app, { createGate, idempotency });
  },
);

test('Fastify, minified: the same', async () => {
  const outfile = join(scratchFolder(), 'minified.cjs');
  const contents = "export { createGate } from 'oncegate'; export { idempotency } from 'oncegate/fastify';";
  await build({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    minify: true,
    platform: 'node',
    outfile,
  });
  await assertRevokedCallerGetsNoReplay(Fastify(), createRequire(import.meta.url)(outfile));
});
