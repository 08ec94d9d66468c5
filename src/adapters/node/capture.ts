import type { ServerResponse } from 'node:http';
import { after, isPromise } from '../../gate/awaitable.js';
import type { Answer, HeaderList, Recorder } from '../../gate/exchange.js';
import { hasNoBody } from '../replay.js';
import { clientLeft, Disconnect, type Interrupted } from './disconnect.js';
import { currentHeaders, type GivenHeaders, listHeaders, prepareAnswer, setHeaders } from './headers.js';
import { callbackOf, Written } from './written.js';

type Method = (this: ServerResponse, ...args: unknown[]) => unknown;
type Patched = Record<'writeHead' | 'write' | 'end' | 'emit', Method>;

const SESSION_SAVE_POLL = 2;
const SESSION_SAVE_LIMIT = 5000;

const givenTo = (args: readonly unknown[]): GivenHeaders =>
  (typeof args[1] === 'string' ? args[2] : (args[2] ?? args[1])) as GivenHeaders;

/**
 * Stands between the handler and the middleware mounted before the gate, so that it sees headers
 * and bytes as a pair: both compressed, or neither.
 */
abstract class Capture implements Interrupted {
  readonly patience: number;
  over = false;
  begun = false;
  protected readonly inner: Patched;
  protected disconnect: Disconnect | undefined = undefined;
  /** The handler has ended the response, and the store has yet to answer. */
  protected holding = false;

  constructor(
    readonly res: ServerResponse,
    protected readonly recorder: Recorder,
    protected readonly written: Written,
    private readonly onDone: () => void,
  ) {
    this.patience = recorder.patience;
    const patched = res as unknown as Patched;
    this.inner = { writeHead: patched.writeHead, write: patched.write, end: patched.end, emit: patched.emit };
    patched.writeHead = (...args) => (this.over ? this.pass('writeHead', args) : this.writeHead(args));
    patched.write = (...args) => (this.over ? this.pass('write', args) : this.write(args));
    patched.end = (...args) => (this.over ? this.pass('end', args) : this.end(args));
    patched.emit = (...args) => (this.over ? this.inner.emit.apply(res, args) : this.emit(args));
    if (res.destroyed) this.disconnect = new Disconnect(this, undefined);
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
    this.disconnect?.onWrite();
  }

  protected done(): void {
    this.disconnect?.end();
    this.onDone();
  }

  /** To the handler and its framework, a response that waits for the store has been sent. */
  protected hold(): void {
    this.holding = true;
    Object.defineProperty(this.res, 'writableEnded', HELD);
  }

  protected letGo(): void {
    this.holding = false;
    Object.defineProperty(this.res, 'writableEnded', LET_GO);
  }

  private pass(name: keyof Patched, args: unknown[]): unknown {
    return this.holding ? this.res : this.inner[name].apply(this.res, args);
  }

  private emit(args: unknown[]): unknown {
    const forward = (): unknown => this.inner.emit.apply(this.res, args);
    if (args[0] === 'pipe') this.begin();
    if (args[0] !== 'close' || this.disconnect) return forward();
    if (this.begun && clientLeft(this.res) && !this.written.overflowed) {
      this.disconnect = new Disconnect(this, forward);
      return true;
    }
    const heard = forward();
    if (this.begun || this.res.errored) this.breakOff();
    else if (!this.over) this.disconnect = new Disconnect(this, undefined);
    return heard;
  }
}

const HELD = { configurable: true, get: (): boolean => true };
const LET_GO = {
  configurable: true,
  get(this: ServerResponse): boolean {
    return Reflect.get(Object.getPrototypeOf(this), 'writableEnded', this);
  },
};

/** Sends the response as it is written. Only its end waits for the store. */
class Streaming extends Capture {
  private headers: HeaderList | undefined = undefined;

  protected writeHead(args: unknown[]): unknown {
    const { res } = this;
    const headers = currentHeaders(res, givenTo(args));
    const result = this.inner.writeHead.apply(res, args);
    // Session middleware adds its cookie at the last moment.
    const cookies = res.getHeader('set-cookie');
    this.headers =
      cookies === undefined
        ? headers
        : [
            ...headers.filter(([name]) => name !== 'set-cookie'),
            ...listHeaders({ 'set-cookie': cookies as string[] }),
          ];
    return result;
  }

  protected write(args: unknown[]): unknown {
    const { res, written } = this;
    if (!written.add(args[0], args[1], false)) return this.inner.write.apply(res, args);
    this.begin();
    if (!this.disconnect) {
      // No back-pressure while the bytes are kept anyway: the sooner they are all here, the less a disconnect can cut.
      return this.inner.write.apply(res, args) || !written.overflowed;
    }
    if (!res.headersSent) res.writeHead(res.statusCode);
    process.nextTick(callbackOf(args) ?? (() => {}));
    if (written.overflowed) process.nextTick(() => this.breakOff());
    return true;
  }

  protected end(args: unknown[]): unknown {
    const { res, written } = this;
    if (!res.headersSent) this.writeImplicitHead(args);
    if (!written.add(args[0], args[1], true)) return this.inner.end.apply(res, args);
    this.over = true;
    const status = res.statusCode;
    const headers = this.headers ?? currentHeaders(res);
    const answer = written.overflowed ? undefined : { status, headers, body: written.body() };
    const send = (): void => {
      this.inner.end.apply(res, args);
    };
    if ('session' in res.req && !this.endsNatively()) {
      send();
      this.finishOnceSaved(status, answer, 0);
      return res;
    }
    const finishing = this.recorder.finish(status, answer);
    if (isPromise(finishing)) this.hold();
    after(finishing, () => {
      if (this.holding) this.letGo();
      send();
      this.done();
    });
    return res;
  }

  /** Does now what `end` would do later, because the head must be known before the response is recorded. */
  private writeImplicitHead([chunk, encoding]: unknown[]): void {
    const { res } = this;
    const isFramed =
      res.hasHeader('content-length') || res.hasHeader('transfer-encoding') || res.hasHeader('trailer');
    if (!isFramed && !hasNoBody(res.statusCode)) {
      const isData = typeof chunk === 'string' || chunk instanceof Uint8Array;
      const length = isData
        ? Buffer.byteLength(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : 'utf8')
        : 0;
      if (!isData && chunk && typeof chunk !== 'function') return;
      res.setHeader('content-length', length);
    }
    res.writeHead(res.statusCode);
  }

  private endsNatively(): boolean {
    return this.inner.end === Object.getPrototypeOf(this.res).end;
  }

  /** express-session saves inside `end`. A duplicate must not get the cookie of a session that is not there yet. */
  private finishOnceSaved(status: number, answer: Answer | undefined, waited: number): void {
    if (this.res.writableEnded || waited >= SESSION_SAVE_LIMIT) {
      this.recorder.finish(status, answer);
      this.done();
    } else {
      setTimeout(() => this.finishOnceSaved(status, answer, waited + SESSION_SAVE_POLL), SESSION_SAVE_POLL);
    }
  }
}

/** Sends nothing until the transaction has committed. */
class HeldBack extends Capture {
  private headWritten = false;

  constructor(res: ServerResponse, recorder: Recorder, onDone: () => void) {
    super(res, recorder, new Written(Number.POSITIVE_INFINITY), onDone);
    const { flushHeaders } = res;
    res.flushHeaders = (): void => (this.over ? flushHeaders.call(res) : this.writeImplicitHead());
    // An error handler that saw false would add its page to half a response.
    Object.defineProperty(res, 'headersSent', {
      configurable: true,
      get: () => this.headWritten || Reflect.get(Object.getPrototypeOf(res), 'headersSent', res),
    });
  }

  protected writeHead(args: unknown[]): unknown {
    const { res } = this;
    res.statusCode = args[0] as number;
    if (typeof args[1] === 'string') res.statusMessage = args[1];
    setHeaders(res, listHeaders(givenTo(args)));
    this.headWritten = true;
    return res;
  }

  protected write(args: unknown[]): unknown {
    if (!this.written.add(args[0], args[1], false)) return this.inner.write.apply(this.res, args);
    this.begin();
    this.writeImplicitHead();
    process.nextTick(callbackOf(args) ?? (() => {}));
    return true;
  }

  protected end(args: unknown[]): unknown {
    const { res, written, recorder } = this;
    if (!written.add(args[0], args[1], true)) return this.inner.end.apply(res, args);
    this.writeImplicitHead();
    this.over = true;
    this.hold();
    const answer = { status: res.statusCode, headers: currentHeaders(res), body: written.body() };
    after(recorder.finish(answer.status, written.size > recorder.limit ? undefined : answer), (instead) => {
      this.letGo();
      this.headWritten = false;
      if (instead) res.statusMessage = '';
      // Whatever was set since the handler ended is not part of the response that was committed.
      const cors = answer.headers.filter(([name]) => name.startsWith('access-control-'));
      prepareAnswer(res, instead ?? { ...answer, headers: [] }, instead ? cors : answer.headers);
      this.inner.end.call(res, (instead ?? answer).body);
      process.nextTick(callbackOf(args) ?? (() => {}));
      this.done();
    });
    return res;
  }

  private writeImplicitHead(): void {
    if (!this.headWritten) this.res.writeHead(this.res.statusCode);
  }
}

/** Hands what is written to `res` to `recorder`. Calls `onDone` when the response is over. */
export function captureResponse(res: ServerResponse, recorder: Recorder, onDone: () => void): void {
  if (recorder.holdsBack) new HeldBack(res, recorder, onDone);
  else new Streaming(res, recorder, new Written(Math.max(recorder.limit, 0)), onDone);
}
