import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { createGate, memoryStore } from 'oncegate';
import { ROOT } from '../support/files.js';
import { SECRET } from '../support/http.js';
import { asynchronous } from '../support/stores.js';
import { events, latch, times, until } from '../support/timing.js';

const gateOn = (store, options) => createGate({ secret: SECRET, store, ...options });

async function isSettled(promise) {
  let settled = false;
  promise.then(() => {
    settled = true;
  });
  await nextTurn();
  return settled;
}

test('idle() waits for a claim under way, for running work, and for a record that is owed', async (t) => {
  events(t, 'store-error');
  const [memory, work, started] = [memoryStore(), latch(), latch()];
  let isDown = false;
  const gate = gateOn(asynchronous(memory, () => isDown && assert.fail('down')));
  assert.ok(await isSettled(gate.idle()));
  const running = gate.run('key', () => started.open() ?? work);
  const idle = gate.idle();
  await started;
  assert.ok(!(await isSettled(idle)));
  isDown = true;
  work.open('value');
  assert.equal(await running, 'value');
  assert.ok(!(await isSettled(idle)));
  isDown = false;
  await idle;
  assert.equal(await gateOn(memory).run('key', assert.fail, { wait: 0 }), 'value');
});

test('a record that is owed keeps a short job alive until it is written, but for ten seconds at most', async () => {
  const job = (failures) => `
    import { createGate, memoryStore } from 'oncegate';
    const store = memoryStore();
    let left = ${failures};
    store.record = () => left-- > 0 ? Promise.reject(new Error('down')) : console.log('recorded');
    await createGate({ store }).run('job', () => 1);`;
  const outputs = await times(2, (index) =>
    promisify(execFile)(process.execPath, ['--input-type=module', '-e', job(index ? 1e9 : 4)], {
      cwd: ROOT,
      env: {},
      timeout: 20_000,
    }),
  );
  assert.deepEqual(
    outputs.map(({ stdout }) => stdout),
    ['recorded\n', ''],
  );
});

test("renewals, polls and retries run in no request's context, and work keeps its own", async (t) => {
  events(t, 'store-error');
  const [context, memory, work, seen] = [new AsyncLocalStorage(), memoryStore(), latch(), {}];
  let records = 0;
  const store = asynchronous(memory, (call) => {
    if (call === 'record' && records++ === 0) throw new Error('down');
    seen[call] = new Set([...(seen[call] ?? []), context.getStore()]);
  });
  const [gate, other] = [gateOn(store, { lease: 300 }), gateOn(store, { lease: 300 })];
  const first = context.run('first', () => gate.run('key', () => work.then(() => context.getStore())));
  await until(() => seen.renew);
  const second = context.run('second', () => other.run('key', assert.fail).then(() => context.getStore()));
  await until(() => seen.read);
  work.open();
  assert.deepEqual([await first, await second], ['first', 'second']);
  const none = new Set([undefined]);
  assert.deepEqual(seen, { claim: new Set(['first', 'second']), renew: none, read: none, record: none });
});
