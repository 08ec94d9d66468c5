import { describe } from 'node:test';
import { extra, NODE_24, needsExtras } from '../support/extras.js';
import { startServer } from '../support/processes.js';
import { behaviour } from './behaviour.js';

const app = (name) => `test/adapters/apps/${name}.js`;
const node = process.execPath;

for (const [name, command, args, needs = {}] of [
  ['node:http', node, [app('node')]],
  ['Express 5', node, [app('express'), 'express']],
  ['Express 4', node, [app('express'), 'express4']],
  ['Express 5 on Node 24', NODE_24, [app('express'), 'express'], needsExtras],
  ['Fastify', node, [app('fastify')]],
  ['Koa', node, [app('koa')]],
  ['Hono 4', node, [app('hono'), 'hono']],
  ['Hono 5 on Node 24', NODE_24, [app('hono'), extra('hono/dist/index.js')], needsExtras],
  ['Fetch on Node', node, [app('fetch')]],
  ['Fetch on Bun', extra('.bin/bun'), [app('fetch')], needsExtras],
  ['Fetch on Deno', extra('deno/deno'), ['run', '-A', '--no-lock', app('fetch')], needsExtras],
]) {
  describe(name, needs, () =>
    behaviour((env) => startServer(command, args, { env: { ...env, DENO_NO_UPDATE_CHECK: '1' } })),
  );
}
