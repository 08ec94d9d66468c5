import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import type { RawBody } from '../../http/exchange.js';
import { hasArrivedWhole, seemReadable } from './internals.js';

export function hasBody({ headers, httpVersionMajor, method }: IncomingMessage): boolean {
  if (headers['content-length'] !== undefined) return Number(headers['content-length']) > 0;
  return headers['transfer-encoding'] !== undefined || (httpVersionMajor === 2 && method !== 'GET');
}

export function isUnread(req: IncomingMessage): boolean {
  return !req.readableEnded && !req.readableDidRead;
}

const toBytes = (chunk: Uint8Array | string): Uint8Array =>
  typeof chunk === 'string' ? Buffer.from(chunk) : chunk;

/**
 * Lends the gate a request's body, so that parsers mounted later still read it from the same `req`.
 * A stream cannot be reopened after its end, so the data is diverted before it enters the stream.
 */
export class BodyLoan implements RawBody {
  readonly chunks: AsyncIterator<Uint8Array>;
  private readonly diverted: Readable | undefined;
  private readonly push: IncomingMessage['push'];
  /** The client has sent all of the body. */
  private complete: boolean;
  private destroyLate = (): void => {};
  private stopWatching = (): void => {};
  private discard = (): void => {};

  constructor(private readonly req: IncomingMessage) {
    const read = req._read.bind(req);
    this.push = req.push.bind(req);
    const arrived = hasArrivedWhole(req);
    const buffered: Buffer | string | null = req.readableLength > 0 ? req.read() : null;
    this.complete = arrived;
    this.outliveClient();
    if (arrived) {
      if (buffered) req.unshift(buffered);
      this.chunks = Readable.from(buffered ? [toBytes(buffered)] : [])[Symbol.asyncIterator]();
      return;
    }
    const diverted = new Readable({ read });
    if (buffered) diverted.push(toBytes(buffered));
    req.push = (chunk: Uint8Array | string | null): boolean => {
      this.complete = chunk === null;
      return diverted.push(chunk);
    };
    // Nobody else listens yet, and the loss of the client is an error on `req`.
    req.on('error', () => {});
    const cutOff = (): unknown => this.complete || diverted.destroy(new Error('The request was aborted.'));
    diverted.on('error', () => {});
    if (req.destroyed) cutOff();
    else req.once('close', cutOff);
    this.diverted = diverted;
    this.chunks = diverted[Symbol.asyncIterator]();
  }

  giveBack(chunks: AsyncIterator<Uint8Array>, discard: () => void): void {
    const { req, push, diverted } = this;
    this.discard = discard;
    if (!diverted) return;
    req.once('close', discard);
    let reading = false;
    req._read = (): void => {
      if (reading) return;
      reading = true;
      chunks.next().then(
        (next) => {
          reading = false;
          push(next.done ? null : next.value);
        },
        (error: Error) => req.destroy(error),
      );
    };
    if (diverted.readableEnded) req.push = push;
    // The stream may think that a read is under way, and would then not ask again.
    req._read(0);
  }

  /** The response is over. Frees the body unless someone is still reading it. */
  end(): void {
    const { req, diverted } = this;
    this.stopWatching();
    if (req.listenerCount('data') > 0 || req.listenerCount('readable') > 0) return;
    this.discard();
    this.destroyLate();
    if (!diverted || diverted.readableEnded) return;
    // As Node does for a body that nobody reads: the client may not look at the answer until it has sent all.
    void (async () => {
      while (!(await this.chunks.next()).done);
    })().catch(() => {});
  }

  /**
   * A double click cancels the first request, and Node then destroys its body, read or not. The
   * handler would fail for want of it, and the second click would get that failure.
   */
  private outliveClient(): void {
    const { req } = this;
    const { socket } = req;
    if (req.httpVersionMajor !== 1 || !socket?.once) return;
    const destroy = req.destroy.bind(req);
    const keepReadable = (): unknown => this.complete && seemReadable(socket);
    socket.once('end', keepReadable);
    this.stopWatching = (): unknown => socket.off('end', keepReadable);
    req.destroy = (error?: NodeJS.ErrnoException): IncomingMessage => {
      if (!this.complete || error?.code !== 'ECONNRESET') return destroy(error);
      keepReadable();
      this.destroyLate = (): unknown => destroy();
      return req;
    };
  }
}
