const REFUSALS = {
  cross_origin: [403, 'The request came from another site.'],
  token_missing: [403, 'The request carries no token.'],
  cookie_missing: [403, 'The cookie that was set with the token did not come back.'],
  token_invalid: [403, 'The token is damaged, or was made for another browser, login or action.'],
  token_expired: [403, 'The token is past its lifetime, or older than what the store remembers.'],
  duplicate: [409, 'This request was already handled.'],
  in_progress: [409, 'The first copy of this request is still running.'],
  payload_changed: [422, 'This token or key was already used for a different request.'],
  key_missing: [400, 'The request needs an Idempotency-Key header.'],
  key_invalid: [400, 'The Idempotency-Key must be 1 to 255 printable ASCII characters, sent once.'],
  body_invalid: [400, 'The request body is broken or cut off.'],
  too_large: [413, 'The request is too large.'],
  outcome_unknown: [
    500,
    'The first copy of this request stopped without an answer. It may have taken effect.',
  ],
  interrupted: [500, 'This request was cut off. Send it again to finish it: what was done is not repeated.'],
  store_unavailable: [503, 'The request was not handled, because the store did not answer. Try again.'],
} as const satisfies Record<string, readonly [status: number, detail: string]>;

/** Why a request was refused. A code keeps its meaning in every release. */
export type RefusalCode = keyof typeof REFUSALS;

/** A finer cause than the code. `login_changed`: someone has logged in or out since the token was issued. */
export type RefusalReason = 'login_changed';

/** What a refusal page needs to offer a form's input again, as a new request. */
export interface Recovery {
  /** Names and values as typed. A file has no value. */
  readonly fields: ReadonlyArray<readonly [name: string, value: string | undefined]>;
  readonly multipart: boolean;
  readonly charset: string;
  /** The name of the token's field. */
  readonly field: string;
  /** Fields that the application has named as secret. */
  readonly sensitiveFields: ReadonlySet<string>;
  /** Fields that are sent on, but not shown. */
  isIgnored(name: string): boolean;
  newToken(): string;
}

const REFUSED: unique symbol = Symbol.for('oncegate.refused');

/** Why a request does not run. Not an `Error`: refusals are expected, and a stack trace is slow. */
export class Refusal {
  // Bundlers such as Next.js' load this module more than once, and a refusal may come from another copy.
  static [Symbol.hasInstance](value: unknown): value is Refusal {
    return (value as Partial<Refusal> | null | undefined)?.state === REFUSED;
  }

  readonly state: typeof REFUSED = REFUSED;
  /** The request has steps, so sending it again finishes it. */
  resumes = false;
  reason: RefusalReason | undefined = undefined;
  /** Set if a page may offer the input again. */
  recovery: Recovery | undefined = undefined;

  constructor(
    readonly code: RefusalCode,
    readonly detail: string = REFUSALS[code][1],
  ) {}

  get status(): number {
    return REFUSALS[this.code][0];
  }
}

export function loginChanged(): Refusal {
  const refusal = new Refusal('token_invalid', 'Someone has logged in or out since the token was issued.');
  refusal.reason = 'login_changed';
  return refusal;
}

export function resumes(refusal: Refusal): Refusal {
  refusal.resumes = true;
  return refusal;
}

/** Whether the same request may succeed a moment later. */
export function isTemporary(code: RefusalCode): boolean {
  return code === 'in_progress' || code === 'store_unavailable';
}

export function retryHeaders(code: RefusalCode): Record<string, string> {
  return isTemporary(code) ? { 'retry-after': '1' } : {};
}

/**
 * A refusal, as given to `onRefusal` and thrown by `gate.run`. Frameworks' error handlers understand it.
 *
 * @example
 * protect(gate, { onRefusal: (refusal, req, res) => res.status(refusal.status).send(refusal.code) });
 */
export class OncegateError extends Error {
  override readonly name = 'OncegateError';
  readonly status: number;
  readonly statusCode: number;
  /** Headers that belong on the answer, such as `Retry-After`. */
  readonly headers: Record<string, string>;
  /** The message is safe to show to clients. */
  readonly expose = true;

  constructor(
    readonly code: RefusalCode,
    message: string = REFUSALS[code][1],
    /** Set where the code has several causes. */
    readonly reason: RefusalReason | undefined = undefined,
  ) {
    super(message);
    this.status = REFUSALS[code][0];
    this.statusCode = this.status;
    this.headers = retryHeaders(code);
  }
}

/** A mistake in the application's code. The message says how to mend it. */
export function misuse(message: string, cause?: unknown): TypeError {
  return new TypeError(`oncegate: ${message}`, cause === undefined ? undefined : { cause });
}

/** An upgrade has removed something private that a guard relies on. Going on would weaken the guard. */
export function unsupported(what: string, fact: string): Error {
  return new Error(
    `oncegate: with ${what}, the guard cannot tell ${fact}, so the request was not run. Update oncegate.`,
  );
}

export const COMMIT_FAILED = 'The transaction is not known to have committed. It is safe to try again.';
