import { type Awaitable, isPromise } from '../common/awaitable.js';
import { type EventRequest, reportStoreError } from '../common/events.js';
import { STORE_TIMEOUT } from '../common/limits.js';

/** The store threw, or did not answer in time. */
export const FAILED = { state: 'failed' } as const;
export type StoreFailure = typeof FAILED;

const FIRST_RETRY = 100;
const LAST_RETRY = 2000;
const RETRY_FOR = 10 * 60_000;

/** Calls the store, and gives `FAILED` if it throws or is slow. */
export function callStore<T>(call: () => Awaitable<T>, request?: EventRequest): Awaitable<T | StoreFailure> {
  let result: Awaitable<T>;
  try {
    result = call();
  } catch (error) {
    reportStoreError(error, request);
    return FAILED;
  }
  if (!isPromise(result)) return result;
  const pending = result;
  return new Promise((resolve) => {
    let late = false;
    const fail = (error: unknown): void => {
      clearTimeout(timer);
      if (!late) reportStoreError(error, request);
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
export async function retryInBackground(write: () => Awaitable<unknown>): Promise<void> {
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
