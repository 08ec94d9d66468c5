import { TEXT } from '../../browser/script-text.js';
import type { Refusal } from '../../common/errors.js';
import type { Answer, HeaderList } from '../../http/answer.js';
import { asset } from '../../http/asset.js';
import type { Exchange } from '../../http/exchange.js';
import { checkOrigin } from '../../http/origin.js';
import { pathOf, queryOf } from '../../http/url.js';
import type { GuardedRequest } from '../state/request.js';

const script = asset('text/javascript', TEXT);

/** Serves the page script, and tokens for pages that were cached or are static. */
export class Endpoints {
  readonly paths: readonly [script: string, token: string];

  constructor(prefix: string, basePath: string) {
    const own = basePath && `${prefix}/`.startsWith(`${basePath}/`) ? prefix.slice(basePath.length) : prefix;
    this.paths = [`${own}/browser.js`, `${own}/token`];
  }

  has(exchange: Exchange): boolean {
    const path = pathOf(exchange.url);
    return this.paths.some((own) => path === own || (path.endsWith(own) && exchange.localPath?.() === own));
  }

  answer(request: GuardedRequest): Answer | Refusal {
    return pathOf(request.exchange.url).endsWith(this.paths[0]) ? script(request.exchange) : token(request);
  }
}

function token({ core, exchange, issuer }: GuardedRequest): Answer | Refusal {
  // A lax CORS setting must not hand tokens to other sites.
  const refusal = checkOrigin(exchange, core.trustedOrigins);
  if (refusal) return refusal;
  const reusable = queryOf(exchange.url)?.reusable !== undefined;
  const issued = issuer.issue({ reusable, scope: 'n', ttl: core.ttl });
  const headers: HeaderList = [
    ['content-type', 'application/json'],
    ['cache-control', 'no-store'],
    ['x-content-type-options', 'nosniff'],
    ['x-csrf-token', issued],
  ];
  return { status: 200, headers, body: JSON.stringify({ token: issued, field: core.field }) };
}
