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
import { DAY } from './limits.js';
import { ask, FAILED, type Failed, insist } from './store-calls.js';
import { WaitingRoom } from './waiting.js';

/** A handler that never answers must not be renewed for ever. */
const LONGEST_RUN = DAY;

/** A claim that this process won. */
export interface Hold {
  readonly state: 'held';
  readonly claim: Claim;
  readonly exchange: Exchange | undefined;
  transaction: Transaction | undefined;
  progress: string | undefined;
  renewals: number;
  renewing: boolean;
}

export interface Terms {
  readonly wait: number;
  readonly transaction: boolean;
}

export type Contest = Hold | Obstacle | Failed;

/** Wins, renews and settles this process's claims, and lets duplicates wait for them. */
export class Claims {
  private readonly holds = new Map<string, Hold>();
  private readonly room = new WaitingRoom((claim) => this.read(claim));
  private timer: ReturnType<typeof setInterval> | undefined;

  constructor(
    private readonly store: Store,
    private readonly lease: number,
  ) {}

  /** Claims, waiting for a first request that is still running. */
  acquire(claim: Claim, terms: Terms, exchange?: Exchange): Awaitable<Contest> {
    const attempt = (): Awaitable<Contest> => this.attempt(claim, terms.transaction, exchange);
    return after(attempt(), (first) =>
      first.state === 'running' && terms.wait > 0 ? this.persist(claim, terms.wait, first, attempt) : first,
    );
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
    this.renew(hold);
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

  private drop({ claim }: Hold, next: ReadResult): void {
    this.holds.delete(claim.id);
    this.room.wake(claim.id, next);
  }

  private runningHere(id: string): Obstacle | undefined {
    const hold = this.holds.get(id);
    return hold && { state: 'running', fingerprint: hold.claim.fingerprint, progress: hold.progress };
  }

  private attempt(claim: Claim, inTransaction: boolean, exchange: Exchange | undefined): Awaitable<Contest> {
    const running = this.runningHere(claim.id);
    if (running) return running;
    const hold: Hold = {
      state: 'held',
      claim,
      exchange,
      transaction: undefined,
      progress: undefined,
      renewals: 0,
      renewing: false,
    };
    // Listed before the store answers, so that a burst of duplicates takes one connection, not one each.
    if (inTransaction) this.holds.set(claim.id, hold);
    const { store } = this;
    let sent: Awaitable<BeginResult | ClaimResult> | undefined;
    const answer = ask(() => {
      sent = inTransaction && store.begin ? store.begin(claim) : store.claim(claim);
      return sent;
    }, exchange);
    return after(answer, (result) => {
      if (result.state === 'claimed') {
        hold.transaction = (result as { transaction?: Transaction }).transaction;
        this.holds.set(claim.id, hold);
        this.timer ??= setInterval(() => this.renewAll(), this.lease / 3).unref();
        publish('claimed', exchange);
        return hold;
      }
      if (inTransaction) this.holds.delete(claim.id);
      if (inTransaction && result.state !== 'running') this.room.wake(claim.id, result);
      if (result.state === 'failed' && sent && isPromise(sent))
        void this.withdraw(claim, sent, inTransaction);
      return result;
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
    wait: number,
    first: Contest,
    attempt: () => Awaitable<Contest>,
  ): Promise<Contest> {
    const deadline = performance.now() + wait;
    let result = first;
    while (result.state === 'running' && performance.now() < deadline) {
      const seen = await this.room.wait(claim, deadline - performance.now());
      if (!seen) break;
      result = seen.state === 'done' || seen.state === 'failed' ? seen : await attempt();
    }
    return result;
  }

  private renewAll(): void {
    if (this.holds.size === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
    for (const hold of this.holds.values()) {
      // An open transaction is its own lease.
      if (hold.transaction) continue;
      if (++hold.renewals * (this.lease / 3) > LONGEST_RUN) this.holds.delete(hold.claim.id);
      else this.renew(hold);
    }
  }

  private renew(hold: Hold): void {
    if (hold.renewing) return;
    hold.renewing = true;
    after(
      ask(() => this.store.renew(hold.claim, hold.progress), hold.exchange),
      () => {
        hold.renewing = false;
      },
    );
  }
}
