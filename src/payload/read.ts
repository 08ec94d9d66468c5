import { type Awaitable, after } from '../common/awaitable.js';
import type { Refusal } from '../common/errors.js';
import type { Exchange } from '../http/exchange.js';
import { parsedPayload } from './parsed.js';
import type { EarlyCheck, Payload } from './payload.js';
import { rawPayload } from './raw.js';
import type { SpoolSpace } from './spool.js';

/** Reads a request's body, whether or not the application's parser has been there first. */
export function readPayload(
  exchange: Exchange,
  { maxBodySize, spoolSpace }: { maxBodySize: number; spoolSpace: SpoolSpace },
  checkEarly: EarlyCheck | undefined,
): Awaitable<Payload | Refusal> {
  return after(exchange.body(), (body): Awaitable<Payload | Refusal> => {
    if ('parsed' in body) return parsedPayload(body);
    return rawPayload(body, {
      contentType: exchange.header('content-type'),
      contentEncoding: exchange.header('content-encoding'),
      contentLength: Number(exchange.header('content-length')),
      maxSize: maxBodySize,
      space: spoolSpace,
      checkEarly,
    });
  });
}
