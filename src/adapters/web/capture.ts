import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Answer } from '../../http/answer.js';
import type { Recorder } from '../../http/exchange.js';
import { toResponse } from './headers.js';

type Head = Pick<Answer, 'status' | 'headers'>;

/** Reads a response body as fast as it comes while it fits in the limit, whether or not the client keeps up. */
class Recording {
  /** Read, and not yet passed on. */
  readonly queue: Uint8Array[] = [];
  state: 'reading' | 'complete' | 'overflowed' | 'broken' = 'reading';
  error: unknown;
  onChange = (): void => {};
  readonly stopped: Promise<void>;
  private readonly kept: Uint8Array[] = [];
  size = 0;

  constructor(
    readonly reader: ReadableStreamDefaultReader<Uint8Array>,
    limit: number,
  ) {
    this.stopped = this.read(limit).then(() => this.onChange());
  }

  body(): Buffer {
    return Buffer.concat(this.kept);
  }

  abort(): void {
    if (this.state === 'reading') this.state = 'broken';
    this.reader.cancel().catch(() => {});
  }

  private async read(limit: number): Promise<void> {
    try {
      while (this.state === 'reading') {
        const { done, value } = await this.reader.read();
        if (this.state !== 'reading') return;
        if (done) {
          this.state = 'complete';
          return;
        }
        const chunk = Buffer.from(value);
        this.size += chunk.length;
        this.queue.push(chunk);
        this.kept.push(chunk);
        if (this.size > limit) this.state = 'overflowed';
        this.onChange();
      }
    } catch (error) {
      this.state = 'broken';
      this.error = error;
    }
  }
}

function finish(recorder: Recorder, head: Head, recording: Recording): ReturnType<Recorder['finish']> {
  if (recording.state === 'broken') return recorder.finish(500);
  const isKept = recording.state === 'complete' && recording.size <= Math.max(recorder.limit, 0);
  return recorder.finish(head.status, isKept ? { ...head, body: recording.body() } : undefined);
}

/** Passes a slow or long body on as it comes. Only its end waits for the store. */
function relay(recording: Recording, finished: Promise<unknown>, lease: number): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller) {
      while (recording.queue.length === 0 && recording.state === 'reading') {
        await new Promise<void>((resolve) => {
          recording.onChange = resolve;
        });
      }
      const queued = recording.queue.shift();
      if (queued) return controller.enqueue(queued);
      await finished;
      if (recording.state === 'broken') throw recording.error;
      const { done, value } = await recording.reader.read();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel() {
      // The client left. Its retry should still get the whole answer, if that ends in good time.
      const timer = setTimeout(() => recording.abort(), lease);
      void recording.stopped.then(() => {
        clearTimeout(timer);
        recording.abort();
      });
    },
  });
}

/** Hands `response` to `recorder`, and gives the response to send. */
export async function captureResponse(response: Response, recorder: Recorder): Promise<Response> {
  const head = { status: response.status, headers: [...response.headers] };
  if (!response.body) {
    const instead = await recorder.finish(head.status, { ...head, body: '' });
    return instead ? toResponse(instead) : response;
  }
  const { holdsBack, limit, lease } = recorder;
  // Even when nothing is stored, a short body is read through, so that it can be sent with its length.
  const readLimit = holdsBack ? Number.POSITIVE_INFINITY : Math.max(limit, 64 * 1024);
  const recording = new Recording(response.body.getReader(), readLimit);
  await (holdsBack ? recording.stopped : Promise.race([recording.stopped, nextTurn()]));
  const finished = recording.stopped.then(() => finish(recorder, head, recording));
  if (recording.state !== 'complete') return new Response(relay(recording, finished, lease), response);
  const instead = await finished;
  return instead ? toResponse(instead) : new Response(recording.body() as BodyInit, response);
}
