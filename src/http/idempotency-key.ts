import { Refusal } from '../common/errors.js';
import { MAX_KEY_LENGTH } from '../common/limits.js';
import type { Exchange } from './exchange.js';

/** A Structured Field string, as the IETF draft has it, with any parameters ignored. */
const QUOTED = /^"((?:[ !#-[\]-~]|\\["\\])+)"(?:; *[a-z*][\w.*-]*(?:=[\w.:/*?+=-]+)?)*$/;
/** As Stripe's clients send it. A comma would be a repeated header. */
const BARE = /^[ !#-+\--~]+$/;

/** The request's Idempotency-Key, if it has one. */
export function readKey(exchange: Exchange): string | Refusal | undefined {
  const header = exchange.header('idempotency-key');
  if (header === undefined) return undefined;
  const key = BARE.test(header) ? header : QUOTED.exec(header)?.[1]?.replace(/\\(.)/g, '$1');
  return key !== undefined && key.length <= MAX_KEY_LENGTH ? key : new Refusal('key_invalid');
}
