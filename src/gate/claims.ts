import {
  type BeginResult,
  type Claim,
  type ClaimResult,
  FREE,
  type Obstacle,
  type ReadResult,
  type Store,
  type Transaction,
} from '../stores/contract.js';
import { type Awaitable, after, isPromise } from './awaitable.js';
import { publish } from './events.js';
import type { Exchange } from './exchange.js';
import { Hold, Leases } from './leases.js';
import { ask, FAILED, type Failed, insist } from './store-calls.js';
import { WaitingRoom } from './waiting.js';

export interface Terms {
  readonly wait: number;
  readonly transaction: boolean;
}

export type Contest = Hold | Obstacle | Failed;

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
  acquire(claim: Claim, terms: Terms, exchange?: Exchange): Awaitable<Contest> {
    const first = this.attempt(claim, terms.transaction, exchange);
    if (first instanceof Hold || terms.wait === 0) return first;
    return after(first, (met) => (met.state === 'running' ? this.persist(claim, terms, met, exchange) : met));
  }

  /** Waits like `acquire`, but never claims. */
  async observe(claim: Claim, wait: number): Promise<ReadResult | Failed> {
    const first = await this.read(claim);
    return first.state === 'running' ? ((await this.room.wait(claim, wait)) ?? first) : first;
  }

  read(claim: Claim): Awaitable<ReadResult | Failed> {
    return this.runningHere(claim.id) ?? ask(() => this.store.read(claim));
  }

  /** Lets whoever reads the claim see how far its work is. */
  report(hold: Hold, progress: string): void {
    hold.progress = progress;
    this.leases.renew(hold);
  }

  /** Records the outcome. False only if a transaction did not commit. */
  record(hold: Hold, outcome: string): Awaitable<boolean> {
    const { claim, transaction, exchange } = hold;
    const done = { state: 'done', fingerprint: claim.fingerprint, outcome } as const;
    if (!transaction) return this.settle(hold, () => this.store.record(claim, outcome), done);
    return after(
      ask(() => transaction.commit(outcome), exchange),
      (result) => {
        this.drop(hold, result === FAILED ? FREE : done);
        return result !== FAILED;
      },
    );
  }

  release(hold: Hold): Awaitable<boolean> {
    const { claim, transaction, exchange } = hold;
    publish('released', exchange);
    return this.settle(hold, () => (transaction ? transaction.rollback() : this.store.release(claim)), FREE);
  }

  /** The work is over whatever the store says, so a write that fails is repeated and never reported. */
  private settle(hold: Hold, write: () => Awaitable<unknown>, next: ReadResult): Awaitable<boolean> {
    return after(ask(write, hold.exchange), (result) => {
      if (result === FAILED) void insist(write);
      // False means that the claim was lost, and the store knows better what waiters should get.
      this.drop(hold, result === false ? FREE : next);
      return true;
    });
  }

  private drop(hold: Hold, next: ReadResult | Failed): void {
    this.leases.remove(hold);
    if (next.state !== 'running') this.room.wake(hold.claim.id, next);
  }

  private runningHere(id: string): Obstacle | undefined {
    const hold = this.leases.find(id);
    return hold && { state: 'running', fingerprint: hold.claim.fingerprint, progress: hold.progress };
  }

  private attempt(claim: Claim, inTransaction: boolean, exchange: Exchange | undefined): Awaitable<Contest> {
    // A lease can lapse while its handler is alive and well in this very process.
    const running = inTransaction || claim.takeOver ? this.runningHere(claim.id) : undefined;
    if (running) return running;
    const hold = new Hold(claim, exchange);
    // Listed before the store answers, so that a burst of duplicates takes one connection, not one each.
    if (inTransaction) this.leases.add(hold);
    const { store } = this;
    let sent: Awaitable<BeginResult | ClaimResult> | undefined;
    const answer = ask(() => {
      sent = inTransaction && store.begin ? store.begin(claim) : store.claim(claim);
      return sent;
    }, exchange);
    return after(answer, (result) => {
      if (result.state === 'claimed') {
        hold.transaction = (result as { transaction?: Transaction }).transaction;
        this.leases.add(hold);
        publish('claimed', exchange);
        return hold;
      }
      if (inTransaction) this.drop(hold, result);
      if (result.state === 'failed' && sent && isPromise(sent))
        void this.withdraw(claim, sent, inTransaction);
      return (result.state === 'unknown' && this.runningHere(claim.id)) || result;
    });
  }

  /** A claim that was given up on may still have landed. Nothing ran, so it must not spend the token. */
  private async withdraw(
    claim: Claim,
    sent: Promise<BeginResult | ClaimResult>,
    inTransaction: boolean,
  ): Promise<void> {
    const result = await sent.catch(() => undefined);
    if (result && result.state !== 'claimed') return;
    if (result && 'transaction' in result) await result.transaction.rollback();
    else if (!inTransaction) await insist(() => this.store.release(claim));
  }

  private async persist(
    claim: Claim,
    terms: Terms,
    first: Contest,
    exchange: Exchange | undefined,
  ): Promise<Contest> {
    const deadline = performance.now() + terms.wait;
    let result = first;
    while (result.state === 'running' && performance.now() < deadline) {
      const seen = await this.room.wait(claim, deadline - performance.now());
      if (!seen) break;
      result =
        seen.state === 'done' || seen.state === 'failed'
          ? seen
          : await this.attempt(claim, terms.transaction, exchange);
    }
    return result;
  }
}
