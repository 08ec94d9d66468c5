import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memoryStore } from 'oncegate';
import { assertRefused, assertSameAnswer, SECRET, Visitor } from '../support/http.js';
import { formWith, site } from '../support/site.js';
import { latch, movableClock, times, until } from '../support/timing.js';

async function heldSite(t, settings = {}) {
  const hold = latch();
  t.after(hold.open);
  const handler = async (req, res, run) => {
    if (req.path !== '/quick') await hold;
    res.redirect(303, `/orders/${run}`);
  };
  return Object.assign(await site(t, { handler, ...settings }), { hold });
}

test('50 simultaneous copies run once, and all get the same answer', async (t) => {
  const shop = await heldSite(t);
  const _csrf = await shop.visitor.token();
  const pending = times(50, () => shop.visitor.post('/orders', { _csrf, item: 'tea' }));
  await until(() => shop.arrived === 50);
  shop.hold.open();
  const answers = await pending;
  assert.equal(shop.runs, 1);
  assert.equal(answers.filter((answer) => answer.replayed).length, 49);
  for (const answer of answers) assertSameAnswer(answer, answers[0]);
  assert.equal(answers[0].headers.location, '/orders/1');
});

test('in reject mode 49 of 50 copies get 409 without waiting, and so does a later one', async (t) => {
  const shop = await heldSite(t, { options: { mode: 'reject' } });
  const _csrf = await shop.visitor.token();
  const answers = [];
  const pending = times(50, async () => answers.push(await shop.visitor.post('/orders', { _csrf })));
  await until(() => answers.length === 49);
  for (const answer of answers) assertRefused(answer, 409, 'in_progress');
  shop.hold.open();
  await pending;
  assert.equal(answers[49].status, 303);
  assertRefused(await shop.visitor.post('/orders', { _csrf }), 409, 'duplicate');
  assert.equal(shop.runs, 1);
});

test('a duplicate waits only for `wait`, and is told when to retry', async (t) => {
  const shop = await heldSite(t, { options: { wait: 40 } });
  const _csrf = await shop.visitor.token();
  const first = shop.visitor.post('/orders', { _csrf });
  await until(() => shop.runs === 1);
  const duplicate = await shop.visitor.post('/orders', { _csrf });
  assertRefused(duplicate, 409, 'in_progress');
  assert.equal(duplicate.headers['retry-after'], '1');
  assertRefused(await shop.visitor.post('/orders', { _csrf, other: '1' }), 422, 'payload_changed');
  shop.hold.open();
  assertSameAnswer(await shop.visitor.post('/orders', { _csrf }), await first);
});

test('the waiter after the thousandth on one token is refused at once', async (t) => {
  const { gate } = await site(t);
  const hold = latch();
  const first = gate.run('key', () => hold);
  const waiters = times(1000, () => gate.run('key', assert.fail));
  await assert.rejects(gate.run('key', assert.fail, { wait: 600_000 }), { code: 'in_progress' });
  hold.open('value');
  assert.deepEqual(new Set([await first, ...(await waiters)]), new Set(['value']));
});

test("one slow request does not hold up the same user's others", async (t) => {
  const shop = await heldSite(t);
  const slow = shop.visitor.post('/orders', { _csrf: await shop.visitor.token() });
  await until(() => shop.runs === 1);
  assert.equal((await shop.visitor.post('/quick', { _csrf: await shop.visitor.token() })).status, 303);
  shop.hold.open();
  await slow;
});

test('forms in many tabs all submit, in any order, and each keeps its own answer', async (t) => {
  const { visitor } = await site(t);
  const tokens = [await visitor.token(), await visitor.token(), await visitor.token()].reverse();
  for (const replayed of [false, true]) {
    for (const [index, _csrf] of tokens.entries()) {
      const answer = await visitor.post('/orders', { _csrf });
      assert.deepEqual([answer.headers.location, answer.replayed], [`/orders/${index + 1}`, replayed]);
    }
  }
});

test('another body, path, query or method never gets the old answer', async (t) => {
  const shop = await site(t);
  const _csrf = await shop.visitor.token();
  const fields = [
    ['_csrf', _csrf],
    ['a', '1'],
    ['a', '2'],
    ['b', '3'],
  ];
  await shop.visitor.post('/orders?x=1&y=2', fields);
  for (const [path, body, options] of [
    ['/orders?x=1&y=2', [...fields, ['c', '']]],
    ['/orders?x=1&y=2', [fields[0], fields[2], fields[1], fields[3]]],
    ['/refunds?x=1&y=2', fields],
    ['/orders?x=2&y=2', fields],
    ['/orders?x=1&y=2', fields, { method: 'PUT' }],
  ]) {
    assertRefused(await shop.visitor.post(path, body, {}, options), 422, 'payload_changed', path);
  }
  assert.ok((await shop.visitor.post('/orders?y=2&x=1', [fields[3], ...fields.slice(0, 3)])).replayed);
  assert.equal(shop.runs, 1);
});

for (const status of [400, 401, 403, 422, 429]) {
  test(`after a ${status} the corrected form goes through, once`, async (t) => {
    const shop = await site(t, { handler: (req, res) => res.sendStatus(req.body.name ? 201 : status) });
    const _csrf = await shop.visitor.token();
    assert.equal((await shop.visitor.post('/', { _csrf })).status, status);
    assert.equal((await shop.visitor.post('/', { _csrf, name: 'A' })).status, 201);
    assert.ok((await shop.visitor.post('/', { _csrf, name: 'A' })).replayed);
    assert.equal(shop.runs, 2);
  });
}

test('a corrected form that arrives while the faulty one runs goes through', async (t) => {
  const hold = latch();
  const shop = await site(t, {
    handler: async (req, res) => res.sendStatus(req.body.name ? 201 : await hold),
  });
  const _csrf = await shop.visitor.token();
  const faulty = shop.visitor.post('/', { _csrf });
  await until(() => shop.runs === 1);
  const corrected = times(5, () => shop.visitor.post('/', { _csrf, name: 'A' }));
  await until(() => shop.arrived === 6);
  hold.open(422);
  assert.deepEqual(
    [await faulty, ...(await corrected)].map(({ status }) => status),
    [422, 201, 201, 201, 201, 201],
  );
  assert.equal(shop.runs, 2);
});

test('`releaseOn` replaces the list, and release() works with any status', async (t) => {
  const handler = (req, res) => {
    if (req.body.release) req.gate.release();
    res.sendStatus(Number(req.body.status));
  };
  const { visitor } = await site(t, { options: { releaseOn: [402] }, handler });
  for (const [fields, replayed] of [
    [{ status: 402 }, false],
    [{ status: 422 }, true],
    [{ status: 200, release: 1 }, false],
  ]) {
    const _csrf = await visitor.token();
    await visitor.post('/', { _csrf, ...fields });
    assert.equal((await visitor.post('/', { _csrf, ...fields })).replayed, replayed);
  }
});

test('a handler that charges and then throws does not run again', async (t) => {
  const shop = await site(t, { handler: () => Promise.reject(new Error('after the charge')) });
  const _csrf = await shop.visitor.token();
  const first = await shop.visitor.post('/', { _csrf });
  assert.equal(first.status, 500);
  assertSameAnswer(await shop.visitor.post('/', { _csrf }), first);
  assert.equal(shop.runs, 1);
});

test('the lease is renewed while the handler runs', async (t) => {
  const gate = { secret: SECRET, store: memoryStore(), lease: 300 };
  const owner = await heldSite(t, { gate });
  const other = await site(t, { gate, options: { wait: 3 * gate.lease, rerunAfterCrash: true } });
  const _csrf = await owner.visitor.token();
  const first = owner.visitor.post('/', { _csrf });
  await until(() => owner.runs === 1);
  assertRefused(await owner.visitor.at(other.url).post('/', { _csrf }), 409, 'in_progress');
  owner.hold.open();
  assertSameAnswer(await owner.visitor.at(other.url).post('/', { _csrf }), await first);
  assert.equal(other.runs, 0);
});

test('a lease that ran out is an unknown outcome, and runs again only on request', async (t) => {
  const advance = movableClock(t);
  const gate = { secret: SECRET, store: memoryStore() };
  const [stalled, careful] = [await heldSite(t, { gate }), await site(t, { gate })];
  const bold = await site(t, {
    gate,
    options: { rerunAfterCrash: true },
    handler: (_req, res) => res.send('second'),
  });
  const _csrf = await stalled.visitor.token();
  const first = stalled.visitor.post('/', { _csrf });
  await until(() => stalled.runs === 1);
  advance(30_001);
  assertRefused(await stalled.visitor.at(careful.url).post('/', { _csrf }), 500, 'outcome_unknown');
  assert.equal((await stalled.visitor.at(bold.url).post('/', { _csrf })).text, 'second');
  stalled.hold.open();
  await first;
  assert.equal((await stalled.visitor.post('/', { _csrf })).text, 'second');
});

test('a response over the size limit is sent whole, and its duplicate is refused', async (t) => {
  const handler = (req, res) => res.send('x'.repeat(req.body.size));
  const shop = await site(t, { gate: { maxResponseSize: 1000 }, handler });
  for (const [size, status] of [
    [1000, 200],
    [1001, 409],
  ]) {
    const _csrf = await shop.visitor.token();
    assert.equal((await shop.visitor.post('/', { _csrf, size })).text.length, size);
    assert.equal((await shop.visitor.post('/', { _csrf, size })).status, status);
  }
  assert.equal(shop.runs, 2);
});

test('a reusable token runs every time, but once for each key and browser', async (t) => {
  const shop = await site(t);
  const post = async (visitor, key) => {
    const headers = {
      'x-csrf-token': await visitor.token(formWith({ reusable: true })),
      'idempotency-key': key,
    };
    return (await visitor.postJson('/', {}, headers)).headers.location;
  };
  const { visitor } = shop;
  const answers = [];
  for (const [who, key] of [
    [visitor],
    [visitor],
    [visitor, 'a'],
    [visitor, 'a'],
    [visitor, 'b'],
    [new Visitor(shop.url), 'a'],
  ]) {
    answers.push(await post(who, key));
  }
  assert.deepEqual(
    answers,
    [1, 2, 3, 3, 4, 5].map((run) => `/orders/${run}`),
  );
});

test("a form's own token counts, even beside a reusable one and a new key", async (t) => {
  const shop = await site(t);
  const [_csrf, reusable] = [
    await shop.visitor.token(),
    await shop.visitor.token(formWith({ reusable: true })),
  ];
  for (const key of ['a', 'b'])
    await shop.visitor.post('/', { _csrf }, { 'x-csrf-token': reusable, 'idempotency-key': key });
  assert.equal(shop.runs, 1);
});

for (const [name, claim] of [
  ['throws', () => assert.fail('down')],
  ['rejects', () => Promise.reject(new Error('down'))],
  ['never answers', () => new Promise(() => {})],
]) {
  test(`a store that ${name} gives 503 within 2 s, and pages still render`, async (t) => {
    t.mock.method(process, 'emitWarning', () => {});
    const store = { claim, read: claim, renew: claim, record: claim, release: () => true };
    const shop = await site(t, { gate: { secret: SECRET, store } });
    const _csrf = await shop.visitor.token();
    const started = performance.now();
    const answer = await shop.visitor.post('/', { _csrf });
    assert.ok(performance.now() - started < 2000);
    assertRefused(answer, 503, 'store_unavailable');
    assert.deepEqual([answer.headers['retry-after'], shop.runs], ['1', 0]);
  });
}
