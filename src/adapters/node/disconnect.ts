import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** The capture's side of a lost connection. */
export interface Interrupted {
  readonly res: ServerResponse;
  readonly patience: number;
  /** The handler has ended its response, or the response was given up. */
  readonly over: boolean;
  /** The handler has started to write. */
  readonly begun: boolean;
  /** The response will never be whole. */
  breakOff(): void;
}

/** In leases. A handler that stops when its client leaves cannot be told from one that is still at work. */
const SILENT_PATIENCE = 10;

interface Internals {
  socket: Socket | null;
  destroyed: boolean;
  _closed: boolean;
}

/**
 * A double click cancels the first request, and Node then stops every pipe and file on its way to
 * that response. This keeps the response open, without a socket, until the handler has written it all.
 */
export class Disconnect {
  private readonly socket: Socket | null;
  private isWriting = false;
  private timer: ReturnType<typeof setTimeout> | undefined;

  /** `emitClose` is given when the close event was kept from the response's writers. */
  constructor(
    private readonly capture: Interrupted,
    private readonly emitClose: (() => void) | undefined,
  ) {
    const { res } = capture;
    this.socket = res.socket;
    if (res.req.httpVersionMajor === 1) this.pretend({ socket: null, destroyed: false, _closed: false });
    res.destroy = (): ServerResponse => {
      capture.breakOff();
      return res;
    };
    this.giveUpAfter(SILENT_PATIENCE * capture.patience);
    if (!capture.begun) return;
    this.onWrite();
    res.emit('drain');
  }

  /** With no client to close it, a stream that stalled or never ends needs a deadline. */
  onWrite(): void {
    if (!this.isWriting) this.giveUpAfter(this.capture.patience);
    this.isWriting = true;
  }

  private giveUpAfter(milliseconds: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.capture.breakOff(), Math.min(milliseconds, 2 ** 31 - 1)).unref();
  }

  end(): void {
    clearTimeout(this.timer);
    if (this.capture.res.req.httpVersionMajor === 1) {
      this.pretend({ socket: this.socket, destroyed: true, _closed: true });
    }
    this.emitClose?.();
  }

  private pretend(state: Internals): void {
    Object.assign(this.capture.res, state);
  }
}

/** False if the server closed the connection itself, as frameworks do after an error in mid-response. */
export function clientLeft(res: ServerResponse): boolean {
  const { socket } = res.req;
  return (
    res.req.httpVersionMajor === 1 &&
    res.errored === null &&
    Boolean(socket?.readableEnded || socket?.errored)
  );
}

/** The application destroyed the response, or its framework closed the connection after the head. */
export function wasGivenUp(res: ServerResponse): boolean {
  // `errored` is null until `destroy` sets it to its argument, which may be undefined.
  return res.req.httpVersionMajor === 1 && (res.errored !== null || (res.headersSent && !clientLeft(res)));
}

type FinishListener = (error: Error | undefined, res: ServerResponse) => void;

/**
 * `sendFile` and Koa learn of a lost client through the on-finished package, which watches the
 * socket itself. This keeps its listeners waiting until the returned function is called.
 */
export function deferOnFinished(res: ServerResponse): () => void {
  const { socket } = res;
  const deferred: FinishListener[] = [];
  const defer = (): void => {
    deferred.push(
      ...((res as { __onFinished?: { queue?: FinishListener[] } }).__onFinished?.queue?.splice(0) ?? []),
    );
  };
  if (res.req.httpVersionMajor !== 1 || !socket) return () => {};
  socket.prependListener('error', defer).prependListener('close', defer);
  return () => {
    socket.off('error', defer).off('close', defer);
    for (const listener of deferred.splice(0)) listener(undefined, res);
  };
}
