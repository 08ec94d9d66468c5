import { type Awaitable, after, isPromise } from '../common/awaitable.js';
import { type EventRequest, publish } from '../common/events.js';
import {
  type BeginResult,
  type Claim,
  type ClaimResult,
  type Denial,
  FREE,
  type ReadResult,
  type Store,
  type Transaction,
} from '../stores/contract.js';
import { HeldClaim } from './held-claim.js';
import { Leases } from './leases.js';
import { callStore, FAILED, retryInBackground, type StoreFailure } from './store-calls.js';
import { WaitingRoom } from './waiting.js';

export interface ClaimOptions {
  /** How long to wait for a first request that is still running. */
  readonly wait: number;
  readonly transaction: boolean;
}

export const AT_ONCE: ClaimOptions = { wait: 0, transaction: false };

/** The claim is now held here, or the store says why not, or the store failed. */
export type AcquireResult = HeldClaim | Denial | StoreFailure;

/** Wins and settles this process's claims, and lets duplicates wait for them. */
export class Claims {
  private readonly leases: Leases;
  private readonly room = new WaitingRoom((claim) => this.read(claim));

  constructor(
    private readonly store: Store,
    lease: number,
  ) {
    this.leases = new Leases(store, lease);
  }

  /** Claims, waiting for a first request that is still running. */
  acquire(claim: Claim, options: ClaimOptions, request?: EventRequest): Awaitable<AcquireResult> {
    const first = this.attempt(claim, options.transaction, request);
    if (first instanceof HeldClaim || options.wait === 0) return first;
    return after(first, (result) =>
      result.state === 'running' ? this.waitAndRetry(claim, options, result, request) : result,
    );
  }

  /** Waits for a running request as `acquire` does, but only reads. */
  async readWhenSettled(claim: Claim, wait: number): Promise<ReadResult | StoreFailure> {
    const first = await this.read(claim);
    return first.state === 'running' ? ((await this.room.wait(claim, wait)) ?? first) : first;
  }

  read(claim: Claim): Awaitable<ReadResult | StoreFailure> {
    return this.runningHere(claim.id) ?? callStore(() => this.store.read(claim));
  }

  /** Lets whoever reads the claim see how far its work is. */
  reportProgress(held: HeldClaim, progress: string): void {
    held.progress = progress;
    this.leases.renew(held);
  }

  /** Records the outcome. False only if a transaction did not commit. */
  record(held: HeldClaim, outcome: string): Awaitable<boolean> {
    const { claim, transaction, request } = held;
    const done = { state: 'done', fingerprint: claim.fingerprint, outcome } as const;
    if (!transaction) return this.settle(held, () => this.store.record(claim, outcome), done);
    return after(
      callStore(() => transaction.commit(outcome), request),
      (result) => {
        this.stopHolding(held, result === FAILED ? FREE : done);
        return result !== FAILED;
      },
    );
  }

  release(held: HeldClaim): Awaitable<boolean> {
    const { claim, transaction, request } = held;
    publish('released', request);
    return this.settle(held, () => (transaction ? transaction.rollback() : this.store.release(claim)), FREE);
  }

  /** The handler has run, so its caller is not told of a write that fails. That is repeated in the background. */
  private settle(held: HeldClaim, write: () => Awaitable<unknown>, next: ReadResult): Awaitable<boolean> {
    return after(callStore(write, held.request), (result) => {
      if (result === FAILED) void retryInBackground(write);
      // False means that another process has the claim now. Waiting duplicates must ask the store again.
      this.stopHolding(held, result === false ? FREE : next);
      return true;
    });
  }

  private stopHolding(held: HeldClaim, next: ReadResult | StoreFailure): void {
    this.leases.remove(held);
    if (next.state !== 'running') this.room.wake(held.claim.id, next);
  }

  private runningHere(id: string): Denial | undefined {
    const held = this.leases.find(id);
    return held && { state: 'running', fingerprint: held.claim.fingerprint, progress: held.progress };
  }

  private attempt(
    claim: Claim,
    inTransaction: boolean,
    request: EventRequest | undefined,
  ): Awaitable<AcquireResult> {
    // The store may think that a lease has run out while its handler is still running in this very process.
    const running = inTransaction || claim.takeOver ? this.runningHere(claim.id) : undefined;
    if (running) return running;
    const held = new HeldClaim(claim, request);
    // Counted as running here before the store answers, so that a burst of duplicates takes one connection, not one each.
    if (inTransaction) this.leases.add(held);
    const { store } = this;
    let sent: Awaitable<BeginResult | ClaimResult> | undefined;
    const reply = callStore(() => {
      sent = inTransaction && store.begin ? store.begin(claim) : store.claim(claim);
      return sent;
    }, request);
    return after(reply, (result) => {
      if (result.state === 'claimed') {
        held.transaction = (result as { transaction?: Transaction }).transaction;
        this.leases.add(held);
        publish('claimed', request);
        return held;
      }
      if (inTransaction) this.stopHolding(held, result);
      if (result.state === 'failed' && sent && isPromise(sent))
        void this.releaseLateClaim(claim, sent, inTransaction);
      return result.state === 'unknown' ? (this.runningHere(claim.id) ?? result) : result;
    });
  }

  /** A claim that timed out may still reach the store. Nothing ran, so it is released again. */
  private async releaseLateClaim(
    claim: Claim,
    sent: Promise<BeginResult | ClaimResult>,
    inTransaction: boolean,
  ): Promise<void> {
    const result = await sent.catch(() => undefined);
    if (result && result.state !== 'claimed') return;
    if (result && 'transaction' in result) await result.transaction.rollback();
    else if (!inTransaction) await retryInBackground(() => this.store.release(claim));
  }

  private async waitAndRetry(
    claim: Claim,
    options: ClaimOptions,
    first: AcquireResult,
    request: EventRequest | undefined,
  ): Promise<AcquireResult> {
    const deadline = performance.now() + options.wait;
    let result = first;
    while (result.state === 'running' && performance.now() < deadline) {
      const seen = await this.room.wait(claim, deadline - performance.now());
      if (!seen) break;
      result =
        seen.state === 'done' || seen.state === 'failed'
          ? seen
          : await this.attempt(claim, options.transaction, request);
    }
    return result;
  }
}
