import type { Awaitable } from '../common/awaitable.js';
import type { GateContext } from '../gate/context.js';
import type { Gate } from '../gate/gate.js';
import type { Guard } from '../gate/guard.js';
import { IdempotencyGuard } from '../gate/idempotency.js';
import { ProtectGuard } from '../gate/protect.js';
import type { IdempotencyPolicy, ProtectPolicy } from '../gate/state/policy.js';
import type { Mountable } from '../http/mountable.js';
import { PROXY_RULES } from './shared/forwarded.js';
import { requireHandler } from './shared/wrapping.js';
import { wrongMount } from './shared/wrong-mount.js';
import { WebExchange } from './web/exchange.js';
import { keepAlive } from './web/keep-alive.js';
import { mountHandler, serve, type WebOptions } from './web/wrap.js';

/** Its last parameter is the gate context. `Rest` is what it takes of the runtime's arguments, such as Bun's `server`. */
export type Handler<Rest extends unknown[] = []> = (
  request: Request,
  ...rest: [...Rest, gate: GateContext]
) => Awaitable<Response>;

type Wrapped<Rest extends unknown[]> = (request: Request, ...rest: Rest) => Promise<Response>;

interface Wrapper<Options extends unknown[]> {
  // TypeScript cannot tell which parameter of a function without annotations is its last, so each may be the context.
  <A, B>(
    gate: Gate,
    handler: (
      request: Request,
      a: A & GateContext,
      b: B & GateContext,
      c: GateContext,
    ) => Awaitable<Response>,
    ...options: Options
  ): Wrapped<[a?: A, b?: B, ...more: unknown[]]>;
  <Rest extends unknown[]>(gate: Gate, handler: Handler<Rest>, ...options: Options): Wrapped<Rest>;
}

/** The options of `protect`. */
export interface ProtectOptions extends ProtectPolicy<Request>, WebOptions<Request> {}
/** The options of `idempotency`. */
export interface IdempotencyOptions extends IdempotencyPolicy<Request>, WebOptions<Request> {}

type AnyHandler = (...args: never) => Awaitable<Response>;

function wrap(guard: Guard, handler: AnyHandler, options: WebOptions<Request>): Wrapped<unknown[]> {
  requireHandler(handler);
  // Runtimes pass different numbers of arguments, and `(request, gate)` must work on all of them.
  const taken = handler.length < 2 ? undefined : { length: handler.length - 2 };
  return (request, ...rest) => {
    if (!request?.headers?.get) return wrongMount('fetch', request);
    return keepAlive(
      guard.core,
      () => rest.find((arg) => Object(arg).waitUntil),
      serve(guard, new WebExchange(request, request, options.trustProxy), options, (given, context) => {
        const passed = taken ? Array.from(taken, (_, index) => rest[index]) : rest;
        return Reflect.apply(handler, undefined, [given, ...passed, context]);
      }),
    );
  };
}

/**
 * Wraps a Fetch handler so that unsafe requests are not forged and run once.
 *
 * @example
 * export default { fetch: protect(gate, (request, context) => new Response(context.field())) };
 */
export const protect: Wrapper<[options?: ProtectOptions]> = (
  gate: Gate,
  handler: AnyHandler,
  options: ProtectOptions = {},
) => wrap(new ProtectGuard(gate, options, PROXY_RULES), handler, options);

/** Wraps a Fetch handler so that it runs once for each `Idempotency-Key`. */
export const idempotency: Wrapper<[options: IdempotencyOptions]> = (
  gate: Gate,
  handler: AnyHandler,
  options: IdempotencyOptions,
) => wrap(new IdempotencyGuard(gate, options, PROXY_RULES), handler, options);

/** A Fetch handler that serves actions at their paths, and 404 elsewhere. Behind a proxy, wrap it in `protect`. */
export function mount(...actions: Mountable[]): (request: Request) => Promise<Response> {
  return mountHandler(actions, { trustProxy: false });
}
