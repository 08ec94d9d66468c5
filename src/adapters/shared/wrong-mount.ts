import { misuse } from '../../common/errors.js';

const HOW_TO_MOUNT = {
  express: 'In Express, write app.use(protect(gate)) with protect from oncegate/express.',
  fastify:
    'In Fastify, write app.register(protect(gate)) with protect from oncegate/fastify. It is a plugin, not a hook: to guard some routes, register it in their scope or use "skip".',
  koa: 'In Koa, write app.use(protect(gate)) with protect from oncegate/koa.',
  hono: 'In Hono, write app.use(protect(gate)) with protect from oncegate/hono.',
  node: 'With node:http or Connect, write createServer(protect(gate, (req, res, context) => app(req, res))) with protect from oncegate/node. In place of csurf, use oncegate/csurf.',
  fetch: 'For a Fetch handler, write protect(gate, handler) with protect from oncegate/fetch.',
};

type Framework = keyof typeof HOW_TO_MOUNT;

/** Tells a framework by the first argument that it gives a middleware, a hook or a plugin. */
function frameworkOf(argument: unknown): Framework | undefined {
  const given = Object(argument);
  if ('addHook' in given || 'routeOptions' in given) return 'fastify';
  if ('httpVersion' in given) return typeof given.app === 'function' ? 'express' : 'node';
  if (given.req?.raw) return 'hono';
  if (given.req && given.response) return 'koa';
  return typeof given.headers?.get === 'function' ? 'fetch' : undefined;
}

/**
 * Fails a guard of `adapter` whose `first` argument is not what its framework gives. A framework that passes a
 * callback as the `third` gets the error there, since a throw would end Fastify's process.
 */
export function wrongMount(adapter: Framework, first: unknown, third?: unknown): never {
  const error = misuse(
    `this guard is from oncegate/${adapter}, and cannot be mounted here. ${HOW_TO_MOUNT[frameworkOf(first) ?? adapter]}`,
  );
  if (typeof third === 'function') return third(error) as never;
  throw error;
}
