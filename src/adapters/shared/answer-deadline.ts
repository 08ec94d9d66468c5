/** A handler that gave up looks like one that is still at work, so it gets much longer to start than to finish. */
const LEASES_TO_START = 10;

/** With no client left to close it, a response that stalls or never ends needs a deadline. */
export class AnswerDeadline {
  private hasBegun = false;
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;

  constructor(
    private readonly lease: number,
    private readonly giveUp: () => void,
  ) {
    this.set(LEASES_TO_START * lease);
  }

  onAnswerBegun(): void {
    if (!this.hasBegun) this.set(this.lease);
    this.hasBegun = true;
  }

  cancel(): void {
    clearTimeout(this.timer);
    this.hasBegun = true;
  }

  private set(milliseconds: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(this.giveUp, Math.min(milliseconds, 2 ** 31 - 1));
    this.timer.unref?.();
  }
}
