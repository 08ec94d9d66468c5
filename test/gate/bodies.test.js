import assert from 'node:assert/strict';
import { test } from 'node:test';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import express from 'express';
import fc from 'fast-check';
import { createGate } from 'oncegate';
import { assertRefused } from '../support/http.js';
import { site } from '../support/site.js';

const FORM = 'application/x-www-form-urlencoded';
const bytes = (text) => Buffer.from(text, 'latin1');
const parsers = [express.urlencoded(), express.json(), express.text(), express.raw()];
const ORDERS = { before: (guard) => [guard, parsers], after: (guard) => [parsers, guard] };

for (const [order, mount] of Object.entries(ORDERS)) {
  test(`with the guard ${order} the parser, a form is the same however it arrives`, async (t) => {
    const { visitor } = await site(t, { mount, handler: (req, res) => res.json(req.body.item) });
    for (const [encode, headers] of [
      [(form) => form, { 'content-type': 'Application/X-WWW-Form-URLEncoded; Charset="UTF-8"' }],
      [(form) => `\uFEFF${form}`, {}],
      [(form) => form, { 'transfer-encoding': 'chunked' }],
      [(form) => form.replaceAll('+', '%20').replace('%C3%A9', 'é'), {}],
      [gzipSync, { 'content-encoding': 'GZIP' }],
      [deflateSync, { 'content-encoding': 'deflate' }],
      [brotliCompressSync, { 'content-encoding': 'br' }],
    ]) {
      const form = `_csrf=${await visitor.token()}&item=caf%C3%A9+noir&item=tea`;
      assert.deepEqual(
        (await visitor.post('/', encode(form), headers)).json,
        ['café noir', 'tea'],
        JSON.stringify(headers),
      );
      assert.ok((await visitor.post('/', form)).replayed, JSON.stringify(headers));
    }
  });

  test(`with the guard ${order} the parser, two bodies that decode badly are two bodies`, async (t) => {
    const { visitor } = await site(t, { mount });
    for (const [type, one, other] of [
      [FORM, 'a=%B2%E8', 'a=%BF%A7'],
      [FORM, 'a=\xb2\xe8', 'a=\xbf\xa7'],
      [`${FORM}; charset=ISO-8859-1`, 'a=%E9', 'a=%E8'],
      ['application/json', '{"a":"\xff"}', '{"a":"\xfe"}'],
      ['application/json', '{"a":"\\ud800"}', '{"a":"\\ud801"}'],
      ['text/plain', '\xff', '\xfe'],
      ['application/octet-stream', '\xff', '\xfe'],
    ]) {
      const headers = { 'content-type': type, 'x-csrf-token': await visitor.token() };
      assert.equal((await visitor.post('/', bytes(one), headers)).status, 303);
      assertRefused(await visitor.post('/', bytes(other), headers), 422, 'payload_changed', one);
    }
  });
}

test('read by the gate itself, legacy charsets and exact numbers are compared byte for byte', async (t) => {
  const { visitor } = await site(t, { mount: (guard) => [guard] });
  for (const [type, one, other] of [
    [`${FORM}; charset=GBK`, (token) => `a=%B2%E8&_csrf=${token}`, (token) => `a=%BF%A7&_csrf=${token}`],
    [`${FORM}; charset=iso-8859-1`, (token) => `a=\xe9&_csrf=${token}`, (token) => `a=\xe8&_csrf=${token}`],
    [
      'application/json',
      (token) => `\xef\xbb\xbf{"_csrf":"${token}","id":9007199254740993}`,
      (token) => `{"_csrf":"${token}","id":9007199254740992}`,
    ],
  ]) {
    const token = await visitor.token();
    const post = (body) => visitor.post('/', bytes(body(token)), { 'content-type': type });
    assert.deepEqual([(await post(one)).status, (await post(one)).replayed], [303, true]);
    assertRefused(await post(other), 422, 'payload_changed');
  }
  const _csrf = await visitor.token();
  const upload = (name) =>
    visitor.postMultipart('/', [
      ['_csrf', _csrf],
      ['photo', 'same', name],
    ]);
  await upload('\xb2\xe8.jpg');
  assertRefused(await upload('\xbf\xa7.jpg'), 422, 'payload_changed');
});

test('a compressed body that is broken or blows up is refused, and spends nothing', async (t) => {
  const { visitor } = await site(t, { gate: { maxBodySize: 100_000 }, mount: ORDERS.before });
  const form = `_csrf=${await visitor.token()}`;
  const gzip = { 'content-encoding': 'gzip' };
  assertRefused(await visitor.post('/', form, gzip), 400, 'body_invalid');
  assertRefused(await visitor.post('/', gzipSync(form).subarray(0, -5), gzip), 400, 'body_invalid');
  assertRefused(
    await visitor.post('/', gzipSync(`${form}&a=${'a'.repeat(50_000_000)}`), gzip),
    413,
    'too_large',
  );
  assert.deepEqual([(await visitor.post('/', form)).status], [303]);
});

test('a form with too many fields is refused before it is parsed', async (t) => {
  const { visitor } = await site(t, { mount: (guard) => [guard] });
  assertRefused(await visitor.post('/', 'a&'.repeat(10_000)), 413, 'too_large');
});

test('payloads that cannot be read are never taken for equal', async () => {
  const gate = createGate();
  await gate.run('key', () => 'a', { payload: new Blob(['a']) });
  await assert.rejects(gate.run('key', assert.fail, { payload: new Blob(['b']) }), {
    code: 'payload_changed',
  });
});

test('two payloads count as one exactly when they are equal, key order aside', async () => {
  const gate = createGate();
  const leaf = fc.constantFrom('', '1', '1"', 'a', '{}', 'n1;', 1, 11, true, null);
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 2 },
      leaf,
      fc.array(tie('value'), { maxLength: 2 }),
      fc.dictionary(fc.constantFrom('a', '1', ''), tie('value'), { maxKeys: 2, noNullPrototype: true }),
    ),
  }));
  const sorted = (item) =>
    JSON.stringify(item, (_, inner) =>
      inner?.constructor === Object ? Object.fromEntries(Object.entries(inner).sort()) : inner,
    );
  let key = 0;
  await fc.assert(
    fc.asyncProperty(value, value, async (one, other) => {
      await gate.run(`${++key}`, () => 'same', { payload: one });
      const result = await gate.run(`${key}`, assert.fail, { payload: other }).catch((error) => error.code);
      assert.equal(result, sorted(one) === sorted(other) ? 'same' : 'payload_changed');
    }),
    {
      seed: 6,
      numRuns: 3000,
      examples: [
        [
          { a: 1, '': 2 },
          { '': 2, a: 1 },
        ],
        [['1', '1'], ['11']],
      ],
    },
  );
});
