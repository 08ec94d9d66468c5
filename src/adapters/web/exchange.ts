import { misuse } from '../../common/errors.js';
import { LOOK_AHEAD } from '../../common/limits.js';
import { SERVER_ERROR } from '../../http/answer.js';
import {
  type Body,
  type Exchange,
  NO_BODY,
  type OutgoingHeaders,
  type ParsedBody,
  type RawBody,
  type Recorder,
} from '../../http/exchange.js';
import { forwarded } from '../shared/forwarded.js';
import { captureResponse } from './capture.js';
import { outgoingHeaders } from './headers.js';

function chunksOf(stream: ReadableStream<Uint8Array>): AsyncIterator<Uint8Array> {
  const reader = stream.getReader();
  return { next: () => reader.read() as Promise<IteratorResult<Uint8Array>> };
}

function streamOf(chunks: AsyncIterator<Uint8Array>, onCancel: () => void): ReadableStream<Uint8Array> {
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    const { done, value } = await chunks.next();
    if (done) controller.close();
    else controller.enqueue(value);
  };
  return new ReadableStream({ pull, cancel: onCancel }, { highWaterMark: 0 });
}

/** A Fetch `Request`, and the `Response` that is yet to be made for it. */
export class WebExchange<Native> implements Exchange<Native> {
  readonly method: string;
  readonly url: string;
  private readonly origin: string;
  private listeners: Array<(headers: OutgoingHeaders) => void> | undefined = [];
  private recorder: Recorder | undefined = undefined;
  private discard: (() => void) | undefined = undefined;

  constructor(
    readonly native: Native,
    /** What the handler should get. Another object once the gate has read a large body. */
    public request: Request,
    private readonly trustProxy: boolean | undefined,
  ) {
    const { method, url } = request;
    const pathStart = url.indexOf('/', url.indexOf('//') + 2);
    this.method = method;
    this.origin = url.slice(0, pathStart);
    this.url = url.slice(pathStart);
  }

  header(name: string): string | undefined {
    return this.request.headers.get(name) ?? undefined;
  }

  host(): string | undefined {
    return (
      (this.trustProxy ? forwarded(this, 'host') : undefined) ??
      this.header('host') ??
      this.origin.split('//')[1]
    );
  }

  isHttps(): boolean {
    return ((this.trustProxy ? forwarded(this, 'proto') : undefined) ?? this.origin).startsWith('https');
  }

  body(): Body | Promise<Body> {
    const { request } = this;
    if (request.bodyUsed)
      throw misuse(
        'something read the request body first. Put the gate before it, or have it read a clone().',
      );
    if (!request.body) return NO_BODY;
    // A clone keeps the runtime's own request for the handler, but holds the whole body in memory.
    if (Number(this.header('content-length') ?? Number.NaN) <= LOOK_AHEAD) {
      return { chunks: chunksOf(request.clone().body as ReadableStream<Uint8Array>), giveBack() {} };
    }
    const giveBack: RawBody['giveBack'] = (chunks, discard) => {
      this.discard = discard;
      const { method, headers, signal } = request;
      this.replaceRequest({
        method,
        headers,
        signal,
        body: streamOf(chunks, discard),
        duplex: 'half',
      } as RequestInit);
    };
    return { chunks: chunksOf(request.body), giveBack };
  }

  async takeBody(): Promise<ParsedBody | AsyncIterator<Uint8Array>> {
    const { request } = this;
    if (request.body && !request.bodyUsed) return chunksOf(request.body);
    const body = await this.body();
    return 'parsed' in body ? body : body.chunks;
  }

  isAbandoned(): boolean {
    return false;
  }

  beforeHeaders(listener: (headers: OutgoingHeaders) => void): boolean {
    return this.listeners?.push(listener) !== undefined;
  }

  capture(recorder: Recorder): void {
    this.recorder = recorder;
  }

  /** Adds the gate's headers to the handler's response, and has it recorded. */
  async complete(response: Response): Promise<Response> {
    const { listeners = [], recorder } = this;
    this.listeners = undefined;
    this.recorder = undefined;
    this.freeBody();
    try {
      // The headers of a redirect or a fetched response cannot be changed.
      const outgoing = listeners.length > 0 ? new Response(response.body, response) : response;
      for (const listener of listeners) listener(outgoingHeaders(outgoing));
      return recorder ? await captureResponse(outgoing, recorder) : outgoing;
    } catch (error) {
      // Not a response that can be read, so the runtime will answer with an error of its own.
      await recorder?.finish(SERVER_ERROR.status, SERVER_ERROR);
      throw error;
    }
  }

  /** The handler threw, and the runtime will answer. */
  async fail(): Promise<void> {
    const { recorder } = this;
    this.recorder = undefined;
    this.freeBody();
    await recorder?.finish(SERVER_ERROR.status, SERVER_ERROR);
  }

  protected replaceRequest(init: RequestInit): void {
    this.request = new Request(this.request.url, init);
  }

  private freeBody(): void {
    if (this.discard && !this.request.body?.locked) this.discard();
  }
}
