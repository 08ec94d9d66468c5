import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { READER_IDLE_LIMIT } from '../../common/limits.js';
import type { KeptBody, RawBody } from '../../http/exchange.js';
import { hasArrivedWhole } from './internals.js';

export function hasBody({ headers, httpVersionMajor, method }: IncomingMessage): boolean {
  if (headers['content-length'] !== undefined) return Number(headers['content-length']) > 0;
  return headers['transfer-encoding'] !== undefined || (httpVersionMajor === 2 && method !== 'GET');
}

export function isUnread(req: IncomingMessage): boolean {
  return !req.readableEnded && !req.readableDidRead;
}

/** HTTP/2 ends the body of a cancelled request as if it were whole. */
export function wasCancelled(req: IncomingMessage): boolean {
  return req.httpVersionMajor === 2 && req.aborted;
}

/** The chunks of a body, for its last reader. They end with an error if it was cut off. */
export async function* lastRead(req: IncomingMessage): AsyncGenerator<Uint8Array> {
  yield* req.iterator({ destroyOnReturn: false });
  if (wasCancelled(req)) throw new Error(ABORTED);
}

const ABORTED = 'The request was aborted.';

const toBytes = (chunk: Uint8Array | string): Uint8Array =>
  typeof chunk === 'string' ? Buffer.from(chunk) : chunk;

/**
 * Lends the gate a request's body, so that parsers mounted later still read it from the same `req`.
 * A stream cannot be reopened after its end, so the data is diverted before it enters the stream.
 */
export class BodyLoan implements RawBody {
  readonly chunks: AsyncIterator<Uint8Array>;
  /** The client has sent all of the body. */
  isWhole: boolean;
  /** The response is over, and the body is no longer kept. */
  isDropped = false;
  private readonly diverted: Readable | undefined;
  private readonly push: IncomingMessage['push'];
  private kept: KeptBody | undefined = undefined;

  constructor(private readonly req: IncomingMessage) {
    const read = req._read.bind(req);
    this.push = req.push.bind(req);
    this.isWhole = hasArrivedWhole(req) && !wasCancelled(req);
    const buffered: Buffer | string | null = req.readableLength > 0 ? req.read() : null;
    if (this.isWhole) {
      if (buffered) req.unshift(buffered);
      this.chunks = Readable.from(buffered ? [toBytes(buffered)] : [])[Symbol.asyncIterator]();
      return;
    }
    const diverted = new Readable({ read });
    const cutOff = (): unknown => this.isWhole || diverted.destroy(new Error(ABORTED));
    if (buffered) diverted.push(toBytes(buffered));
    req.push = (chunk: Uint8Array | string | null): boolean => {
      // HTTP/2 ends the body once more when its stream closes.
      if (this.isWhole) return false;
      if (wasCancelled(req)) return !cutOff();
      this.isWhole = chunk === null;
      return diverted.push(chunk);
    };
    // Nobody else listens yet, and the loss of the client is an error on `req`.
    req.on('error', () => {});
    diverted.on('error', () => {});
    if (req.destroyed || wasCancelled(req)) cutOff();
    else req.once('close', cutOff);
    this.diverted = diverted;
    this.chunks = diverted[Symbol.asyncIterator]();
  }

  giveBack(kept: KeptBody): void {
    const { req, push, diverted } = this;
    this.kept = kept;
    if (!diverted || this.isDropped || req.destroyed) kept.close();
    if (!diverted) return;
    let reading = false;
    req._read = (): void => {
      if (reading) return;
      reading = true;
      kept.chunks.next().then(
        (next) => {
          reading = false;
          push(next.done ? null : next.value);
        },
        (error: Error) => req.destroy(error),
      );
    };
    // The stream may think that a read is under way, and would then not ask again.
    req._read(0);
  }

  /** The response is over. Frees the body, and then calls `onFreed`; but a reader that is at work may finish first. */
  end(onFreed: () => void): void {
    const { req, diverted, kept } = this;
    if (this.isDropped) return;
    const isBeingRead = req.listenerCount('data') > 0 || req.listenerCount('readable') > 0;
    if (kept && isBeingRead && req.readable) {
      kept.closeWhenIdle(READER_IDLE_LIMIT);
      req.once('end', onFreed);
      return;
    }
    this.isDropped = true;
    kept?.close();
    onFreed();
    if (!kept || !diverted || diverted.readableEnded) return;
    // As Node does for a body that nobody reads: the client may not look at the answer until it has sent all.
    void (async () => {
      while (!(await this.chunks.next()).done);
    })().catch(() => {});
  }
}
