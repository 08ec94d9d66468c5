import type { IncomingMessage, ServerResponse } from 'node:http';
import { AnswerDeadline } from '../shared/answer-deadline.js';
import { http2StreamOf, seemConnected, seemOpen } from './internals.js';

// A double click cancels the first request. Node then destroys its body and stops every pipe to its
// response, so the handler would fail, and the second click would get that failure. These keep both going.

/** Stands in for the connection of a response whose client has left, until the handler has written it all. */
export class Disconnect {
  /** The events that said that the response is closed, to be emitted at its end. */
  readonly heldEvents: Array<() => unknown> = [];
  private readonly seemClosed: () => void;
  private readonly deadline: AnswerDeadline;

  /** `giveUp` is called if the response will never be whole. */
  constructor(res: ServerResponse, lease: number, giveUp: () => void) {
    this.seemClosed = seemOpen(res);
    this.deadline = new AnswerDeadline(lease, giveUp);
    res.destroy = (): ServerResponse => {
      giveUp();
      return res;
    };
  }

  onWrite(): void {
    this.deadline.onAnswerBegun();
  }

  end(): void {
    this.deadline.cancel();
    this.seemClosed();
    for (const emit of this.heldEvents.splice(0)) emit();
  }
}

/** Whether the response's connection is gone already. */
export function isClosed(res: ServerResponse): boolean {
  return http2StreamOf(res)?.closed ?? res.destroyed;
}

/** Calls `listener` when the response has been sent or cut. It may be called twice. */
export function onResponseOver(res: ServerResponse, listener: () => void): void {
  res.once('close', listener);
  // An HTTP/2 stream stays open for as long as some of its request is unread.
  http2StreamOf(res)?.once('finish', listener);
}

/** On HTTP/1. False if the server closed the connection itself, as frameworks do after an error in mid-response. */
export function clientLeft(res: ServerResponse): boolean {
  const { socket } = res.req;
  // `errored` is null until `destroy` sets it to its argument, which may be undefined.
  return res.errored === null && Boolean(socket?.readableEnded || socket?.errored);
}

/** On HTTP/2, calls `listener` when the response's stream is cut, and says whether it was the client's doing. */
export function onStreamCut(res: ServerResponse, listener: (byClient: boolean) => void): void {
  const stream = http2StreamOf(res);
  const session = stream?.session;
  // A client's reset closes the stream before it destroys it, and a lost connection destroys the session first.
  stream?.prependOnceListener('aborted', () => listener(!stream.destroyed || session?.destroyed === true));
}

/**
 * Keeps `req` readable and silent when its client leaves, provided that `shouldHide` says so then. Gives a
 * function that ends this, and lets through what was held back.
 */
export function keepRequestOpen(req: IncomingMessage, shouldHide: () => boolean): () => void {
  const heldBack: Array<() => unknown> = [];
  let isOver = false;
  const hides = (): boolean => !isOver && shouldHide();
  const stream = http2StreamOf(req);
  const { socket } = req;
  const keepReadable = (): unknown => hides() && seemConnected(req);

  if (stream) {
    const emit = req.emit.bind(req) as (...args: unknown[]) => boolean;
    req.emit = (...args: unknown[]): boolean => {
      const isNews = (args[0] === 'aborted' || args[0] === 'close') && stream.closed && !req.destroyed;
      if (!isNews || !hides()) return emit(...args);
      keepReadable();
      heldBack.push(() => emit(...args));
      return true;
    };
  } else if (socket?.once) {
    const destroy = req.destroy.bind(req);
    socket.once('end', keepReadable);
    req.destroy = (error?: NodeJS.ErrnoException): IncomingMessage => {
      if (error?.code !== 'ECONNRESET' || !hides()) return destroy(error);
      keepReadable();
      heldBack.push(() => destroy());
      return req;
    };
  }

  return () => {
    isOver = true;
    if (!stream) socket?.off?.('end', keepReadable);
    for (const release of heldBack.splice(0)) release();
  };
}
