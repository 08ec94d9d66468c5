// From the module, so that an application's fake timers do not stop its store.
import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { inBackground } from '../common/background.js';
import { ON_WORKERS } from '../common/runtime.js';

/** How a store makes one kind of call. */
export interface Sender<Call, Result> {
  alone(call: Call): Promise<Result>;
  /** Gives a result for each call, or undefined for one that must be made alone. A rejection fails them all. */
  together(calls: readonly Call[]): Promise<ReadonlyArray<Result | undefined>>;
}

interface Waiting<Call, Result> {
  readonly call: Call;
  resolve(result: Result | Promise<Result>): void;
  reject(error: unknown): void;
}

const MOST_CALLS = 128;
/** A call with more text than this goes alone, which keeps a batch small enough for any server. */
export const LARGEST_CONTENT = 8192;
/** How long calls gather behind one that is on its way, in milliseconds. That one may be stuck on a locked row. */
const LONGEST_HOLD = 10;

/**
 * Makes calls that overlap as one, which saves a round trip and a commit for each. A lone call leaves at once.
 * Those that come while it is on its way leave together, at the end of the event loop's turn in which it returns.
 */
export class Batcher<Call, Result> {
  private waiting: Array<Waiting<Call, Result>> = [];
  /** What was sent last, until it is answered. */
  private underWay: Promise<unknown> | undefined = undefined;
  private sentAt = 0;
  private holdTimer: NodeJS.Timeout | undefined = undefined;
  private isSendingSoon = false;
  /** The last batch had several calls, so the next call will hardly stay alone. */
  private isBusy = false;

  constructor(private readonly sender: Sender<Call, Result>) {}

  send(call: Call): Promise<Result> {
    // A Worker may not make a call on behalf of another request.
    if (ON_WORKERS) return this.sender.alone(call);
    if (!this.underWay && !this.isBusy && !this.isSendingSoon) return this.track(this.sender.alone(call));
    if (this.waiting.length === 0) inBackground(() => this.planSending());
    return new Promise((resolve, reject) => this.waiting.push({ call, resolve, reject }));
  }

  private planSending(): void {
    const left = this.underWay ? this.sentAt + LONGEST_HOLD - performance.now() : 0;
    if (left > 0) this.holdTimer = setTimeout(() => this.sendSoon(), left);
    else this.sendSoon();
  }

  private sendSoon(): void {
    clearTimeout(this.holdTimer);
    if (this.isSendingSoon) return;
    this.isSendingSoon = true;
    inBackground(() => setImmediate(() => this.sendWaiting()));
  }

  private sendWaiting(): void {
    const { waiting } = this;
    this.waiting = [];
    this.isSendingSoon = false;
    if (waiting.length > 0) this.isBusy = waiting.length > 1;
    while (waiting.length > 0) this.track(this.sendBatch(waiting.splice(0, MOST_CALLS)));
  }

  private track<T>(sent: Promise<T>): Promise<T> {
    const onAnswer = (): void => {
      if (this.underWay !== sent) return;
      this.underWay = undefined;
      // Even with nothing waiting: a store that answers at once can gather calls only within a turn.
      this.sendSoon();
    };
    this.underWay = sent;
    this.sentAt = performance.now();
    sent.then(onAnswer, onAnswer);
    return sent;
  }

  private async sendBatch(batch: ReadonlyArray<Waiting<Call, Result>>): Promise<void> {
    const { sender } = this;
    const calls = batch.map(({ call }) => call);
    try {
      const results = await (calls.length > 1
        ? sender.together(calls)
        : sender.alone(calls[0] as Call).then((only) => [only]));
      for (const [index, { call, resolve }] of batch.entries()) resolve(results[index] ?? sender.alone(call));
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
  }
}
