import { type Awaitable, after } from '../common/awaitable.js';
import type { Keyring } from '../common/crypto.js';
import type { Answer } from '../http/answer.js';
import type { Recorder } from '../http/exchange.js';
import type { Claims } from './claims.js';
import type { HeldClaim } from './held-claim.js';
import { encodeAnswer } from './stored-answer.js';

/** How a response is turned into a record. */
export interface RecordingRules {
  /** The largest body to store. -1 stores no response at all, only that the request is done. */
  readonly limit: number;
  /** Statuses that mean that nothing happened. */
  readonly releaseOn: readonly number[];
  /** Gives the answer to send when the request's transaction does not commit. */
  commitFailed(): Answer;
}

/** The part of a gate that settling a claim needs. */
export interface ClaimSettings {
  readonly claims: Claims;
  readonly keys: Keyring;
  now(): number;
}

/** Settles the claim of one request when its response ends: records the response, or releases the claim. */
export class ResponseRecorder implements Recorder {
  readonly limit: number;
  readonly holdsBack: boolean;
  readonly lease: number;
  /** How the handler said to settle the claim. It counts before the response's status. */
  settleAs: 'release' | 'record' | undefined = undefined;
  /** The handler has called `consume` or `revoke`. */
  consumed = false;
  private hasThrown = false;
  /** The status belongs to another service's error, such as a payment provider's 429, and says nothing of ours. */
  private statusIsForeign = false;

  constructor(
    private readonly settings: ClaimSettings,
    readonly held: HeldClaim,
    private readonly rules: RecordingRules,
  ) {
    this.limit = rules.limit;
    this.holdsBack = held.transaction !== undefined;
    this.lease = held.claim.lease;
  }

  /** Takes note that the handler threw, whatever an error handler goes on to answer. */
  threw(error: unknown): void {
    this.hasThrown = true;
    this.statusIsForeign ||= hasForeignStatus(error);
  }

  finish(status: number, answer?: Answer): Awaitable<Answer | undefined> {
    const { settings, held } = this;
    if (this.nothingHappened(status)) return after(settings.claims.release(held), () => undefined);
    const { id, kind } = held.claim;
    // A key may be used from another device, so only a one-time token has its cookies replayed.
    const seal = kind === 'token' ? { keys: settings.keys, claimId: id, now: settings.now() } : undefined;
    const outcome = answer && this.limit >= 0 ? encodeAnswer(answer, seal) : '';
    return after(settings.claims.record(held, outcome), (recorded) =>
      recorded ? undefined : this.rules.commitFailed(),
    );
  }

  private nothingHappened(status: number): boolean {
    const rollsBack = this.held.transaction !== undefined && (this.hasThrown || status >= 500);
    if (rollsBack) return true;
    if (this.settleAs) return this.settleAs === 'release';
    return !this.statusIsForeign && this.rules.releaseOn.includes(status);
  }
}

/** Whether an error has a status, although it is none of those that frameworks provide to answer a request with. */
function hasForeignStatus(error: unknown): boolean {
  const { status, statusCode, expose, getResponse, code, name } = Object(error) as Record<string, unknown>;
  const isHttpError = expose === true;
  const isHonoError = typeof getResponse === 'function';
  const isFastifyError = name === 'FastifyError' || String(code).startsWith('FST_');
  return !(isHttpError || isHonoError || isFastifyError) && (status ?? statusCode) !== undefined;
}
