import { setImmediate as nextTurn } from 'node:timers/promises';

/** `store` as it would be across a network: each call settles later. `spy` sees the calls. */
export function asynchronous(store, spy = () => {}) {
  const later = (name) => [
    name,
    async (...args) => {
      await nextTurn();
      await spy(name, ...args);
      return store[name](...args);
    },
  ];
  return Object.fromEntries(['claim', 'read', 'renew', 'record', 'release'].map(later));
}
