import assert from 'node:assert/strict';
import { test } from 'node:test';
import Database from 'libsql';
import { createGate } from 'oncegate';
import { sqliteStore } from 'oncegate/sqlite';
import { assertRefused, assertSameAnswer, SECRET } from '../support/http.js';
import { site } from '../support/site.js';

const OTHER = 'another secret, which is long enough as well';

test('with encrypt the store holds no response, value or error in the clear, and all are replayed', async (t) => {
  const db = new Database(':memory:');
  const gate = createGate({ secret: SECRET, store: sqliteStore(db), encrypt: true });
  const { visitor } = await site(t, {
    gate,
    handler: (_req, res) => res.location('/private').send('private'),
  });
  const _csrf = await visitor.token();
  assertSameAnswer(await visitor.post('/', { _csrf }), await visitor.post('/', { _csrf }));
  for (const work of [() => 'private', assert.fail]) assert.equal(await gate.run('value', work), 'private');
  for (const work of [() => Promise.reject(new Error('private')), assert.fail])
    await assert.rejects(gate.run('error', work), /private/);
  const outcomes = db.prepare('SELECT outcome FROM oncegate WHERE outcome IS NOT NULL').all();
  assert.equal(outcomes.length, 3);
  for (const { outcome } of outcomes)
    assert.doesNotMatch(outcome + Buffer.from(outcome.slice(2), 'base64url'), /private/);
});

test('records open whether or not they were stored with encrypt, and across a rotation of the secret', async () => {
  const store = sqliteStore(new Database(':memory:'));
  const gates = [
    { secret: SECRET },
    { secret: SECRET, encrypt: true },
    { secret: [OTHER, SECRET], encrypt: true },
  ].map((options) => createGate({ store, ...options }));
  for (const writer of [0, 1]) {
    await gates[writer].run(`key ${writer}`, () => writer);
    for (const reader of gates) assert.equal(await reader.run(`key ${writer}`, assert.fail), writer);
  }
  await assert.rejects(createGate({ store, secret: OTHER }).run('key 1', assert.fail), { code: 'duplicate' });
});

test("an encrypted record that was altered, or copied from another's, is refused and does not run again", async (t) => {
  const db = new Database(':memory:');
  const shop = await site(t, { gate: { secret: SECRET, store: sqliteStore(db), encrypt: true } });
  await shop.gate.run('other', () => 1);
  for (const outcome of ["outcome || 'AAAA'", "(SELECT outcome FROM oncegate WHERE id LIKE 'w%')"]) {
    const _csrf = await shop.visitor.token();
    await shop.visitor.post('/', { _csrf });
    db.exec(`UPDATE oncegate SET outcome = ${outcome} WHERE id LIKE 't%'`);
    assertRefused(await shop.visitor.post('/', { _csrf }), 409, 'duplicate');
  }
  assert.equal(shop.runs, 2);
});
