import { inBackground, within } from '../common/background.js';

/**
 * An empty store refuses all tokens from before it noticed that it was empty. It notices through a call
 * that is sent when a token is issued, and that token should work. So it goes by the time when the call was
 * sent, but by no more than this long before it arrived.
 */
export const MAX_BACKDATING = 1000;
const RESYNC_INTERVAL = 60_000;
const QUICK_READING = 100;

/**
 * A remote store's clock, by which tokens are dated so that application servers need not agree on
 * the time. Each reading also makes sure that the store has noted since when it remembers.
 */
export class StoreClock {
  /** The reading that is under way, if any. Never rejects, and never takes long. */
  reading: Promise<void> | undefined;
  private offset = 0;
  private startedAt = Number.NEGATIVE_INFINITY;
  private syncedAt = Number.NEGATIVE_INFINITY;
  private busy = false;

  /** `probe` takes the estimated time and gives the real one. */
  constructor(
    private readonly probe: (estimate: number) => Promise<number>,
    private readonly interval: number,
  ) {}

  now(): number {
    return Date.now() + this.offset;
  }

  /** Reads the clock in the background, unless it has just been read. */
  sync(): void {
    if (this.busy || performance.now() - this.startedAt < this.interval) return;
    this.busy = true;
    this.startedAt = performance.now();
    inBackground(() => {
      const read = this.read().then(() => {
        this.busy = false;
        this.reading = undefined;
      });
      this.reading = within(MAX_BACKDATING, read);
    });
  }

  syncIfStale(): void {
    if (performance.now() - this.syncedAt > RESYNC_INTERVAL) this.sync();
  }

  /** The store read its clock at some moment during the call, so the true offset lies between these two. */
  private adjust(least: number, most: number): void {
    if (this.offset < least - 1) this.offset = least;
    // Running behind only expires a token early, and running ahead could let one outlive a flush. But after a
    // slow call `least` may be far behind, so the offset then moves no further than it is known to be wrong.
    else if (this.offset > most + 1) this.offset = most - least <= QUICK_READING ? least : most;
  }

  private async read(): Promise<void> {
    const sentAt = Date.now();
    try {
      const time = await this.probe(sentAt + this.offset);
      this.adjust(time - Date.now(), time - sentAt);
      this.syncedAt = performance.now();
    } catch {
      // The next claim meets the same fault, and reports it.
    }
  }
}
