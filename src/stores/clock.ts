/**
 * An empty store refuses all tokens from before it noticed that it was empty. It notices through a call
 * that is sent when a token is issued, and that token should work. So it goes by the time when the call was
 * sent, but by no more than this long before it arrived.
 */
export const MAX_BACKDATING = 1000;
const RESYNC_INTERVAL = 60_000;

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
    this.reading = new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, MAX_BACKDATING).unref();
      void this.read().then(() => {
        clearTimeout(timer);
        this.busy = false;
        this.reading = undefined;
        resolve();
      });
    });
  }

  syncIfStale(): void {
    if (performance.now() - this.syncedAt > RESYNC_INTERVAL) this.sync();
  }

  private async read(): Promise<void> {
    const sentAt = Date.now();
    try {
      const time = await this.probe(sentAt + this.offset);
      const least = time - Date.now();
      // An estimate that runs behind only expires a token early. One that runs ahead could outlive a flush.
      if (this.offset < least - 1 || this.offset > time - sentAt + 1) this.offset = least;
      this.syncedAt = performance.now();
    } catch {
      // The next claim meets the same fault, and reports it.
    }
  }
}
