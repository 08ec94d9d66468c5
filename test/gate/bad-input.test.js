import assert from 'node:assert/strict';
import { test } from 'node:test';
import express from 'express';
import { createGate, memoryStore } from 'oncegate';
import { idempotency, protect } from 'oncegate/express';
import { assertRefused, open, SECRET } from '../support/http.js';
import { site } from '../support/site.js';
import { events, until } from '../support/timing.js';

const parsers = [
  express.urlencoded({ extended: true, limit: '2mb' }),
  express.json({ limit: '2mb', strict: false }),
];
const nested = (depth) => `${'['.repeat(depth)}${']'.repeat(depth)}`;

for (const [order, mount] of [
  ['after', (guard) => [parsers, guard]],
  ['before', (guard) => [guard, parsers]],
]) {
  test(`with the guard ${order} the parser, bad input gets its code and spends nothing`, async (t) => {
    const shop = await site(t, { mount });
    const { visitor } = shop;
    const _csrf = await visitor.token();
    const header = (value) => visitor.post('/', {}, { 'x-csrf-token': value });
    const cookie = (value) => visitor.post('/', { _csrf }, { cookie: value });
    for (const [attempt, status, code] of [
      [() => visitor.request('/', { method: 'POST' }), 403, 'token_missing'],
      [() => visitor.post('/', { _csrf: '' }), 403, 'token_missing'],
      [() => visitor.post('/', `_csrf=${_csrf}`, { 'content-type': 'text/plain' }), 403, 'token_missing'],
      [() => visitor.post('/', `_csrf=${_csrf}`, { 'content-type': ';;' }), 403, 'token_missing'],
      [() => visitor.postJson('/', 'null'), 403, 'token_missing'],
      [() => visitor.postJson('/', [_csrf]), 403, 'token_missing'],
      [() => visitor.postJson('/', `{"__proto__":{"_csrf":"${_csrf}"}}`), 403, 'token_missing'],
      [() => visitor.post('/', { _csrf: _csrf.slice(0, -1) }), 403, 'token_invalid'],
      [() => visitor.post('/', { _csrf: _csrf + 'x'.repeat(1_000_000) }), 403, 'token_invalid'],
      [() => visitor.post('/', `_csrf=${_csrf}&_csrf=${_csrf}x`), 403, 'token_invalid'],
      [() => visitor.post('/', '_csrf=%E0%A4%A'), 403, 'token_invalid'],
      ...[1, true, null, [_csrf], { length: 5 }].map((value) => [
        () => visitor.postJson('/', { _csrf: value }),
        403,
        'token_invalid',
      ]),
      [() => header([_csrf, `${_csrf}x`]), 403, 'token_invalid'],
      [() => header('x'.repeat(8000)), 403, 'token_invalid'],
      [() => cookie(undefined), 403, 'cookie_missing'],
      [() => cookie(visitor.cookie.slice(0, 25)), 403, 'cookie_missing'],
      [() => cookie(';=;%;'.repeat(1500)), 403, 'cookie_missing'],
      [() => visitor.postJson('/', `{"_csrf":"${_csrf}","a":${nested(64)}}`), 413, 'too_large'],
      [() => visitor.postJson('/', `{"_csrf":"${_csrf}","a":${nested(200_000)}}`), 413, 'too_large'],
      [
        () => visitor.post('/', {}, { accept: 'text/html;q=x,,;', 'accept-language': '*;q=,a_,-' }),
        403,
        'token_missing',
      ],
    ]) {
      assertRefused(await attempt(), status, code, String(attempt));
    }
    assert.equal((await visitor.postJson('/', '{"cut', { 'x-csrf-token': _csrf })).status, 400);
    assert.equal(shop.runs, 0);
    const good = await visitor.postJson('/', `{"_csrf":"${_csrf}","a":${nested(63)}}`, {
      cookie: `${visitor.cookie}; ${visitor.cookie}`,
    });
    assert.deepEqual([good.status, good.replayed], [303, false]);
  });
}

test('a body that breaks off spends nothing', async (t) => {
  const refusals = events(t, 'refused');
  const shop = await site(t, { mount: (guard) => [guard, parsers] });
  const _csrf = await shop.visitor.token();
  const headers = {
    cookie: shop.visitor.cookie,
    'content-type': 'application/x-www-form-urlencoded',
    'content-length': 999,
  };
  const { request, answer } = open(shop.url, { method: 'POST', headers });
  request.write(`_csrf=${_csrf}&item=te`);
  await until(() => shop.arrived === 1);
  request.destroy();
  await assert.rejects(answer);
  assert.equal((await until(() => refusals[0])).code, 'body_invalid');
  assert.equal((await shop.visitor.post('/', { _csrf, item: 'tea' })).headers.location, '/orders/1');
});

test('a bad option throws at start-up, says how to mend it, and never shows the secret', () => {
  const shared = { claim() {}, read() {}, renew() {}, record() {}, release() {} };
  const gate = createGate();
  for (const [start, advice] of [
    [() => createGate({ secret: 'hunter2' }), /at least 32 characters.*openssl rand/],
    [() => createGate({ secret: [] }), /at least 32/],
    [() => createGate({ secret: [SECRET, undefined] }), /at least 32/],
    [() => createGate({ store: shared }), /needs "secret" with a shared store/],
    [() => createGate({ store: {} }), /such as memoryStore/],
    [() => createGate({ ttl: '24h' }), /milliseconds/],
    [() => createGate({ lease: 0 }), /milliseconds/],
    [() => createGate({ secrets: SECRET }), /no option "secrets". It has: secret,/],
    [() => createGate(SECRET), /as an object/],
    [() => createGate({ cookie: { sameSite: 'none' } }), /secure: true/],
    [() => createGate({ cookie: { name: '__Host-x' } }), /prefix is added/],
    [() => createGate({ field: '"><' }), /letters, digits/],
    [() => createGate({ messages: { 'not a locale': {} } }), /such as "zh-CN"/],
    ...['a.example', 'https://a.example/', 'https://*.example', 'null'].map((origin) => [
      () => createGate({ trustedOrigins: [origin] }),
      /with no path or wildcard/,
    ]),
    [() => memoryStore({ maxBytes: '1mb' }), /whole number/],
    [() => protect({ mode: 'reject' }), /result of createGate/],
    [() => protect(gate, { mode: 'token' }), /one of 'replay', 'reject'/],
    [() => protect(gate, { releaseOn: 422 }), /a list/],
    [() => protect(gate, { transaction: true }), /needs postgresStore/],
    [() => idempotency(gate), /needs "identify"/],
  ]) {
    assert.throws(
      start,
      (error) => advice.test(error.message) && !/hunter2|for tests/.test(error.message),
      String(start),
    );
  }
});

test('an identify that is asynchronous or gives an object is an error, not one identity for all', async (t) => {
  for (const [identify, advice] of [
    [async () => 'id', /must be synchronous/],
    [() => ({ id: 1 }), /an id, not the user/],
  ]) {
    const { visitor } = await site(t, { options: { identify } });
    assert.match((await visitor.get('/form')).text, advice);
  }
});
