import { NextRequest } from 'next/server.js';
import type { Awaitable } from '../common/awaitable.js';
import { type GateContext, markThrown } from '../gate/context.js';
import type { Gate } from '../gate/gate.js';
import type { Guard } from '../gate/guard.js';
import { IdempotencyGuard } from '../gate/idempotency.js';
import { ProtectGuard } from '../gate/protect.js';
import type { IdempotencyPolicy, ProtectPolicy } from '../gate/state/policy.js';
import { isSafeMethod } from '../http/intent.js';
import type { Mountable } from '../http/mountable.js';
import { navigationOf, watchCookies } from './next/effects.js';
import { requireHandler } from './shared/wrapping.js';
import { WebExchange } from './web/exchange.js';
import { mountHandler, serve, type WebOptions } from './web/wrap.js';

export { gateProxy, pageGate } from './next/pages.js';
export { type ActionOptions, protectAction } from './next/server-action.js';

/** A route handler that also gets the gate context. */
export type Handler<Route> = (request: NextRequest, route: Route, gate: GateContext) => Awaitable<Response>;
type Wrapped<Route> = (request: NextRequest, route: Route) => Promise<Response>;
type NextOptions = Omit<WebOptions<NextRequest>, 'trustProxy'>;

/** The options of `protect`. */
export interface ProtectOptions extends ProtectPolicy<NextRequest>, NextOptions {}
/** The options of `idempotency`. */
export interface IdempotencyOptions extends IdempotencyPolicy<NextRequest>, NextOptions {}

class RouteExchange extends WebExchange<NextRequest> {
  protected override replaceRequest(init: RequestInit): void {
    this.request = new NextRequest(this.request.url, init as ConstructorParameters<typeof NextRequest>[1]);
  }
}

/** Does early what Next.js does with a handler's cookies and `redirect()`, so that the gate records them too. */
async function wholeResponse(context: GateContext, handle: () => Awaitable<Response>): Promise<Response> {
  const newCookies = await watchCookies();
  let response: Response;
  try {
    response = await handle();
  } catch (error) {
    const navigation = navigationOf(error);
    if (!navigation) throw error;
    const { status, location } = navigation;
    if (!location) markThrown(context, error);
    response = new Response(null, { status, headers: location ? { location } : {} });
  }
  const cookies = newCookies();
  if (cookies.length === 0) return response;
  const whole = new Response(response.body, response);
  for (const cookie of cookies) whole.headers.append('set-cookie', cookie);
  return whole;
}

function wrap<Route>(guard: Guard, handler: Handler<Route>, options: NextOptions): Wrapped<Route> {
  requireHandler(handler);
  // Next.js trusts the forwarded headers, and sets them itself when no proxy has.
  return (request, route) =>
    serve(guard, new RouteExchange(request, request, true), options, (given, context) => {
      const handle = (): Awaitable<Response> => handler(given, route, context);
      return isSafeMethod(given.method) && !guard.policy.links ? handle() : wholeResponse(context, handle);
    });
}

/**
 * Wraps a route handler so that unsafe requests are not forged and run once.
 *
 * @example
 * export const POST = protect(gate, async (request) => Response.json(await placeOrder(request)));
 */
export function protect<Route>(
  gate: Gate,
  handler: Handler<Route>,
  options: ProtectOptions = {},
): Wrapped<Route> {
  return wrap(new ProtectGuard(gate, options), handler, options);
}

/** Wraps a route handler so that it runs once for each `Idempotency-Key`. */
export function idempotency<Route>(
  gate: Gate,
  handler: Handler<Route>,
  options: IdempotencyOptions,
): Wrapped<Route> {
  return wrap(new IdempotencyGuard(gate, options), handler, options);
}

/** A route handler that serves actions at their paths. Export it as `GET` and `POST`. */
export function mount(...actions: Mountable[]): (request: Request) => Promise<Response> {
  return mountHandler(actions, { trustProxy: true });
}
