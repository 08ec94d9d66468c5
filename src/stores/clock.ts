import { inBackground, within } from '../common/background.js';
import { STORE_TIMEOUT } from '../common/limits.js';

/**
 * An empty store refuses all tokens from before it noticed that it was empty. It notices through a call
 * that is sent when a token is issued, and that token should work. So it goes by the time when the call was
 * sent, but by no more than this long before it arrived.
 */
export const MAX_BACKDATING = 1000;
const RESYNC_INTERVAL = 60_000;
const QUICK_READING = 100;
/** On Workers a call can end with its request and never answer. */
const LOST_AFTER = 30_000;

/**
 * A remote store's clock, by which tokens are dated so that application servers need not agree on
 * the time. Each reading also makes sure that the store has noted since when it remembers.
 */
export class StoreClock {
  private reading: Promise<void> | undefined = undefined;
  private offset = 0;
  private startedAt = Number.NEGATIVE_INFINITY;
  private syncedAt = Number.NEGATIVE_INFINITY;

  /** `probe` takes the estimated time and gives the real one. */
  constructor(
    private readonly probe: (estimate: number) => Promise<number>,
    private readonly interval: number,
  ) {}

  now(): number {
    return Date.now() + this.offset;
  }

  /** Reads the clock in the background, unless it has just been read. What it gives never rejects. */
  sync(): Promise<void> | undefined {
    if (performance.now() - this.startedAt < (this.reading ? LOST_AFTER : this.interval)) return undefined;
    this.startedAt = performance.now();
    return inBackground(() => {
      this.reading = this.read().then(() => {
        this.reading = undefined;
      });
      return within(STORE_TIMEOUT, this.reading);
    });
  }

  /** Waits for a reading that is under way, but not past the time that it could still make a difference. */
  settled(): Promise<void> | undefined {
    const left = this.startedAt + MAX_BACKDATING - performance.now();
    return this.reading && left > 0 ? within(left, this.reading) : undefined;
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
