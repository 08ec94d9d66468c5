import type { Claim, Store, Transaction } from '../stores/contract.js';
import { after } from './awaitable.js';
import type { Exchange } from './exchange.js';
import { DAY } from './limits.js';
import { ask } from './store-calls.js';

/** A handler that never answers must not be renewed for ever. */
const LONGEST_RUN = DAY;

/** A claim that this process won. */
export class Hold {
  readonly state = 'held';
  transaction: Transaction | undefined = undefined;
  progress: string | undefined = undefined;
  renewals = 0;
  renewing = false;
  /** Its place in the list of leases, or -1. */
  place = -1;

  constructor(
    readonly claim: Claim,
    readonly exchange: Exchange | undefined,
  ) {}
}

/** Renews this process's holds, all on one timer. */
export class Leases {
  // Not a Map: the tables that a busy Map discards keep whole requests alive until the next full collection.
  private readonly holds: Hold[] = [];
  private timer: ReturnType<typeof setInterval> | undefined;

  constructor(
    private readonly store: Store,
    private readonly lease: number,
  ) {}

  /** A search, so not for the path of a request that meets no other. */
  find(id: string): Hold | undefined {
    return this.holds.find((hold) => hold.claim.id === id);
  }

  add(hold: Hold): void {
    if (hold.place === -1) hold.place = this.holds.push(hold) - 1;
    this.timer ??= setInterval(() => this.renewAll(), this.lease / 3).unref();
  }

  remove(hold: Hold): void {
    if (hold.place === -1) return;
    const last = this.holds.pop() as Hold;
    if (last !== hold) {
      last.place = hold.place;
      this.holds[last.place] = last;
    }
    hold.place = -1;
  }

  renew(hold: Hold): void {
    if (hold.renewing) return;
    hold.renewing = true;
    after(
      ask(() => this.store.renew(hold.claim, hold.progress), hold.exchange),
      () => {
        hold.renewing = false;
      },
    );
  }

  private renewAll(): void {
    if (this.holds.length === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
    // An open transaction is its own lease.
    for (const hold of this.holds.filter(({ transaction }) => !transaction)) {
      if (++hold.renewals * (this.lease / 3) > LONGEST_RUN) this.remove(hold);
      else this.renew(hold);
    }
  }
}
