import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { unsupported } from '../../common/errors.js';
import { http2StreamOf, override } from '../node/internals.js';

// All that the adapter uses of Fastify without its being documented.

export type Hook = (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void;

let routeKey: symbol | undefined;

/** The list of `preHandler` hooks that Fastify keeps for this request's route. */
function preHandlersOf(request: FastifyRequest): Hook[] | undefined {
  routeKey ??= Object.getOwnPropertySymbols(request).find(
    ({ description }) => description === 'fastify.context',
  );
  const hooks: unknown = routeKey && Reflect.get(request, routeKey)?.preHandler;
  return Array.isArray(hooks) ? hooks : undefined;
}

/**
 * Runs `hook` after every other `preHandler` of each route in the scope, by adding it to the route's own
 * list. The public `onRoute` cannot do that: it misses routes that are declared before the plugin has loaded.
 */
export function lastPreHandler(app: FastifyInstance, hook: Hook): void {
  // A hook at the list's start proves, for each request, that the list is the one which Fastify runs.
  const PROVEN = Symbol('oncegate.proven');
  type Marked = FastifyRequest & { [PROVEN]?: boolean };
  const prove: Hook = (request: Marked, _reply, done) => {
    request[PROVEN] = true;
    done();
  };
  const extended = new WeakSet<Hook[]>();
  app.decorateRequest(PROVEN, false);
  app.addHook('preValidation', (request, _reply, done) => {
    const hooks = preHandlersOf(request);
    if (hooks && !extended.has(hooks)) {
      extended.add(hooks);
      hooks.unshift(prove);
      hooks.push(hook);
    }
    done();
  });
  app.addHook('preHandler', (request: Marked, _reply, done) => {
    // An earlier hook that calls `reply.callNotFound()` comes here without passing `preValidation`.
    if (request[PROVEN] || (request.is404 && preHandlersOf(request))) done();
    else done(unsupported('this version of Fastify', "when a route's last preHandler has run"));
  });
}

/**
 * Once its client has gone, Fastify sends nothing for a handler that returns nothing, and on HTTP/2 it drops
 * a stream. It has no option for that, and goes by these properties.
 */
export function hideDisconnect(request: FastifyRequest, reply: FastifyReply): void {
  const { raw } = request;
  override(raw, 'aborted', false);
  override(request, 'socket', Object.create(raw.socket, { destroyed: { value: false } }));
  const stream = http2StreamOf(raw);
  // Node reads `destroyed` here, and must still know that nothing can be sent.
  if (stream)
    override(
      reply.raw,
      'stream',
      Object.create(stream, { closed: { value: false }, destroyed: { value: true } }),
    );
}
