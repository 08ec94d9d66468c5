import { AsyncLocalStorage } from 'node:async_hooks';

/**
 * Calls a function outside every request's AsyncLocalStorage context. A timer keeps the context in which
 * it was started, so work that serves many requests would otherwise be logged and traced as the first one's.
 */
export const inBackground: <T>(work: () => T) => T = AsyncLocalStorage.snapshot();

/** Resolves after `milliseconds`. Only with `keepsAlive` does the wait stop the process from ending. */
export function pause(milliseconds: number, keepsAlive = true): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds);
    if (!keepsAlive) timer.unref?.();
  });
}

/** What `promise` gives, or undefined if that takes longer than `milliseconds`. */
export function within<T>(
  milliseconds: number,
  promise: Promise<T>,
  keepsAlive = false,
): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, milliseconds, undefined);
    if (!keepsAlive) timer.unref?.();
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
