import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Identity } from '../../gate/policy.js';

export type Hook = (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void;

let routeKey: symbol | undefined;

/** The hooks that Fastify will run for this request's route. It has no public way to list them. */
function preHandlersOf(request: FastifyRequest): Hook[] | undefined {
  routeKey ??= Object.getOwnPropertySymbols(request).find(
    ({ description }) => description === 'fastify.context',
  );
  const hooks: unknown = routeKey && Reflect.get(request, routeKey)?.preHandler;
  return Array.isArray(hooks) ? hooks : undefined;
}

/**
 * Runs `hook` after every other `preHandler` of each route in the scope. `onRoute` cannot do that: it
 * misses routes that are declared before the plugin has loaded.
 */
export function lastPreHandler(app: FastifyInstance, hook: Hook): void {
  app.addHook('preHandler', function oncegatePlaceholder(request, reply, done) {
    const hooks = preHandlersOf(request);
    // Unless this is surely the list that is running, the hook runs here.
    if (!hooks?.some(({ name }) => name.endsWith('oncegatePlaceholder'))) return hook(request, reply, done);
    if (!hooks.includes(hook)) hooks.push(hook);
    done();
  });
}

/** An identity that a later hook sets is there when a page renders and gone when its form is checked. */
export function warnOfLateIdentity(original: (request: FastifyRequest) => Identity): {
  identify: typeof original;
  hook: Hook;
} {
  const anonymous = new WeakSet<FastifyRequest>();
  let warned = false;
  return {
    hook(request, _reply, done) {
      try {
        if (!warned && request.method === 'GET' && !original(request)) anonymous.add(request);
      } catch {
        anonymous.add(request);
      }
      done();
    },
    identify(request) {
      const identity = original(request);
      // Not an error, since a GET may really log a user in.
      if (identity && !warned && anonymous.has(request)) {
        warned = true;
        process.emitWarning(
          'oncegate: "identify" found its identity only after protect had run, so forms will be refused. Move authentication to an onRequest hook.',
          { code: 'ONCEGATE_LATE_IDENTITY' },
        );
      }
      return identity;
    },
  };
}
