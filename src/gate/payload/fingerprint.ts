import { type Awaitable, after } from '../awaitable.js';
import { digest, randomText } from '../crypto.js';
import { Refusal } from '../errors.js';
import type { Exchange } from '../exchange.js';
import { MAX_DEPTH } from '../limits.js';
import { pathOf, queryOf } from '../url.js';
import { canonical } from './canonical.js';
import { parsedPayload } from './parsed.js';
import type { Payload, Reading } from './payload.js';
import { rawPayload } from './raw.js';

export function readPayload(
  exchange: Exchange,
  maxSize: number,
  objection: Reading['objection'],
): Awaitable<Payload | Refusal> {
  return after(exchange.body(), (body): Awaitable<Payload | Refusal> => {
    if ('parsed' in body) return parsedPayload(body);
    return rawPayload(body, {
      contentType: exchange.header('content-type'),
      contentEncoding: exchange.header('content-encoding'),
      contentLength: Number(exchange.header('content-length')),
      maxSize,
      objection,
    });
  });
}

/** A URL's path and the meaning of its query, without the fields in `omit`. */
export function describeUrl(url: string, omit: readonly string[]): string {
  const query = queryOf(url);
  return query ? `${pathOf(url)} ${canonical(query, omit)}` : `${url} {}`;
}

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
