import { describe } from 'node:test';
import { extra, NODE_24, NODE_26, needsExtras } from '../support/extras.js';
import { startServer } from '../support/processes.js';
import { behaviour } from './behaviour.js';

const app = (name) => `test/adapters/apps/${name}.js`;

const ON_NODE = [
  ['node:http', [app('node')]],
  ['Express 5', [app('express'), 'express']],
  ['Fastify', [app('fastify')]],
  ['Koa', [app('koa')]],
  ['Hono 4', [app('hono'), 'hono']],
  ['Fetch', [app('fetch')]],
];

const SERVERS = [
  ...ON_NODE.map(([name, args]) => [name, process.execPath, args]),
  ['Express 4', process.execPath, [app('express'), 'express4']],
  ...ON_NODE.map(([name, args]) => [`${name} on Node 26`, NODE_26, args]),
  ['Express 5 on Node 24', NODE_24, [app('express'), 'express']],
  ['Hono 5 on Node 24', NODE_24, [app('hono'), extra('hono/dist/index.js')]],
  ['Fetch on Deno', extra('deno/deno'), ['run', '-A', '--no-lock', app('fetch')]],
];
/** Its server speaks HTTP/1 only. */
const BUN = ['Fetch on Bun', extra('.bin/bun'), [app('fetch')]];

/** Runs the behaviour suite on every server that speaks the protocol. */
export function behaviourOf({ http2 }) {
  for (const [name, command, args] of http2 ? SERVERS : [...SERVERS, BUN]) {
    const isExtra = command !== process.execPath || (http2 && name.startsWith('Express'));
    const settings = { DENO_NO_UPDATE_CHECK: '1', HTTP2: http2 ? '1' : '' };
    describe(`${name}${http2 ? ' over HTTP/2' : ''}`, isExtra ? needsExtras : {}, () =>
      behaviour((env) => startServer(command, args, { env: { ...env, ...settings } })),
    );
  }
}
