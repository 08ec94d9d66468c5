import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `check` gives something truthy, and gives that. */
export async function until(check, timeout = 15_000) {
  const deadline = performance.now() + timeout;
  for (;;) {
    const value = await check();
    if (value) return value;
    assert.ok(performance.now() < deadline, `Timed out waiting for: ${check}`);
    await sleep(5);
  }
}

/** A promise that the test resolves. */
export function latch() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(opened, { open });
}

/** Gives a function that moves `Date.now` until the test ends. */
export function movableClock(t) {
  const real = Date.now;
  let offset = 0;
  Date.now = () => real() + offset;
  t.after(() => {
    Date.now = real;
  });
  return (milliseconds) => {
    offset += milliseconds;
  };
}

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

/** Runs `work` for each item, `width` at a time. */
export async function inParallel(items, width, work) {
  const iterator = items[Symbol.iterator]();
  await times(width, async () => {
    for (const item of iterator) await work(item);
  });
}

/** Collects the messages of `oncegate:<name>` until the test ends. */
export function events(t, name) {
  const seen = [];
  const listener = (event) => seen.push(event);
  subscribe(`oncegate:${name}`, listener);
  t.after(() => unsubscribe(`oncegate:${name}`, listener));
  return seen;
}
