import { DAY } from '../common/limits.js';

/** Counts what this process still has to do for the store: held claims, and calls that are under way or owed. */
export class Workload {
  private count = 0;
  private waiting: { readonly idle: Promise<void>; wake(): void } | undefined = undefined;

  add(): void {
    this.count++;
  }

  remove(): void {
    if (--this.count === 0) this.waiting?.wake();
  }

  /** Counts `work` until it settles, and gives it back. */
  track<T>(work: Promise<T>): Promise<T> {
    const remove = (): void => this.remove();
    this.add();
    work.then(remove, remove);
    return work;
  }

  idle(): Promise<void> {
    if (this.count === 0) return Promise.resolve();
    if (this.waiting) return this.waiting.idle;
    // Retries do not keep a process alive for long, but someone who waits for them must get an answer.
    const keepAlive = setInterval(() => {}, DAY);
    let resolve = (): void => {};
    const idle = new Promise<void>((settle) => {
      resolve = settle;
    });
    const wake = (): void => {
      clearInterval(keepAlive);
      this.waiting = undefined;
      resolve();
    };
    this.waiting = { idle, wake };
    return idle;
  }
}
