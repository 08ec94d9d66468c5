import { TEXT } from '../browser/script-text.js';
import { asset } from './asset.js';
import type { Refusal } from './errors.js';
import type { Answer, HeaderList } from './exchange.js';
import { checkOrigin } from './origin.js';
import { pathOf, queryOf } from './url.js';
import type { Visit } from './visit.js';

const script = asset('text/javascript', TEXT);

/** Serves the page script, and tokens for pages that were cached or are static. */
export class Endpoints {
  readonly paths: readonly [script: string, token: string];

  constructor(private readonly prefix: string) {
    this.paths = [`${prefix}/browser.js`, `${prefix}/token`];
  }

  has(url: string): boolean {
    return url.startsWith(this.prefix) && this.paths.includes(pathOf(url));
  }

  answer(visit: Visit): Answer | Refusal {
    return pathOf(visit.exchange.url) === this.paths[0] ? script(visit.exchange) : token(visit);
  }
}

function token(visit: Visit): Answer | Refusal {
  const { core, exchange } = visit;
  // A lax CORS setting must not hand tokens to other sites.
  const refusal = checkOrigin(exchange, core.trustedOrigins);
  if (refusal) return refusal;
  const issued = visit.issue(queryOf(exchange.url)?.reusable !== undefined, 'n', '', core.ttl);
  const headers: HeaderList = [
    ['content-type', 'application/json'],
    ['cache-control', 'no-store'],
    ['x-content-type-options', 'nosniff'],
    ['x-csrf-token', issued],
  ];
  return { status: 200, headers, body: JSON.stringify({ token: issued, field: core.field }) };
}
