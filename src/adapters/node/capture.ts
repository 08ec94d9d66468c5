import type { ServerResponse } from 'node:http';
import { type Awaitable, isPromise } from '../../common/awaitable.js';
import type { Answer } from '../../http/answer.js';
import type { Recorder } from '../../http/exchange.js';
import { clientLeft, Disconnect, type Interrupted, wasGivenUp } from './disconnect.js';
import type { GivenHeaders } from './headers.js';
import { deferOnFinished } from './internals.js';
import type { Written } from './written.js';

type Method = (this: ServerResponse, ...args: unknown[]) => unknown;
type Patched = Record<'writeHead' | 'write' | 'end' | 'emit', Method>;

export const givenTo = (args: readonly unknown[]): GivenHeaders =>
  (typeof args[1] === 'string' ? args[2] : (args[2] ?? args[1])) as GivenHeaders;

export interface CaptureHost {
  /** The response is over. */
  onCaptured(): void;
  onClientLeft(): void;
}

/** While the end of a response waits for the store: what to do once it has left. */
const WAITING = Symbol('oncegate.waiting');

type Held = ServerResponse & { [WAITING]?: Array<() => void> | undefined };

const ENDED_WHILE_HELD = {
  configurable: true,
  get(this: Held): boolean {
    return this[WAITING] !== undefined || Reflect.get(Object.getPrototypeOf(this), 'writableEnded', this);
  },
};

/** Calls `proceed` now, or if the end of `res` is waiting for the store, once it has left. */
export function whenSent(res: Held, proceed: () => void): void {
  const waiting = res[WAITING];
  if (waiting) waiting.push(proceed);
  else proceed();
}

/**
 * Stands between the handler and the middleware mounted before the gate, so that it sees headers
 * and bytes as a pair: both compressed, or neither.
 */
export abstract class Capture implements Interrupted {
  readonly lease: number;
  over = false;
  begun = false;
  protected readonly inner: Patched;
  protected disconnect: Disconnect | undefined = undefined;
  /** The handler has ended the response, and the store has yet to answer. */
  private holding = false;
  private notifyFinished: (() => void) | undefined = undefined;

  constructor(
    readonly res: ServerResponse,
    protected readonly recorder: Recorder,
    protected readonly written: Written,
    private readonly host: CaptureHost,
  ) {
    this.lease = recorder.lease;
    const patched = res as unknown as Patched;
    this.inner = { writeHead: patched.writeHead, write: patched.write, end: patched.end, emit: patched.emit };
    // Bound, not written here as arrows: V8 puts a function literal that is assigned to a property in
    // its old generation, where it would keep the whole request alive until the next full collection.
    patched.writeHead = this.onWriteHead.bind(this);
    patched.write = this.onWrite.bind(this);
    patched.end = this.onEnd.bind(this);
    patched.emit = this.onEmit.bind(this);
    if (res.destroyed) this.outliveClient(undefined);
  }

  protected abstract writeHead(args: unknown[]): unknown;
  protected abstract write(args: unknown[]): unknown;
  protected abstract end(args: unknown[]): unknown;

  breakOff(): void {
    if (this.over) return;
    this.over = true;
    this.recorder.finish(500);
    this.done();
  }

  protected begin(): void {
    this.begun = true;
    this.notifyFinished ??= deferOnFinished(this.res);
    this.disconnect?.onWrite();
  }

  protected done(): void {
    this.disconnect?.end();
    this.notifyFinished?.();
    this.host.onCaptured();
  }

  /**
   * Calls `send` once the store has answered. Meanwhile, to the handler and its framework, the
   * response has been sent.
   */
  protected sendAfter(
    finishing: Awaitable<Answer | undefined>,
    send: (instead: Answer | undefined) => void,
  ): void {
    const res: Held = this.res;
    if (!isPromise(finishing)) {
      send(finishing);
      this.done();
      return;
    }
    const waiting: Array<() => void> = [];
    this.holding = true;
    res[WAITING] = waiting;
    Object.defineProperty(res, 'writableEnded', ENDED_WHILE_HELD);
    void finishing.then((instead) => {
      this.holding = false;
      res[WAITING] = undefined;
      try {
        send(instead);
      } catch (error) {
        // The handler is past catching it.
        res.destroy(error as Error);
      }
      this.done();
      for (const proceed of waiting) setImmediate(proceed);
    });
  }

  private outliveClient(emitClose: (() => void) | undefined): void {
    this.disconnect = new Disconnect(this, emitClose);
    this.host.onClientLeft();
  }

  private onWriteHead(...args: unknown[]): unknown {
    return this.over ? this.pass('writeHead', args) : this.writeHead(args);
  }

  private onWrite(...args: unknown[]): unknown {
    return this.over ? this.pass('write', args) : this.write(args);
  }

  private onEnd(...args: unknown[]): unknown {
    return this.over ? this.pass('end', args) : this.end(args);
  }

  private onEmit(...args: unknown[]): unknown {
    return this.over ? this.inner.emit.apply(this.res, args) : this.emit(args);
  }

  private pass(name: keyof Patched, args: unknown[]): unknown {
    return this.holding ? this.res : this.inner[name].apply(this.res, args);
  }

  private emit(args: unknown[]): unknown {
    const forward = (): unknown => this.inner.emit.apply(this.res, args);
    if (args[0] === 'pipe') this.begin();
    if (args[0] !== 'close' || this.disconnect) return forward();
    if (this.begun && clientLeft(this.res) && !this.written.overflowed) {
      this.outliveClient(forward);
      return true;
    }
    const heard = forward();
    if (this.begun || wasGivenUp(this.res)) this.breakOff();
    else if (!this.over) this.outliveClient(undefined);
    return heard;
  }
}
