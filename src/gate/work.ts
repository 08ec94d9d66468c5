import { parse, stringify } from 'devalue';
import type { TransactionClient } from '../stores/contract.js';
import type { Awaitable } from './awaitable.js';
import type { Core } from './core.js';
import { digest } from './crypto.js';
import { misuse, OncegateError, type RefusalCode } from './errors.js';
import { publish } from './events.js';
import type { Hold } from './leases.js';
import { codeFor } from './obstacles.js';
import { canonical } from './payload/canonical.js';
import { BOOLEAN, type Rule, TTL, validate, WAIT } from './validate.js';

export interface RunOptions {
  /** What the work is about. The same key with another payload is refused as `payload_changed`. */
  payload?: unknown;
  /** How long the key is remembered. Default: the gate's `ttl`. */
  ttl?: number;
  /** How long a duplicate waits for the first run. Default 10 seconds. */
  wait?: number;
  /** PostgreSQL only: the claim, the writes through `tx` and the value commit together. */
  transaction?: boolean;
  /** Runs again when the first run's process died. Only for work that is safe to repeat. */
  rerunAfterCrash?: boolean;
}

export interface RunContext {
  /** With `transaction: true`: the client of the open transaction. */
  readonly tx: TransactionClient;
  /** Declares that nothing happened, so that the key can run again. */
  release(): void;
}

const RULES: Record<keyof RunOptions, Rule> = {
  payload: [() => true, 'anything'],
  ttl: TTL,
  wait: WAIT,
  transaction: BOOLEAN,
  rerunAfterCrash: BOOLEAN,
};

// Format 1 of a stored result: 1v<value as devalue text>, or 1e<JSON of an error's name and message>.

/** Empty, which means "done, and nothing to replay", for a value that is too large or not data. */
export function encodeValue(value: unknown, limit: number): string {
  try {
    const text = stringify(value);
    return Buffer.byteLength(text) <= limit && text.isWellFormed() ? `1v${text}` : '';
  } catch {
    return '';
  }
}

export function encodeError(error: unknown): string {
  const { name, message } = Object(error) as Record<string, unknown>;
  const text = [message, error].find((candidate) => typeof candidate === 'string') ?? 'The first run failed.';
  return `1e${JSON.stringify({ name: typeof name === 'string' ? name : 'Error', message: text.slice(0, 1000) })}`;
}

/** The stored value or error. Undefined if the outcome holds neither. */
export function decodeResult(outcome: string): { value: unknown } | { error: Error } | undefined {
  if (outcome.startsWith('1v')) return { value: parse(outcome.slice(2)) };
  if (!outcome.startsWith('1e')) return undefined;
  const { name, message } = JSON.parse(outcome.slice(2)) as Error;
  return { error: Object.assign(new Error(message), { name }) };
}

export function transactionClient(hold: Hold | undefined): TransactionClient {
  if (!hold?.transaction) throw misuse('"tx" exists only for work that was claimed with transaction: true.');
  return hold.transaction.client;
}

function refuse(code: RefusalCode, message?: string): OncegateError {
  publish('refused', undefined, { code, reportOnly: false });
  return new OncegateError(code, message);
}

export async function runOnce<T>(
  core: Core,
  key: string,
  work: (context: RunContext) => Awaitable<T>,
  options: RunOptions = {},
): Promise<T> {
  validate('gate.run', options, RULES);
  if (typeof work !== 'function') throw misuse('gate.run takes a key, then the function to run.');
  if (typeof key !== 'string' || key === '')
    throw refuse('key_invalid', 'The key must be a string that is not empty.');
  const { ttl = core.ttl, wait = 10_000, transaction = false, rerunAfterCrash = false } = options;
  if (transaction) core.requireTransactions('gate.run');
  const meaning = canonical(options.payload);
  if (meaning === undefined) throw refuse('too_large', 'The payload is nested too deeply.');

  const fingerprint = digest(`${key.length}:${key}${meaning}`);
  const claim = core.newClaim(
    'key',
    `w${digest(key)}`,
    fingerprint,
    undefined,
    core.now() + ttl,
    rerunAfterCrash,
  );
  const contest = await core.claims.acquire(claim, { wait, transaction });
  if (contest.state === 'held') return perform(core, contest, work);

  const code = codeFor(contest, fingerprint);
  const result = code === 'duplicate' && contest.state === 'done' ? decodeResult(contest.outcome) : undefined;
  if (!result) throw refuse(code);
  publish('replayed', undefined);
  if ('error' in result) throw result.error;
  return result.value as T;
}

async function perform<T>(core: Core, hold: Hold, work: (context: RunContext) => Awaitable<T>): Promise<T> {
  let released = false;
  const context: RunContext = {
    get tx() {
      return transactionClient(hold);
    },
    release() {
      released = true;
    },
  };
  let value: T;
  try {
    value = await work(context);
  } catch (error) {
    if (released || hold.transaction) await core.claims.release(hold);
    else await core.claims.record(hold, encodeError(error));
    throw error;
  }
  if (released) await core.claims.release(hold);
  else if (!(await core.claims.record(hold, encodeValue(value, core.maxResponseSize)))) {
    throw refuse('store_unavailable', COMMIT_FAILED);
  }
  return value;
}

export const COMMIT_FAILED = 'The transaction is not known to have committed. It is safe to try again.';
