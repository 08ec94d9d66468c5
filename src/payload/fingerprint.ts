import { canonical } from '../common/canonical.js';
import { digest, randomText } from '../common/crypto.js';
import { Refusal } from '../common/errors.js';
import { MAX_DEPTH } from '../common/limits.js';
import type { Exchange } from '../http/exchange.js';
import { describeUrl } from '../http/url.js';
import type { Payload } from './payload.js';

/**
 * Equal for two requests that mean the same. `salt` is a secret that the store never sees, so that
 * whoever reads the store cannot test guesses at a password in the body.
 */
export function fingerprintOf(
  exchange: Exchange,
  payload: Payload,
  omit: readonly string[],
  salt: string,
): string | Refusal {
  const meaning = canonical(payload.meaning, omit);
  if (meaning === undefined) {
    return new Refusal('too_large', `The body is nested more than ${MAX_DEPTH} levels deep.`);
  }
  const text = `${salt}\n${exchange.method} ${describeUrl(exchange.url, omit)}${meaning}${payload.extra}`;
  // Bytes that a parser replaced or kept from us cannot be compared, so such a body equals no other.
  const inDoubt = payload.source === 'opaque' || (payload.source === 'parsed' && text.includes('\uFFFD'));
  return inDoubt ? randomText(22) : digest(text);
}
