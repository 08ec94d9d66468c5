import type { Recorder } from '../../http/exchange.js';
import { AnswerDeadline } from '../shared/answer-deadline.js';

/**
 * A double click aborts the first request's `signal`. A handler that gave up then would leave the second click
 * an error to replay. So it gets a signal of the gate's, which aborts only once its answer is of no more use.
 */
export class Disconnect {
  private readonly controller = new AbortController();
  private readonly original: AbortSignal;
  private state: 'working' | 'answering' | 'passingThrough' = 'working';
  private deadline: AnswerDeadline | undefined = undefined;

  constructor(
    request: Request,
    private readonly recorder: Recorder,
  ) {
    this.original = request.signal;
    replaceSignal(request, this.signal);
    if (this.original.aborted) this.onClientLeft();
    else this.original.addEventListener('abort', this.onClientLeft);
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  readonly onClientLeft = (): void => {
    if (this.recorder.onDisconnect === 'abort' || this.state === 'passingThrough') {
      this.giveUp();
      return;
    }
    this.deadline ??= new AnswerDeadline(this.recorder.lease, () => this.giveUp());
    if (this.state === 'answering') this.deadline.onAnswerBegun();
  };

  onAnswerBegun(): void {
    this.state = 'answering';
    this.deadline?.onAnswerBegun();
  }

  /** The response is too large to keep, so the rest of it is only for this client. */
  onOverflow(): void {
    this.state = 'passingThrough';
    if (this.deadline) this.giveUp();
  }

  end(): void {
    this.deadline?.cancel();
    this.original.removeEventListener('abort', this.onClientLeft);
  }

  private giveUp(): void {
    this.end();
    this.recorder.breakOff();
    this.controller.abort(this.original.reason);
  }
}

/** In place, because runtimes and applications hang data on the request object that a copy would not have. */
function replaceSignal(request: Request, signal: AbortSignal): Request {
  const clone = request.clone.bind(request);
  const changeable = { configurable: true, writable: true };
  return Object.defineProperties(request, {
    signal: { ...changeable, value: signal },
    clone: { ...changeable, value: () => replaceSignal(clone(), signal) },
  });
}
