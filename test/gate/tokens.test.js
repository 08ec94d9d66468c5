import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { createGate, memoryStore } from 'oncegate';
import { testToken } from 'oncegate/testing';
import { assertRefused, SECRET, Visitor } from '../support/http.js';
import { formWith, site } from '../support/site.js';
import { movableClock, times } from '../support/timing.js';

const DAY = 86_400_000;
const identify = (req) => req.headers['x-user'];

test('no altered token is accepted, and none of them spends the real one', async (t) => {
  const shop = await site(t, { gate: { secret: SECRET }, options: { identify } });
  const visitor = new Visitor(shop.url, { 'x-user': 'session-1' });
  const token = await visitor.token(formWith({ action: '/orders' }));
  const refused = async (_csrf) => {
    if (_csrf !== token) assertRefused(await visitor.post('/orders', { _csrf }), 403, 'token_invalid', _csrf);
  };
  // The neighbouring character differs in its lowest bit, which base64 decoding may ignore.
  for (let at = 0; at < token.length; at++) {
    await refused(token.slice(0, at) + String.fromCharCode(token.charCodeAt(at) ^ 1) + token.slice(at + 1));
  }
  for (const spelling of [
    `${token}=`,
    `${token}\n`,
    ` ${token}`,
    token.toUpperCase(),
    token.replace('.', '.0'),
  ]) {
    await refused(spelling);
  }
  const inserted = fc.oneof(
    fc.stringMatching(/^[\w.=-]{0,3}$/),
    fc.string({ unit: 'grapheme', maxLength: 2 }),
  );
  const splice = fc.tuple(fc.nat(token.length), fc.nat(4), inserted);
  await fc.assert(
    fc.asyncProperty(fc.array(splice, { minLength: 1, maxLength: 3 }), (edits) =>
      refused(
        edits.reduce((text, [at, cut, added]) => text.slice(0, at) + added + text.slice(at + cut), token),
      ),
    ),
    { seed: 1, numRuns: 300 },
  );
  const other = (await visitor.token()).split('.');
  for (const [index, part] of other.entries()) await refused(token.split('.').with(index, part).join('.'));
  assert.equal(shop.runs, 0);
  assert.equal((await visitor.post('/orders', { _csrf: token })).status, 303);
});

test('tokens never repeat, and issuing them asks nothing of the store', async (t) => {
  const store = {
    claim: assert.fail,
    read: assert.fail,
    renew: assert.fail,
    record: assert.fail,
    release: assert.fail,
  };
  const handler = (req, res) =>
    res.json(new Set(Array.from({ length: 20_000 }, () => req.gate.token())).size);
  const { visitor } = await site(t, { gate: { secret: SECRET, store }, handler });
  const answer = await visitor.get('/many');
  assert.deepEqual([answer.json, answer.headers['set-cookie'].length], [20_000, 1]);
});

test('a token works only in its own browser, and another browser gets no replay', async (t) => {
  const shop = await site(t);
  const _csrf = await shop.visitor.token();
  const stranger = new Visitor(shop.url);
  assertRefused(await stranger.post('/', { _csrf }), 403, 'cookie_missing');
  await stranger.token();
  assertRefused(await stranger.post('/', { _csrf }), 403, 'token_invalid');
  await shop.visitor.post('/', { _csrf });
  const [[name]] = shop.visitor.cookies;
  const [[, value]] = stranger.cookies;
  assertRefused(await stranger.post('/', { _csrf }, { cookie: `${name}=${value}` }), 403, 'token_invalid');
});

test('a token and its replay belong to one identity, which cannot be read from it', async (t) => {
  const { visitor } = await site(t, { options: { identify } });
  const { token: _csrf } = await visitor.get('/form', { 'x-user': 'session-1' });
  assert.doesNotMatch(_csrf, /session-1/);
  for (const spent of [false, true]) {
    for (const user of ['session-2', undefined]) {
      assertRefused(await visitor.post('/', { _csrf }, { 'x-user': user }), 403, 'token_invalid');
    }
    assert.equal((await visitor.post('/', { _csrf }, { 'x-user': 'session-1' })).replayed, spent);
  }
});

test('a token for an action works on that path alone', async (t) => {
  const { visitor } = await site(t);
  for (const [action, path] of [
    ['/orders', '/orders?from=cart'],
    ['orders?x', '/orders'],
    ['/订 单', encodeURI('/订 单')],
  ]) {
    const _csrf = await visitor.token(formWith({ action }));
    assertRefused(await visitor.post('/refunds', { _csrf }), 403, 'token_invalid');
    assert.equal((await visitor.post(path, { _csrf })).status, 303);
  }
});

test("a token expires after the gate's ttl or its own, and a clock set back does not revive it", async (t) => {
  const advance = movableClock(t);
  const shop = await site(t);
  const { visitor } = shop;
  const [brief, spent, unspent] = [
    await visitor.token(formWith({ ttl: 60_000 })),
    await visitor.token(),
    await visitor.token(),
  ];
  advance(60_000);
  assertRefused(await visitor.post('/', { _csrf: brief }), 403, 'token_expired');
  advance(DAY - 120_000);
  assert.equal((await visitor.post('/', { _csrf: spent })).status, 303);
  advance(120_000);
  await visitor.post('/', { _csrf: await visitor.token() });
  advance(-DAY);
  for (const _csrf of [spent, unspent])
    assertRefused(await visitor.post('/', { _csrf }), 403, 'token_expired');
});

test('open forms survive a rotation while the old secret is listed, and run once across it', async (t) => {
  const store = memoryStore();
  const next = `${SECRET}, the next one`;
  const [before, during, after] = await times(3, (i) =>
    site(t, { gate: { store, secret: [SECRET, [next, SECRET], next][i] } }),
  );
  const { visitor } = before;
  const [spent, open] = [await visitor.token(), await visitor.token()];
  await visitor.post('/', { _csrf: spent });
  assert.ok((await visitor.at(during.url).post('/', { _csrf: spent })).replayed);
  assertRefused(await visitor.at(after.url).post('/', { _csrf: open }), 403, 'token_invalid');
  assert.equal((await visitor.at(during.url).post('/', { _csrf: open })).status, 303);
  assert.equal(
    (await visitor.at(after.url).post('/', { _csrf: await visitor.at(during.url).token() })).status,
    303,
  );
});

test('a second process with a memory store of its own does not run a token again', async (t) => {
  const [one, two] = await times(2, () => site(t, { gate: { secret: SECRET } }));
  const _csrf = await one.visitor.token();
  await one.visitor.post('/', { _csrf });
  assertRefused(await one.visitor.at(two.url).post('/', { _csrf }), 403, 'token_expired');
});

test('a token sent in the header is answered with the next one, and a form is not', async (t) => {
  const shop = await site(t);
  let token = await shop.visitor.token(formWith({ action: '/orders' }));
  for (let i = 0; i < 3; i++)
    token = (await shop.visitor.postJson('/orders', {}, { 'x-csrf-token': token })).headers['x-csrf-token'];
  assertRefused(await shop.visitor.post('/refunds', { _csrf: token }), 403, 'token_invalid');
  assert.equal((await shop.visitor.post('/orders', { _csrf: token })).headers['x-csrf-token'], undefined);
  assert.equal(shop.runs, 4);
});

test('the field can be renamed', async (t) => {
  const { visitor } = await site(t, { gate: { field: 'form.token' } });
  const { text, token } = await visitor.get('/form');
  assert.equal(text, `<input type="hidden" name="form.token" value="${token}">`);
  assertRefused(await visitor.post('/', { _csrf: token }), 403, 'token_missing');
  assert.equal((await visitor.post('/', { 'form.token': token })).status, 303);
});

test("testToken gives an application's tests a token and cookie that work once", async (t) => {
  const gate = createGate();
  const { visitor } = await site(t, { gate, options: { identify } });
  const first = testToken(gate, { identity: 'u1', action: '/orders' });
  const second = testToken(gate, { cookie: first.cookie });
  assert.equal(second.cookie, first.cookie);
  for (const replayed of [false, true]) {
    const answer = await visitor.post('/orders', {}, { ...first.headers, 'x-user': 'u1' });
    assert.deepEqual([answer.status, answer.replayed], [303, replayed]);
  }
  assert.equal((await visitor.post('/', { _csrf: second.token }, { cookie: second.cookie })).status, 303);
});

test('logging the gate or its context shows no secret', async (t) => {
  const handler = (req, res) => res.send(inspect(req.gate, { depth: 9 }) + JSON.stringify(res.locals));
  const { visitor, gate } = await site(t, { gate: { secret: SECRET }, handler });
  assert.equal((await visitor.get('/')).text, 'RequestGate {}{"gate":{}}');
  assert.ok(!inspect(gate, { depth: 20, showHidden: true }).includes(SECRET));
});
