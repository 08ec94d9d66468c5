/** A value, or a promise of one. The memory store answers at once, and the other stores later. */
export type Awaitable<T> = T | Promise<T>;

export function isPromise<T>(value: Awaitable<T>): value is Promise<T> {
  return typeof (value as Promise<T> | undefined)?.then === 'function';
}

/** `then` that calls `next` at once if `value` is no promise. For several waits in a row, write a `Task`. */
export function after<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return isPromise(value) ? value.then(next) : next(value);
}

/**
 * Like an async function, but it stays synchronous until it meets a real promise, so a request on the
 * memory store makes none. Write `yield* awaited(x)` for `await x`, and start it with `runTask`.
 */
export type Task<T> = Generator<Promise<unknown>, T, unknown>;

export function* awaited<T>(value: Awaitable<T>): Task<T> {
  return isPromise(value) ? ((yield value) as T) : value;
}

export function runTask<T>(task: Task<T>, reached = task.next()): Awaitable<T> {
  if (reached.done) return reached.value;
  return reached.value.then(
    (value) => runTask(task, task.next(value)),
    (error) => runTask(task, task.throw(error)),
  );
}
