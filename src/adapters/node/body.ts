import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import type { RawBody } from '../../gate/exchange.js';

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
  private discard = (): void => {};

  constructor(private readonly req: IncomingMessage) {
    const read = req._read.bind(req);
    this.push = req.push.bind(req);
    const arrived = (req as { _readableState?: { ended?: boolean } })._readableState?.ended;
    const buffered: Buffer | string | null = req.readableLength > 0 ? req.read() : null;
    if (arrived) {
      if (buffered) req.unshift(buffered);
      this.chunks = Readable.from(buffered ? [toBytes(buffered)] : [])[Symbol.asyncIterator]();
      return;
    }
    const diverted = new Readable({ read });
    let complete = false;
    if (buffered) diverted.push(toBytes(buffered));
    req.push = (chunk: Uint8Array | string | null): boolean => {
      complete = chunk === null;
      return diverted.push(chunk);
    };
    // Nobody else listens yet, and the loss of the client is an error on `req`.
    req.on('error', () => {});
    const cutOff = (): unknown => complete || diverted.destroy(new Error('The request was aborted.'));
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
    if (diverted.readableEnded) {
      req.push = push;
      this.outliveClient();
    }
    // The stream may think that a read is under way, and would then not ask again.
    req._read(0);
  }

  /** The response is over. Frees the body unless someone is still reading it. */
  end(): void {
    const { req, diverted } = this;
    if (req.listenerCount('data') > 0 || req.listenerCount('readable') > 0) return;
    this.discard();
    if (!diverted || diverted.readableEnded) return;
    // As Node does for a body that nobody reads: the client may not look at the answer until it has sent all.
    void (async () => {
      while (!(await this.chunks.next()).done);
    })().catch(() => {});
  }

  /** The whole body is here, so a client that leaves must not take it from a parser that is halfway through. */
  private outliveClient(): void {
    const { req } = this;
    const destroy = req.destroy.bind(req);
    req.destroy = (error?: NodeJS.ErrnoException): IncomingMessage =>
      error?.code === 'ECONNRESET' && req.readableDidRead && req.readableFlowing !== null
        ? req
        : destroy(error);
  }
}
