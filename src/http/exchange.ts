import type { Awaitable } from '../common/awaitable.js';
import type { Answer } from './answer.js';

/** The headers of a response that is about to leave. */
export interface OutgoingHeaders {
  readonly status: number;
  get(name: string): string | undefined;
  set(name: string, value: string): void;
  append(name: string, value: string): void;
}

/** A file that an upload parser took from the body. Without `content` it cannot be compared. */
export interface ParsedFile {
  readonly field: string;
  readonly name: string;
  readonly type: string;
  readonly content: (() => AsyncIterable<Uint8Array> | Iterable<Uint8Array>) | undefined;
}

/** A body that the application's parser has read already. */
export interface ParsedBody {
  readonly parsed: unknown;
  readonly files?: readonly ParsedFile[];
}

/** A body that nobody has read. The gate reads it, then gives it back for the application. */
export interface RawBody {
  readonly chunks: AsyncIterator<Uint8Array>;
  /** `discard` frees what holds the chunks. Call it once nobody will read them. */
  giveBack(chunks: AsyncIterator<Uint8Array>, discard: () => void): void;
}

export type Body = ParsedBody | RawBody;

export const NO_BODY: ParsedBody = { parsed: undefined };

/** Takes the response of a request that holds a claim. */
export interface Recorder {
  /** A body of more bytes than this is not worth keeping. */
  readonly limit: number;
  /** The request runs in a transaction, so nothing may be sent before `finish` has committed it. */
  readonly holdsBack: boolean;
  /** The gate's lease. A half-sent response may go on for this long after its client has left. */
  readonly lease: number;
  /**
   * Call once, with no `answer` if it was over the limit, and with status 500 if it broke off.
   * Never rejects. Only when `holdsBack` can it give an answer, to be sent instead.
   */
  finish(status: number, answer?: Answer): Awaitable<Answer | undefined>;
}

/** One request and its response. This is all that an adapter gives the gate. */
export interface Exchange<Native = unknown> {
  /** The framework's own request, for `identify` and `skip`. */
  readonly native: Native;
  readonly method: string;
  /** Path and query, as the client sent them. */
  readonly url: string;
  header(name: string): string | undefined;
  /** These two follow forwarded headers only where the application trusts its proxy. */
  host(): string | undefined;
  isHttps(): boolean;
  body(): Awaitable<Body>;
  /** The body for its last reader, who gives nothing back. */
  takeBody(): Awaitable<ParsedBody | AsyncIterator<Uint8Array>>;
  /** The client left, and took the unread body with it. */
  isAbandoned(): boolean;
  /** Calls `listener` just before the headers leave. False if they have left. */
  beforeHeaders(listener: (headers: OutgoingHeaders) => void): boolean;
  /** Hands the coming response to `recorder`. */
  capture(recorder: Recorder): void;
}
