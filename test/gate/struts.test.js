import assert from 'node:assert/strict';
import { test } from 'node:test';
import express from 'express';
import { protect } from 'oncegate/express';
import { assertRefused } from '../support/http.js';
import { site } from '../support/site.js';
import { times } from '../support/timing.js';

const STRUTS_1 = 'org.apache.struts.taglib.html.TOKEN';

/** Makes the calls that the query names, and answers with their results. */
async function callSite(t, mode) {
  const handler = async (req, res) => {
    const results = [];
    for (const call of req.query.calls.split(',')) results.push(await req.gate[call]());
    res
      .status(Number(req.query.status ?? 200))
      .json(results.map((result) => result?.code ?? result?.ok ?? null));
  };
  const { visitor } = await site(t, { options: { mode }, handler });
  return {
    visitor,
    call: async (calls, _csrf, headers) => (await visitor.post(`/?calls=${calls}`, { _csrf }, headers)).json,
  };
}

test("Struts' field names are read, with a default, custom or dotted token name", async (t) => {
  const shop = await site(t);
  const forms = [
    (token) => ({ [STRUTS_1]: token }),
    ...['token', 'mine', 'a.b'].map((name) => (token) => ({ 'struts.token.name': name, [name]: token })),
  ];
  for (const form of forms) {
    const token = await shop.visitor.token();
    assert.equal((await shop.visitor.post('/', { ...form(token), item: 'tea' })).status, 303);
    assert.ok((await shop.visitor.post('/', { _csrf: token, item: 'tea' })).replayed);
  }
  assert.equal((await shop.visitor.post(`/?${STRUTS_1}=${await shop.visitor.token()}`)).status, 303);
  assert.equal(shop.runs, 5);
});

test('a token name that is empty, names nothing or names an internal finds no token', async (t) => {
  const { visitor } = await site(t);
  const token = await visitor.token();
  for (const name of ['', null, 'absent', '__proto__', 'constructor', 'toString']) {
    const answer = await visitor.postJson('/', { 'struts.token.name': name, token });
    assertRefused(answer, 403, name === null ? 'token_invalid' : 'token_missing', name);
  }
  assertRefused(
    await visitor.postJson('/', { 'struts.token.name': 'token', token: null }),
    403,
    'token_invalid',
  );
  assertRefused(await visitor.post('/', { 'struts.token.name': 'struts.token.name' }), 403, 'token_invalid');
  assertRefused(
    await visitor.post('/', { 'struts.token.name': 'token', token: 'NEVERISSUED' }),
    403,
    'token_invalid',
  );
});

test('manual mode enforces nothing, and check() gives each reason', async (t) => {
  const { visitor, call } = await callSite(t, 'manual');
  const token = await visitor.token();
  assert.deepEqual(await call('check,consume', ''), ['token_missing', 'token_missing']);
  assert.deepEqual(await call('check,consume,revoke', `${token}x`), ['token_invalid', 'token_invalid', null]);
  assert.deepEqual(await call('check,consume,revoke', token, { 'sec-fetch-site': 'cross-site' }), [
    'cross_origin',
    'cross_origin',
    null,
  ]);
  assert.deepEqual(await call('check,check', token), [true, true]);
  assert.deepEqual(await call('check,consume,check,consume', token), [true, true, 'duplicate', 'duplicate']);
  assert.deepEqual(await call('check', token), ['duplicate']);
});

test('of 50 simultaneous calls of consume(), one succeeds', async (t) => {
  const { visitor, call } = await callSite(t, 'manual');
  const token = await visitor.token();
  const results = (await times(50, () => call('consume', token))).flat();
  assert.equal(results.filter((result) => result === true).length, 1);
  assert.ok(results.every((result) => [true, 'duplicate', 'in_progress'].includes(result)));
});

test('revoke() spends a token without running, and release() gives a consumed one back', async (t) => {
  const { visitor, call } = await callSite(t, 'manual');
  const token = await visitor.token();
  assert.deepEqual(await call('consume,release', token), [true, null]);
  assert.deepEqual(await call('check,revoke,check', token), [true, null, 'duplicate']);
  assert.deepEqual(await call('consume', token), ['duplicate']);
});

test('the manual calls work on a GET, for a link with a token', async (t) => {
  const { visitor } = await callSite(t, 'manual');
  const path = `/?calls=consume&${STRUTS_1}=${await visitor.token()}`;
  assert.deepEqual([(await visitor.get(path)).json, (await visitor.get(path)).json], [[true], ['duplicate']]);
});

test('behind an enforcing guard, consume() does not claim twice and revoke() outranks releaseOn', async (t) => {
  const { visitor, call } = await callSite(t, 'reject');
  assert.deepEqual(await call('check,consume,consume', await visitor.token()), [true, true, 'duplicate']);
  const token = await visitor.token();
  await call('revoke&status=422', token);
  assert.equal((await call('revoke&status=422', token)).code, 'duplicate');
});

test('check mode lets a token through until it is spent, and carry hands it on', async (t) => {
  const mount = (_, gate) => [
    express.urlencoded(),
    express
      .Router()
      .use('/last', protect(gate))
      .use(/^\/(form|middle)/, protect(gate, { mode: 'check' })),
  ];
  const { visitor } = await site(t, {
    mount,
    handler: (req, res) => res.send(req.gate.token({ carry: true })),
  });
  const _csrf = await visitor.token();
  for (const step of [1, 2, 1]) assert.equal((await visitor.post('/middle', { _csrf, step })).text, _csrf);
  assertRefused(await visitor.post('/middle', {}), 403, 'token_missing');
  assert.equal((await visitor.post('/last', { _csrf })).status, 200);
  assertRefused(await visitor.post('/middle', { _csrf, step: 1 }), 409, 'duplicate');
});

test('a second protect does not claim again, and one in check mode leaves the token unspent', async (t) => {
  const mount = (guard, gate) => [
    express.urlencoded(),
    guard,
    express
      .Router()
      .use('/last', protect(gate, { mode: 'reject' }))
      .use('/middle', protect(gate, { mode: 'check' })),
  ];
  const shop = await site(t, { mount });
  const _csrf = await shop.visitor.token();
  for (const path of ['/middle', '/middle', '/last', '/last'])
    assert.equal((await shop.visitor.post(path, { _csrf })).status, 303);
  assert.equal(shop.runs, 3);
});
