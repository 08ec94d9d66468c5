import { BOOLEAN } from '../../common/options.js';
import type { Exchange } from '../../http/exchange.js';

export interface ProxyOption {
  /** Believe `X-Forwarded-Host` and `X-Forwarded-Proto`. Only behind a proxy that sets them. */
  trustProxy?: boolean;
}

export const PROXY_RULES = { trustProxy: BOOLEAN };

/** The value from the proxy nearest to the client. */
export function forwarded(exchange: Exchange, name: 'host' | 'proto'): string | undefined {
  return exchange.header(`x-forwarded-${name}`)?.split(',', 1)[0]?.trim() || undefined;
}
