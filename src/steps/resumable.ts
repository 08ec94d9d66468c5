import type { ClaimOptions } from '../claims/claims.js';
import type { HeldClaim } from '../claims/held-claim.js';
import { FAILED, type StoreFailure } from '../claims/store-calls.js';
import { randomText } from '../common/crypto.js';
import { Refusal } from '../common/errors.js';
import type { EventRequest } from '../common/events.js';
import type { Claim, Denial } from '../stores/contract.js';
import { list, readListing, unlist } from './listing.js';
import { type Entry, StepLog, THREW } from './log.js';
import { newResumeId, parseResumeId, type ResumeId, type StepSettings } from './resume-id.js';

/** A resumable request whose claim this process holds. */
export class Resumable {
  readonly state = 'held';

  constructor(
    readonly settings: StepSettings,
    readonly held: HeldClaim,
    readonly log: StepLog,
  ) {}

  /** Whether a step has finished, or may have. */
  get hasEffects(): boolean {
    const threw = ({ outcome }: Entry): boolean => outcome === THREW || outcome?.startsWith('1e') === true;
    return this.log.isForgotten || ![...this.log.attempts().values()].flat().every(threw);
  }

  /** Throws a `Refusal` unless this process surely still holds the claim. */
  async confirm(): Promise<void> {
    const isHeld = await this.settings.claims.confirm(this.held);
    if (typeof isHeld !== 'boolean') throw new Refusal('store_unavailable');
    if (!isHeld || this.log.isReleased) throw takenOver();
  }

  /** Ends the request. False if another process has taken it over. */
  async record(outcome: string): Promise<boolean> {
    await this.settings.claims.record(this.held, outcome);
    if (!this.held.isLost) await unlist(this.settings, this.log.resumeId);
    return !this.held.isLost;
  }

  /** Leaves the request for a retry to finish. */
  async stop(): Promise<void> {
    await this.settings.claims.stop(this.held);
  }

  /** Forgets the steps, so that the next request starts afresh. If that cannot be made sure of, it stops instead. */
  async release(): Promise<void> {
    const { log, held, settings } = this;
    // A process that is about to take over would now find the claim free, and go on with these steps.
    const needsMark = !log.isReleased && (held.claim.takeOver || !log.isEmpty);
    const isMarked =
      !needsMark ||
      (await this.confirm()
        .then(() => log.add('release', ''))
        .catch(() => undefined));
    if (!isMarked) return this.stop();
    await settings.claims.release(held);
    if (!held.isLost) await unlist(settings, log.resumeId);
  }
}

export function takenOver(): Refusal {
  return new Refusal(
    'in_progress',
    'Another copy of this request has taken over. Send it again for its answer.',
  );
}

/** Other copies can release a request and start it afresh in between, but not for ever. */
const MOST_TRIES = 4;

/**
 * Claims a request, or takes over one that has stopped. `request` says what it is, for `gate.unfinished`.
 * Gives what stood in the way if it can do neither.
 */
export async function claimResumable(
  settings: StepSettings,
  claim: Claim,
  { wait }: Pick<ClaimOptions, 'wait'>,
  request: string,
  source?: EventRequest,
): Promise<Resumable | Denial | StoreFailure> {
  // As for a token: a store that has been emptied must notice before the request is dated.
  settings.beforeIssue();
  let stopped: ResumeId | undefined;
  for (let tries = 1; ; tries++) {
    const resumeId = stopped ?? newResumeId(settings.now(), claim.expiresAt);
    const own = {
      ...claim,
      owner: randomText(16),
      fingerprint: claim.fingerprint + resumeId.text,
      expiresAt: resumeId.expiresAt,
      takeOver: stopped !== undefined,
    };
    const result = await settings.claims.acquire(own, { wait, transaction: false }, source);
    if (result.state === 'held') {
      const resumable = await prepare(
        new Resumable(settings, result, new StepLog(settings, resumeId)),
        request,
      );
      if (resumable) return resumable;
      stopped = undefined;
    } else {
      const isOurs = result.state === 'unknown' && result.fingerprint.startsWith(claim.fingerprint);
      const theirs = isOurs ? parseResumeId(result.fingerprint.slice(claim.fingerprint.length)) : undefined;
      if (!theirs || theirs.text === stopped?.text) return result;
      stopped = theirs;
    }
    if (tries === MOST_TRIES) return { state: 'running', fingerprint: '' };
  }
}

/** Reads what earlier runs did, and lists the request. Undefined if it turns out to have been released. */
async function prepare(resumable: Resumable, request: string): Promise<Resumable | StoreFailure | undefined> {
  const { settings, log, held } = resumable;
  const isResumed = held.claim.takeOver;
  try {
    if (isResumed) await log.load();
    if (log.isReleased) return void (await resumable.release());
    if (!isResumed || !(await readListing(settings, log.resumeId)))
      await list(settings, log.resumeId, held.claim, request);
    return resumable;
  } catch (error) {
    await (isResumed ? resumable.stop() : resumable.release());
    if (error instanceof Refusal) return FAILED;
    throw error;
  }
}
