import type { ServerResponse } from 'node:http';
import { seemOpen } from './internals.js';

/** The capture's side of a lost connection. */
export interface Interrupted {
  readonly res: ServerResponse;
  readonly lease: number;
  /** The handler has ended its response, or the response was given up. */
  readonly over: boolean;
  /** The handler has started to write. */
  readonly begun: boolean;
  /** The response will never be whole. */
  breakOff(): void;
}

/** How long a handler may stay silent after its client has left. One that gave up looks like one that is still at work. */
const LEASES_TO_START = 10;

/**
 * A double click cancels the first request, and Node then stops every pipe and file on its way to
 * that response. This keeps the response open, without a socket, until the handler has written it all.
 */
export class Disconnect {
  private readonly seemClosed: () => void;
  private isWriting = false;
  private timer: ReturnType<typeof setTimeout> | undefined;

  /** `emitClose` is given when the close event was kept from the response's writers. */
  constructor(
    private readonly capture: Interrupted,
    private readonly emitClose: (() => void) | undefined,
  ) {
    const { res } = capture;
    this.seemClosed = seemOpen(res);
    res.destroy = (): ServerResponse => {
      capture.breakOff();
      return res;
    };
    this.giveUpAfter(LEASES_TO_START * capture.lease);
    if (!capture.begun) return;
    this.onWrite();
    res.emit('drain');
  }

  /** With no client to close it, a stream that stalled or never ends needs a deadline. */
  onWrite(): void {
    if (!this.isWriting) this.giveUpAfter(this.capture.lease);
    this.isWriting = true;
  }

  private giveUpAfter(milliseconds: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.capture.breakOff(), Math.min(milliseconds, 2 ** 31 - 1)).unref();
  }

  end(): void {
    clearTimeout(this.timer);
    this.seemClosed();
    this.emitClose?.();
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
