import type { TransactionClient } from '../stores/contract.js';
import { isPromise } from './awaitable.js';
import { misuse, Refusal } from './errors.js';
import { type CheckResult, check, consume, revoke } from './manual.js';
import { isOnHost, ownPath, resolveUrl } from './url.js';
import { BOOLEAN, type Rule, TEXT, TTL, validate } from './validate.js';
import type { Visit } from './visit.js';
import { transactionClient } from './work.js';

export interface TokenOptions {
  /** The only path that the token works on. */
  action?: string;
  /** Default: the gate's `ttl`. */
  ttl?: number;
  /** Stops forgery only; its requests run once for each `Idempotency-Key`. */
  reusable?: boolean;
  /** Gives the token that this request came with, if it is good: for the next page of a wizard. */
  carry?: boolean;
}

/** What a handler gets from the gate. */
export interface GateContext {
  /** A new token. Stores nothing. */
  token(options?: TokenOptions): string;
  /** The HTML of a hidden input with a token. */
  field(options?: TokenOptions): string;
  /** The HTML of a meta tag with a reusable token, for the page script. */
  meta(): string;
  /** `url` with a token that works for that URL alone, on a route with `links: true`. */
  link(url: string, options?: { ttl?: number }): string;
  /** Whether the request's token is good and unspent. Does not spend it. */
  check(): Promise<CheckResult>;
  /** Checks and spends the token in one step. */
  consume(): Promise<CheckResult>;
  /** Spends the token without running anything. */
  revoke(): Promise<void>;
  /** Declares that nothing happened, so that the token or key works again after this response. */
  release(): void;
  /** With `transaction: true`: the client of the open transaction. */
  readonly tx: TransactionClient;
}

const TOKEN_RULES: Record<keyof TokenOptions, Rule> = {
  action: TEXT,
  ttl: TTL,
  reusable: BOOLEAN,
  carry: BOOLEAN,
};
const VISIT = Symbol.for('oncegate.visit');

export function visitOf(context: unknown): Visit | undefined {
  return (context as RequestGate | undefined)?.[VISIT];
}

export class RequestGate implements GateContext {
  // Truly private, so that logging or serialising a request shows no keys.
  readonly #visit: Visit;

  constructor(visit: Visit) {
    this.#visit = visit;
  }

  get [VISIT](): Visit {
    return this.#visit;
  }

  token(options?: TokenOptions): string {
    const visit = this.#visit;
    if (options === undefined) return visit.issue(false, 'n', '', visit.core.ttl);
    validate('token', options, TOKEN_RULES);
    const { action, ttl = visit.core.ttl, reusable = false, carry } = options;
    const carried = carry ? carriedToken(visit) : undefined;
    if (carried) return carried;
    if (action === undefined) return visit.issue(reusable, 'n', '', ttl);
    return visit.issue(
      reusable,
      'p',
      resolveUrl(action, visit.exchange.url, visit.exchange.host()).pathname,
      ttl,
    );
  }

  field(options?: TokenOptions): string {
    return `<input type="hidden" name="${this.#visit.core.field}" value="${this.token(options)}">`;
  }

  meta(): string {
    return `<meta name="csrf-token" content="${this.token({ reusable: true })}">`;
  }

  link(url: string, options: { ttl?: number } = {}): string {
    validate('link', options, { ttl: TTL });
    const visit = this.#visit;
    const { core, exchange } = visit;
    const target = resolveUrl(url, exchange.url, exchange.host());
    const isOwn = isOnHost(target, exchange.host()) || core.trustedOrigins.has(target.origin);
    if (!isOwn) throw misuse('link() takes a URL of this site. A token must not be sent to another.');
    if (target.searchParams.has(core.field)) target.searchParams.delete(core.field);
    const token = visit.issue(false, 'u', target.pathname + target.search, options.ttl ?? core.ttl);
    target.search += `${target.search && '&'}${core.field}=${token}`;
    return URL.canParse(url) ? target.href : ownPath(target);
  }

  check(): Promise<CheckResult> {
    return check(this.#visit);
  }

  consume(): Promise<CheckResult> {
    return consume(this.#visit);
  }

  revoke(): Promise<void> {
    return revoke(this.#visit);
  }

  release(): void {
    this.#visit.release();
  }

  get tx(): TransactionClient {
    return transactionClient(this.#visit.closest((visit) => visit.run?.hold.transaction)?.run?.hold);
  }
}

function carriedToken(visit: Visit): string | undefined {
  const submission = visit.closest((candidate) => candidate.inspection)?.inspection;
  if (!submission || isPromise(submission) || submission instanceof Refusal) return undefined;
  if (!submission.sameIdentity || submission.expired || submission.token.reusable) return undefined;
  visit.markPrivate();
  return submission.token.text;
}

/** Tells the request's claims that its handler threw, whatever the error handler goes on to answer. */
export function markThrown(context: unknown, error: unknown): void {
  for (let visit = visitOf(context); visit; visit = visit.outer) visit.run?.threw(error);
}
