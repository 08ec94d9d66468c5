import { Refusal } from '../common/errors.js';
import { MAX_KEY_LENGTH } from '../common/limits.js';
import type { Exchange } from './exchange.js';

/** A Structured Field string, as the IETF draft has it, with any parameters ignored. */
const QUOTED = /^"((?:[ !#-[\]-~]|\\["\\])+)"(?:; *[a-z*][\w.*-]*(?:=[\w.:/*?+=-]+)?)*$/;
/** As Stripe's clients send it. A comma would be a repeated header. */
const BARE = /^[ !#-+\--~]+$/;

/** Checks what an application's `key` function gave. That usually comes from the request, so a bad one is refused. */
export function checkOwnKey(given: unknown): string | Refusal | undefined {
  if (given === undefined || given === null || given === '') return undefined;
  const key = Number.isSafeInteger(given) || typeof given === 'bigint' ? String(given) : given;
  if (typeof key === 'string' && key.length <= MAX_KEY_LENGTH && !/\p{Cc}/u.test(key)) return key;
  return new Refusal(
    'key_invalid',
    `The request's key must be 1 to ${MAX_KEY_LENGTH} characters of text, on one line.`,
  );
}

/** The request's Idempotency-Key, if it has one. */
export function readKey(exchange: Exchange): string | Refusal | undefined {
  const header = exchange.header('idempotency-key');
  if (header === undefined) return undefined;
  const key = BARE.test(header) ? header : QUOTED.exec(header)?.[1]?.replace(/\\(.)/g, '$1');
  return key !== undefined && key.length <= MAX_KEY_LENGTH ? key : new Refusal('key_invalid');
}
