import { digest } from '../common/crypto.js';
import type { Exchange } from '../http/exchange.js';
import { isSameOrigin } from '../http/origin.js';
import { isOnHost } from '../http/url.js';
import type { Fingerprint } from './fingerprint.js';
import { decodeText } from './payload.js';

// A mark stands for one request at one place. A record of a 307 or 308 holds the mark of the request that
// the client will send next. `proof` is more text that both hops must have in common.

const originOf = (exchange: Exchange): string =>
  `${exchange.isHttps() ? 'https' : 'http'}://${exchange.host()}`;

const markOf = (origin: string, fingerprint: string, proof: string): string =>
  digest(`${origin} ${fingerprint} ${proof}`);

/** The mark of this request as it will arrive at `location`. Undefined if that is no URL, or its own. */
export function markAt(
  location: string,
  exchange: Exchange,
  fingerprint: Fingerprint,
  proof: string,
): string | undefined {
  const here = originOf(exchange) + fingerprint.request.url;
  // Clients read a header's bytes as UTF-8 here.
  const text = decodeText(location, 'utf-8') ?? location;
  if (!URL.canParse(text, here)) return undefined;
  const target = new URL(text, here);
  const there = fingerprint.at(target.pathname + target.search);
  // Behind a proxy, the browser's Origin header may be the only sign of this site's public name.
  const isThisSite =
    isOnHost(target, exchange.host()) ||
    (target.origin === exchange.header('origin') && isSameOrigin(exchange));
  if (isThisSite && there !== fingerprint.value) return markOf('', there, proof);
  return target.origin === new URL(here).origin ? undefined : markOf(target.origin, there, proof);
}

/** The marks that stand for this request: as the target of a redirect within its site, and of one to its origin. */
export function marksOf(exchange: Exchange, fingerprint: Fingerprint, proof: string): string[] {
  const origin = originOf(exchange);
  const origins = URL.canParse(origin) ? ['', new URL(origin).origin] : [''];
  return origins.map((place) => markOf(place, fingerprint.value, proof));
}
