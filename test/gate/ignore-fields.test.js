import assert from 'node:assert/strict';
import { test } from 'node:test';
import express from 'express';
import { createGate } from 'oncegate';
import { idempotency, protect } from 'oncegate/express';
import { assertRefused } from '../support/http.js';
import { site } from '../support/site.js';

const ignoreFields = ['proof', 'captcha.answer', 'rows[].nonce', '验证'];
const parsers = [express.urlencoded({ extended: true }), express.json()];

const flat = (item, proof) => ({
  item,
  'rows[0][name]': item,
  ...(proof && { proof, 'captcha[answer]': proof, 'rows[0][nonce]': proof, 验证: proof }),
});
const nested = (item, proof) => ({
  rows: [{ name: item, nonce: proof }],
  captcha: proof && { answer: proof },
  proof,
});
const latin1 = (text) => Buffer.from(text).toString('latin1');

const BODIES = {
  form: (visitor, headers, ...args) => visitor.post('/', flat(...args), headers),
  JSON: (visitor, headers, ...args) => visitor.postJson('/', nested(...args), headers),
  multipart: (visitor, headers, ...args) =>
    visitor.postMultipart(
      '/',
      Object.entries(flat(...args)).map(([name, value]) => [latin1(name), `${value}`]),
      headers,
    ),
  query: (visitor, headers, item, proof) =>
    visitor.post(`/?item=${item}${proof ? `&proof=${proof}` : ''}`, {}, headers),
};

for (const [place, mount] of [
  ['protect after the parser', (guard) => [...parsers, guard]],
  ['protect before the parser', (guard) => [guard, ...parsers]],
  [
    'idempotency',
    (guard, gate) => [
      idempotency(gate, { identify: () => 1, ignoreFields }),
      (req, res, next) => (req.method === 'GET' ? guard(req, res, next) : next()),
    ],
  ],
]) {
  for (const [name, post] of Object.entries(BODIES)) {
    test(`${place}: ignored fields of a ${name} may differ or be absent, and no others`, async (t) => {
      const shop = await site(t, { mount, options: { ignoreFields } });
      const headers = { 'x-csrf-token': await shop.visitor.token(), 'idempotency-key': 'one' };
      assert.equal((await post(shop.visitor, headers, 'tea', 1 / 3)).status, 303);
      for (const proof of ['another', '12345678901234567890', undefined])
        assert.ok((await post(shop.visitor, headers, 'tea', proof)).replayed, proof);
      assertRefused(await post(shop.visitor, headers, 'cake', 'another'), 422, 'payload_changed');
      assert.equal(shop.runs, 1);
    });
  }
}

test('the handler gets an ignored field, and a recovery page does not show it', async (t) => {
  const { visitor } = await site(t, {
    options: { ignoreFields },
    handler: (req, res) => res.send(req.body.proof),
  });
  const _csrf = await visitor.token();
  assert.equal((await visitor.post('/', { _csrf, item: 'tea', proof: 'one' })).text, 'one');
  const { text } = await visitor.post('/', { _csrf, item: 'cake', proof: 'two' }, { accept: 'text/html' });
  assert.deepEqual(text.match(/(?<=<dt>)\w+/g), ['item']);
});

test('ignoreFields behind a guard that has compared them already is an error, and so is a bad list', async (t) => {
  const mount = (guard, gate) => [...parsers, guard, protect(gate, { ignoreFields })];
  const { visitor } = await site(t, { mount });
  assert.match((await visitor.post('/', { _csrf: await visitor.token() })).text, /Exempt this route/);
  assert.throws(() => protect(createGate(), { ignoreFields: 'proof' }), /ignoreFields/);
});
