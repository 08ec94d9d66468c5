import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import express5 from 'express';
import express4 from 'express4';
import { createGate } from 'oncegate';
import { protect } from 'oncegate/express';
import { postgresSchema, postgresStore } from 'oncegate/postgres';
import pg from 'pg';
import { needsPostgres, startPostgres } from '../support/databases.js';
import { assertRefused, assertSameAnswer, open, SECRET, serve, Visitor } from '../support/http.js';
import { events, latch, times, until } from '../support/timing.js';

describe('PostgreSQL', needsPostgres, () => {
  let server;
  before(async () => {
    server = await startPostgres();
  });
  after(() => server?.stop());

  function gateOn(t, storeOptions, max = 10) {
    const pool = new pg.Pool({ connectionString: server.url, max });
    t.after(() => pool.end());
    return Object.assign(createGate({ secret: SECRET, store: postgresStore(pool, storeOptions) }), { pool });
  }

  const orders = async () => (await server.query('SELECT id FROM orders ORDER BY id')).map(({ id }) => id);
  const resetOrders = () =>
    server.query(
      'DROP TABLE IF EXISTS orders; CREATE TABLE orders (id int UNIQUE DEFERRABLE INITIALLY DEFERRED)',
    );

  /** Inserts the order, then calls `rest`. Errors are answered with a redirect, which hides them from the status. */
  async function shopWith(t, rest, { express = express5, max } = {}) {
    await resetOrders();
    const gate = gateOn(t, {}, max);
    const shop = { runs: 0, arrived: 0, pool: gate.pool };
    const app = express().set('env', 'test');
    app.use((_req, _res, next) => next(void shop.arrived++));
    app.use(express.urlencoded({ extended: false }), protect(gate, { transaction: true }));
    app.get('/form', (req, res) => res.send(req.gate.field()));
    app.use((req, res, next) => {
      req.gate.tx
        .query('INSERT INTO orders VALUES ($1)', [req.body.id])
        .then(() => rest(req, res, ++shop.runs))
        .catch(next);
    });
    app.use((error, _req, res, next) =>
      res.headersSent ? next(error) : res.redirect(303, `/sorry?${error.message}`),
    );
    shop.url = await serve(t, app);
    shop.visitor = new Visitor(shop.url);
    shop.form = async (id) => ({ _csrf: await shop.visitor.token(), id });
    return shop;
  }

  test('stores that start together create the table once, without an error', async (t) => {
    const gates = Array.from({ length: 12 }, () => gateOn(t, { table: 'together' }, 2));
    assert.equal(
      new Set(await Promise.all(gates.map((gate, index) => gate.run('key', () => index)))).size,
      1,
    );
  });

  test('with createTable: false nothing is created, and the handed-out SQL is enough', async (t) => {
    const failures = events(t, 'store-error');
    const gate = gateOn(t, { table: 'app.claims', createTable: false });
    await assert.rejects(gate.run('key', assert.fail), { code: 'store_unavailable' });
    assert.match(failures[0].error.message, /app.claims.* does not exist/);
    await server.query(`CREATE SCHEMA app; ${postgresSchema({ table: 'app.claims' })}`);
    assert.equal(await gate.run('key', () => 1), 1);
    assert.throws(() => postgresSchema({ table: 'x; DROP TABLE y' }), /lower-case letters/);
  });

  test('expired rows are deleted in batches of 500', async (t) => {
    await server.query(`${postgresSchema({ table: 'old' })}
      INSERT INTO old SELECT 'k' || n, 1, 'o', 'f', 0, 0, '' FROM generate_series(1, 1200) n;
      CREATE TABLE batches (size bigint);
      CREATE FUNCTION note() RETURNS trigger AS 'BEGIN INSERT INTO batches SELECT count(*) FROM gone; RETURN NULL; END' LANGUAGE plpgsql;
      CREATE TRIGGER note AFTER DELETE ON old REFERENCING OLD TABLE AS gone EXECUTE FUNCTION note()`);
    const gate = gateOn(t, { table: 'old' });
    await until(
      async () => (await gate.run('live', () => 1)) && (await server.query('SELECT 1 FROM old')).length === 2,
    );
    assert.deepEqual(
      (await server.query('SELECT size FROM batches WHERE size > 0')).map(({ size }) => size),
      ['500', '500', '200'],
    );
  });

  test('nothing is sent before the commit, and the replay is the same', async (t) => {
    const hold = latch();
    const shop = await shopWith(t, async (_req, res) => {
      res.status(201).cookie('a', '1').flushHeaders();
      res.write('one ');
      res.end(await hold);
    });
    const form = await shop.form(1);
    const headers = { cookie: shop.visitor.cookie, 'content-type': 'application/x-www-form-urlencoded' };
    const { request, answer } = open(shop.url, { method: 'POST', headers });
    request.end(new URLSearchParams(form).toString());
    await until(() => shop.runs);
    assert.deepEqual([await orders(), request.socket.bytesRead], [[], 0]);
    hold.open('two');
    const first = await answer;
    assert.deepEqual([first.status, first.text, await orders()], [201, 'one two', [1]]);
    assertSameAnswer(await shop.visitor.post('/', form), first);
  });

  for (const [version, express] of [
    ['5', express5],
    ['4', express4],
  ]) {
    for (const [name, fail] of [
      ['a throw that an error handler turns into a redirect', () => assert.fail('no')],
      ['a status that is none', (_req, res) => Object.assign(res, { statusCode: undefined }).end()],
      ['a throw after the head', (_req, res) => res.writeHead(200) && assert.fail('no')],
      ['a 500', (_req, res) => res.sendStatus(500)],
      ['a 422', (_req, res) => res.sendStatus(422)],
      ['a throw in mid-response', (_req, res) => res.write('half') && assert.fail('no')],
      ["the handler's own COMMIT", (req) => req.gate.tx.query('commit')],
    ]) {
      test(`Express ${version}: ${name} undoes the writes, and the retry runs`, async (t) => {
        const shop = await shopWith(t, (req, res, run) => (run === 1 ? fail(req, res) : res.send('done')), {
          express,
        });
        const form = await shop.form(1);
        await shop.visitor.post('/', form).catch(() => {});
        assert.deepEqual(await orders(), []);
        assert.deepEqual([(await shop.visitor.post('/', form)).text, await orders()], ['done', [1]]);
      });
    }
  }

  for (const [name, spoil] of [
    ['a deferred constraint', (tx) => tx.query('INSERT INTO orders VALUES (1)')],
    ['a swallowed SQL error', (tx) => tx.query('SELECT 1/0').catch(() => {})],
    ['a lost connection', (tx) => server.query('SELECT pg_terminate_backend($1, 5000)', [tx.processID])],
  ]) {
    test(`a commit that fails through ${name} is never reported as success`, async (t) => {
      events(t, 'store-error');
      const shop = await shopWith(t, async (req, res, run) => {
        if (run === 1) await spoil(req.gate.tx);
        res.cookie('paid', '1').redirect(303, '/receipt');
      });
      const form = await shop.form(1);
      const failed = await shop.visitor.post('/', form);
      assertRefused(failed, 503, 'store_unavailable');
      assert.deepEqual(
        [failed.headers.location, failed.headers['set-cookie'], await orders()],
        [undefined, undefined, []],
      );
      assert.deepEqual([(await shop.visitor.post('/', form)).status, await orders()], [303, [1]]);
    });
  }

  test('a burst of duplicates, here and from another gate, does not use up the pool', async (t) => {
    const hold = latch();
    const shop = await shopWith(t, async (req, res) => res.send(req.body.id === '1' ? await hold : 'other'), {
      // One for each of the two orders, and one that transactions leave free.
      max: 3,
    });
    const form = await shop.form(1);
    const burst = times(60, () => shop.visitor.post('/', form));
    await until(() => shop.arrived === 61 && shop.runs);
    assert.equal((await shop.visitor.post('/', await shop.form(2))).text, 'other');
    hold.open('first');
    assert.deepEqual(new Set((await burst).map(({ text }) => text)), new Set(['first']));

    const [owner, other, work] = [gateOn(t), gateOn(t, {}, 1), latch()];
    const started = latch();
    const first = owner.run('burst', () => started.open() ?? work, { transaction: true });
    await started;
    const waiting = times(60, () => other.run('burst', assert.fail, { transaction: true }));
    assert.equal(await other.run('unrelated', () => 'ran', { transaction: true }), 'ran');
    work.open('value');
    assert.deepEqual(new Set([await first, ...(await waiting)]), new Set(['value']));
    await until(() => shop.pool.idleCount === shop.pool.totalCount);
  });

  test('gate.run commits its writes with its value, undoes them on a throw, and tx ends with it', async (t) => {
    await resetOrders();
    const gate = gateOn(t);
    let leaked;
    const work =
      (fails) =>
      async ({ tx }) => {
        leaked = tx;
        const { rows } = await tx.query('INSERT INTO orders VALUES (7) RETURNING id, now() AS at');
        return fails ? assert.fail('no') : rows[0];
      };
    await assert.rejects(gate.run('event', work(true), { transaction: true }), /no/);
    const value = await gate.run('event', work(false), { transaction: true });
    assert.deepEqual(await gate.run('event', work(false), { transaction: true }), value);
    assert.deepEqual(await orders(), [7]);
    await assert.rejects(leaked.query('SELECT 1'), /after its transaction ended/);
  });
});
