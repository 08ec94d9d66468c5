import assert from 'node:assert/strict';
import { test } from 'node:test';
import express from 'express';
import { createGate, memoryStore, OncegateError } from 'oncegate';
import { idempotency } from 'oncegate/express';
import { assertRefused, SECRET } from '../support/http.js';
import { site } from '../support/site.js';
import { asynchronous } from '../support/stores.js';
import { events, latch, movableClock, times } from '../support/timing.js';

async function api(t, options, extra = () => []) {
  const identify = (req) => req.headers['x-user'] ?? 'caller';
  const shop = await site(t, {
    mount: (guard, gate) => [express.json(), idempotency(gate, { identify, ...options }), extra(guard, gate)],
  });
  return Object.assign(shop, {
    post: (key, headers, path = '/') =>
      shop.visitor.postJson(path, {}, { 'idempotency-key': key, ...headers }),
  });
}

test('a quoted key is its bare twin, up to 255 characters', async (t) => {
  const { post } = await api(t);
  for (const [one, twin] of [
    ['a b', '"a b"'],
    ['a\\b', '"a\\\\b"'],
    ['"x,\\"y"', '"x,\\"y";v=1'],
    ['k'.repeat(255), `"${'k'.repeat(255)}"`],
  ]) {
    assert.deepEqual([(await post(one)).replayed, (await post(twin)).replayed], [false, true], one);
  }
  assert.equal((await post('A B')).replayed, false);
});

test('a malformed key is refused', async (t) => {
  const shop = await api(t);
  for (const key of [
    '',
    '""',
    '"open',
    'a"b',
    '"a\\b"',
    'caf\xe9',
    'a\tb',
    ['a', 'a'],
    ['"a"', '"a"'],
    `"${'k'.repeat(256)}"`,
  ]) {
    assertRefused(await shop.post(key), 400, 'key_invalid', key);
  }
  assert.equal(shop.runs, 0);
});

test('callers and keys cannot be cut differently to meet, and a key covers one route', async (t) => {
  const { post } = await api(t);
  for (const [user, key] of [
    ['a', 'bc'],
    ['ab', 'c'],
    ['bc', 'a'],
    ['c', 'ab'],
  ])
    assert.equal((await post(key, { 'x-user': user })).replayed, false);
  assertRefused(await post('bc', { 'x-user': 'a' }, '/other'), 422, 'payload_changed');
});

test('a key is forgotten after its ttl', async (t) => {
  const advance = movableClock(t);
  const { post } = await api(t, { ttl: 60_000 });
  await post('key');
  advance(59_000);
  assert.ok((await post('key')).replayed);
  advance(1001);
  assert.equal((await post('key')).headers.location, '/orders/2');
});

test('a key never lets a request past protect, and two guards do not block each other', async (t) => {
  const shop = await api(t, {}, (guard, gate) => [idempotency(gate, { identify: () => 'caller' }), guard]);
  assertRefused(await shop.post('key'), 403, 'token_missing');
  const headers = { 'x-csrf-token': await shop.visitor.token() };
  assert.deepEqual(
    [(await shop.post('key', headers)).status, (await shop.post('key', headers)).replayed],
    [303, true],
  );
});

test('when an inner guard says to try again, an outer one does not record that', async (t) => {
  events(t, 'store-error');
  let failures = 1;
  const store = asynchronous(
    memoryStore(),
    (name, { kind }) => name === 'claim' && kind === 'key' && failures-- && assert.fail('down'),
  );
  const mount = (guard, gate) => [guard, idempotency(gate, { identify: () => 'caller' })];
  const { visitor } = await site(t, { gate: { secret: SECRET, store }, mount });
  const headers = { 'x-csrf-token': await visitor.token(), 'idempotency-key': 'key' };
  for (const status of [503, 303]) assert.equal((await visitor.post('/', {}, headers)).status, status);
});

test('gate.run records whatever is thrown', async () => {
  const gate = createGate();
  for (const [index, thrown] of [
    Object.create(null),
    Object.assign(new Error(), { message: {} }),
    undefined,
  ].entries()) {
    await assert.rejects(
      gate.run(`${index}`, () => Promise.reject(thrown)),
      (error) => error === thrown,
    );
    await assert.rejects(gate.run(`${index}`, assert.fail), /first run failed/);
  }
});

test('gate.run runs once, and duplicates get the value with its types', async () => {
  const gate = createGate();
  const value = { at: new Date(0), total: 10n, tags: new Set(['a']), none: undefined };
  const hold = latch();
  let runs = 0;
  const pending = times(20, () => gate.run('event', () => ++runs && hold));
  hold.open(value);
  assert.deepEqual([await pending, runs], [Array(20).fill(value), 1]);
  await gate.run('void', () => {});
  assert.equal(await gate.run('void', assert.fail), undefined);
});

test('gate.run replays an error, unless the work released its key', async () => {
  const gate = createGate();
  const declined = new RangeError('declined');
  await assert.rejects(
    gate.run('a', () => Promise.reject(declined)),
    (error) => error === declined,
  );
  await assert.rejects(gate.run('a', assert.fail), { name: 'RangeError', message: 'declined' });
  await assert.rejects(gate.run('b', ({ release }) => release() ?? Promise.reject(declined)));
  assert.equal(await gate.run('b', () => 'second try'), 'second try');
});

test('gate.run refuses a bad key, and a duplicate whose value could not be stored', async () => {
  const gate = createGate({ maxResponseSize: 100 });
  for (const key of ['', undefined, 7])
    await assert.rejects(gate.run(key, assert.fail), { code: 'key_invalid' });
  for (const [index, value] of ['x'.repeat(101), new (class Order {})(), () => {}].entries()) {
    assert.equal(await gate.run(`${index}`, () => value), value);
    await assert.rejects(
      gate.run(`${index}`, assert.fail),
      (error) => error instanceof OncegateError && error.code === 'duplicate',
    );
  }
  await assert.rejects(
    gate.run('tx', ({ tx }) => tx),
    /transaction: true/,
  );
});
