import { READER_IDLE_LIMIT } from '../../common/limits.js';
import type { KeptBody } from '../../http/exchange.js';

/** A response that nobody reads never ends, and must not keep the request's file for ever. */
const UNREAD_RESPONSE_LIMIT = 60_000;

export function chunksOf(stream: ReadableStream<Uint8Array>): AsyncIterator<Uint8Array> {
  const reader = stream.getReader();
  return { next: () => reader.read() as Promise<IteratorResult<Uint8Array>> };
}

/** `onEnd` is called when the stream ends, fails or is cancelled. */
export function streamOf(chunks: AsyncIterator<Uint8Array>, onEnd: () => void): ReadableStream<Uint8Array> {
  async function pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    const { done, value } = await chunks.next().catch((error: unknown) => {
      onEnd();
      throw error;
    });
    if (!done) return controller.enqueue(value);
    onEnd();
    controller.close();
  }
  return new ReadableStream({ pull, cancel: onEnd }, { highWaterMark: 0 });
}

/** Frees a request's body now that its response is over, but lets a reader that is at work finish. */
export function freeBody(request: Request, kept: KeptBody): void {
  if (request.body?.locked) kept.closeWhenIdle(READER_IDLE_LIMIT);
  else kept.close();
}

/** `response`, changed to free the request's body when its own ends. It may be made from that body as it goes. */
export function freeingBodyAtEnd(response: Response, request: Request, kept: KeptBody): Response {
  const reader = (response.body as ReadableStream<Uint8Array>).getReader();
  kept.closeWhenIdle(UNREAD_RESPONSE_LIMIT);
  const chunks = { next: () => reader.read() as Promise<IteratorResult<Uint8Array>> };
  const body = streamOf(chunks, () => {
    reader.cancel().catch(() => {});
    freeBody(request, kept);
  });
  return new Response(body, response);
}

const BODY_MEMBERS = [
  'arrayBuffer',
  'blob',
  'body',
  'bodyUsed',
  'bytes',
  'clone',
  'formData',
  'json',
  'signal',
  'text',
];

/** Has a request whose body is used up read from its copy. Some frameworks cannot be given another request. */
export function readThrough(original: Request, copy: Request): void {
  for (const name of BODY_MEMBERS) {
    const get = (): unknown => {
      const member: unknown = Reflect.get(copy, name);
      return typeof member === 'function' ? member.bind(copy) : member;
    };
    Reflect.defineProperty(original, name, { configurable: true, get });
  }
}
