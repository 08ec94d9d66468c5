import { type Awaitable, isPromise } from './awaitable.js';
import { reportStoreError } from './events.js';
import type { Exchange } from './exchange.js';
import { STORE_TIMEOUT } from './limits.js';

export const FAILED = { state: 'failed' } as const;
export type Failed = typeof FAILED;

const FIRST_RETRY = 100;
const LAST_RETRY = 2000;
const RETRY_FOR = 10 * 60_000;

/** Calls the store, and gives `FAILED` if it throws or is slow. */
export function ask<T>(call: () => Awaitable<T>, exchange?: Exchange): Awaitable<T | Failed> {
  let result: Awaitable<T>;
  try {
    result = call();
  } catch (error) {
    reportStoreError(error, exchange);
    return FAILED;
  }
  if (!isPromise(result)) return result;
  const pending = result;
  return new Promise((resolve) => {
    let late = false;
    const fail = (error: unknown): void => {
      clearTimeout(timer);
      if (!late) reportStoreError(error, exchange);
      late = true;
      resolve(FAILED);
    };
    const timer = setTimeout(() => fail(new Error(`No answer within ${STORE_TIMEOUT} ms.`)), STORE_TIMEOUT);
    pending.then((value) => {
      clearTimeout(timer);
      resolve(value);
    }, fail);
  });
}

/** Repeats a write in the background until the store takes it. One attempt is under way at a time. */
export async function insist(write: () => Awaitable<unknown>): Promise<void> {
  const giveUpAt = performance.now() + RETRY_FOR;
  for (let delay = FIRST_RETRY; performance.now() < giveUpAt; delay = Math.min(delay * 2, LAST_RETRY)) {
    try {
      await write();
      return;
    } catch {
      await new Promise((resolve) => setTimeout(resolve, delay).unref());
    }
  }
}
