import { sharedByCopies } from '../../common/copies.js';
import { misuse } from '../../common/errors.js';
import type { GateContext } from '../../gate/context.js';

// For adapters that wrap a handler, where a request has no place of its own for the gate context.

const contexts = sharedByCopies('contexts', () => new WeakMap<object, GateContext>());

export function contextOf(request: object): GateContext | undefined {
  return contexts.get(request);
}

export function setContext(request: object, context: GateContext): void {
  contexts.set(request, context);
}

export function requireHandler(handler: unknown): void {
  if (typeof handler !== 'function')
    throw misuse(
      'this adapter takes (gate, handler, options), and the handler is missing. For app.use(protect(gate)), import protect from the adapter of your framework, such as oncegate/express.',
    );
}
