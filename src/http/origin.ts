import { Refusal } from '../common/errors.js';
import type { Exchange } from './exchange.js';
import { isOnHost } from './url.js';

/** Refuses a request that the browser says came from another origin. */
export function checkOrigin(exchange: Exchange, trusted: ReadonlySet<string>): Refusal | undefined {
  if (isSameOrigin(exchange)) return undefined;
  const origin = exchange.header('origin');
  if (origin !== undefined && trusted.has(origin)) return undefined;
  if (exchange.header('sec-fetch-site')) return new Refusal('cross_origin');
  return new Refusal(
    'cross_origin',
    origin === 'null'
      ? 'The Origin header is "null". Over plain HTTP, "Referrer-Policy: no-referrer" causes this.'
      : 'The Origin header names another host. Behind a proxy, trust the proxy or list the site in trustedOrigins.',
  );
}

export function isSameOrigin(exchange: Exchange): boolean {
  const site = exchange.header('sec-fetch-site');
  // "same-site" is not enough: a sibling subdomain may be someone else's.
  if (site) return site === 'same-origin' || site === 'none';
  const origin = exchange.header('origin');
  // Not a browser, or an old one. The token still has to be right.
  if (!origin) return true;
  return URL.canParse(origin) && isOnHost(new URL(origin), exchange.host());
}

export function isOrigin(value: unknown): boolean {
  return (
    typeof value === 'string' &&
    URL.canParse(value) &&
    new URL(value).origin === value &&
    !value.includes('*')
  );
}
