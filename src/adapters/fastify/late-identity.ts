import type { FastifyRequest } from 'fastify';
import type { Identity } from '../../gate/state/identity.js';
import type { Hook } from './internals.js';

/** Warns if a hook after the guard logs the user in. `identify` then finds them when a page renders, but not when its form is checked. */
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
