import { headers } from 'next/headers.js';
import { type NextRequest, NextResponse } from 'next/server.js';
import type { Awaitable } from '../../common/awaitable.js';
import { misuse } from '../../common/errors.js';
import { DAY } from '../../common/limits.js';
import { type GateContext, requestOf } from '../../gate/context.js';
import type { Gate } from '../../gate/gate.js';
import { ProtectGuard } from '../../gate/protect.js';
import { coreOf } from '../../gate/state/core.js';
import type { Identity } from '../../gate/state/identity.js';
import { NO_BODY } from '../../http/exchange.js';
import { CookieJar } from '../../tokens/cookie.js';
import { HeadersExchange } from './exchange.js';

/** For `proxy.ts`. Sets the gate's cookie, which a page cannot do while it renders. */
export function gateProxy(gate: Gate): (request: NextRequest) => NextResponse {
  const core = coreOf(gate, 'gateProxy');
  return (request) => {
    if (request.method !== 'GET') return NextResponse.next();
    const sent = request.headers.get('cookie') ?? '';
    const isHttps = new HeadersExchange(request.headers, 'GET', '/', NO_BODY).isHttps();
    const now = Date.now();
    // A day to spare, so that the render which follows never finds the cookie too short-lived.
    const { setCookies } = new CookieJar(core.cookie, sent, isHttps).lasting(now + core.ttl + DAY, now);
    const forwardedHeaders = new Headers(request.headers);
    forwardedHeaders.set('cookie', [...setCookies.map((cookie) => cookie.split(';', 1)[0]), sent].join('; '));
    const response = NextResponse.next({ request: { headers: forwardedHeaders } });
    for (const cookie of setCookies) response.headers.append('set-cookie', cookie);
    // Next.js would send "no-store", and Back would then fetch a new token.
    response.headers.set('cache-control', 'private, no-cache');
    return response;
  };
}

/** Issues tokens while a Server Component renders. Needs `gateProxy` on the page's path. */
export async function pageGate(
  gate: Gate,
  { identify }: { identify?: () => Awaitable<Identity> } = {},
): Promise<Pick<GateContext, 'token' | 'field' | 'meta' | 'link'>> {
  const exchange = new HeadersExchange(await headers(), 'GET', '/', NO_BODY);
  const identity = await identify?.();
  const context = new ProtectGuard(gate, { identify: () => identity }).open(exchange, undefined);
  if (requestOf(context)?.cookies.all().length === 0) {
    throw misuse(
      'this page has no cookie. In proxy.ts, export const proxy = gateProxy(gate), and match the page.',
    );
  }
  return context;
}
