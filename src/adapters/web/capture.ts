import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Head } from '../../http/answer.js';
import type { Recorder } from '../../http/exchange.js';
import type { Disconnect } from './disconnect.js';
import { toResponse } from './headers.js';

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

function finish(
  recorder: Recorder,
  head: Head,
  recording: Recording,
  disconnect: Disconnect,
): ReturnType<Recorder['finish']> {
  const { state, size } = recording;
  const isKept = state === 'complete' && size <= Math.max(recorder.limit, 0);
  const finishing = recorder.finish(
    state === 'broken' ? { status: 500, headers: [] } : head,
    isKept ? recording.body() : undefined,
  );
  if (state === 'overflowed') disconnect.onOverflow();
  else disconnect.end();
  return finishing;
}

/** Passes a slow or long body on as it comes. Only its end waits for the store. */
function relay(
  recording: Recording,
  finished: Promise<unknown>,
  disconnect: Disconnect,
): ReadableStream<Uint8Array> {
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
      if (recording.state !== 'complete') disconnect.onClientLeft();
    },
  });
}

/** Hands `response` to `recorder`. Gives the response to send, and whether the handler has finished its body. */
export async function captureResponse(
  response: Response,
  recorder: Recorder,
  disconnect: Disconnect,
): Promise<{ sent: Response; isWhole: boolean }> {
  const head = { status: response.status, headers: [...response.headers] };
  if (!response.body) {
    disconnect.end();
    const instead = await recorder.finish(head, '');
    return { sent: instead ? toResponse(instead) : response, isWhole: true };
  }
  const { holdsBack, limit } = recorder;
  // Even when nothing is stored, a short body is read through, so that it can be sent with its length.
  const readLimit = holdsBack ? Number.POSITIVE_INFINITY : Math.max(limit, 64 * 1024);
  const recording = new Recording(response.body.getReader(), readLimit);
  disconnect.onAnswerBegun();
  if (disconnect.signal.aborted) recording.abort();
  else disconnect.signal.addEventListener('abort', () => recording.abort());
  await (holdsBack ? recording.stopped : Promise.race([recording.stopped, nextTurn()]));
  const finished = recording.stopped.then(() => finish(recorder, head, recording, disconnect));
  const instead = holdsBack || recording.state === 'complete' ? await finished : undefined;
  if (instead) return { sent: toResponse(instead), isWhole: true };
  const isWhole = recording.state === 'complete';
  return {
    sent: new Response(
      isWhole ? (recording.body() as BodyInit) : relay(recording, finished, disconnect),
      response,
    ),
    isWhole,
  };
}
