import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { fleet, orderThroughCrashes, SHARED, TRANSACTIONAL } from '../support/fleet.js';
import { assertRefused } from '../support/http.js';
import { inParallel, times, until } from '../support/timing.js';

const HOUR = 3_600_000;
const FOUR = [{}, {}, {}, {}];

async function everyTokenRunsOnce(servers) {
  const tokens = await servers.tokens(2000);
  await inParallel(tokens.entries(), 12, async ([order, token]) => {
    const answers = await times(5, (copy) => servers.post((order + copy) % 4, token, `order=${order}`));
    assert.match(answers[0].text, new RegExp(`^receipt ${order} `));
    assert.equal(new Set(answers.map(({ text }) => text)).size, 1);
  });
  assert.deepEqual([servers.runs().length, new Set(servers.runs()).size], [2000, 2000]);
}

for (const [name, driver, startStore, needs] of SHARED) {
  describe(`processes on ${name}`, needs, () => {
    let server;
    before(async () => {
      server = await startStore();
    });
    after(() => server?.stop());
    const launch = (t, each, common) => fleet(t, { driver, url: server.url, ...common }, each);

    test('four processes, 2,000 tokens, five copies of each: every token runs once', async (t) => {
      await everyTokenRunsOnce(await launch(t, FOUR));
    });

    test('with SIGKILL at random moments nothing runs twice, and a lost run is reported as unknown', async (t) => {
      const servers = await launch(t, FOUR, { lease: 600 });
      const answers = await orderThroughCrashes(servers, 7);
      assert.equal(new Set(servers.runs()).size, servers.runs().length);
      const outcomes = new Set(
        [...answers].map(([order, { text, code }]) => code ?? text.startsWith(`receipt ${order} `)),
      );
      assert.deepEqual(outcomes, new Set([true, 'outcome_unknown']));
    });

    test('a handler that runs for three leases causes no second run, even with rerunAfterCrash', async (t) => {
      const servers = await launch(t, [{}, { options: { rerunAfterCrash: true } }], { lease: 700 });
      const [token] = await servers.tokens(1);
      const first = servers.post(0, token, 'order=1&work=2100');
      await until(() => servers.runs().length);
      assert.equal((await servers.post(1, token, 'order=1&work=2100')).text, (await first).text);
      assert.equal(servers.runs().length, 1);
    });

    test('a process that is paused past its lease causes no second run, and its late answer counts', async (t) => {
      const servers = await launch(t, [{}, {}], { lease: 600 });
      const [token] = await servers.tokens(1);
      const first = servers.post(0, token, 'order=1&held');
      await until(() => servers.runs().length);
      servers.workers[0].kill('SIGSTOP');
      assertRefused(await servers.post(1, token, 'order=1&held'), 500, 'outcome_unknown');
      servers.finish(1);
      servers.workers[0].kill('SIGCONT');
      assert.equal((await first).text, (await servers.post(1, token, 'order=1&held')).text);
      assert.equal(servers.runs().length, 1);
    });

    test('a duplicate on another process is answered about 50 ms after the first at most', async (t) => {
      const servers = await launch(t, [{}, {}]);
      const delays = [];
      for (const [order, token] of (await servers.tokens(9)).entries()) {
        const timed = (index) =>
          servers.post(index, token, `order=${order}&work=${80 + order * 7}`).then(() => performance.now());
        const [one, other] = await times(2, timed);
        delays.push(Math.abs(one - other));
      }
      assert.ok(delays.sort((a, b) => a - b)[4] < 50, delays.join());
    });

    test('a spent token is replayed, and an open form works, after every process has restarted', async (t) => {
      const servers = await launch(t, [{}]);
      const [spent, open] = await servers.tokens(2);
      const first = await servers.post(0, spent, 'order=1');
      await servers.crash(0);
      assert.equal((await servers.post(0, spent, 'order=1')).text, first.text);
      assert.equal((await servers.post(0, open, 'order=2')).status, 200);
    });

    if (driver === 'libsql') return;

    test("leases and flushes are judged by the store's clock, not by the servers'", async (t) => {
      const servers = await launch(t, [
        { skew: -HOUR },
        { skew: HOUR, options: { wait: 50, rerunAfterCrash: true } },
      ]);
      // A process dates tokens by its own clock until it has heard from the store.
      const synced = (index) =>
        until(async () => {
          const [token] = await servers.tokens(1, index);
          return Math.abs(Number(token.split('.')[1]) - Date.now()) < 60_000 && token;
        });
      const [behind, ahead] = [await synced(0), await synced(1)];
      const first = servers.post(0, behind, 'order=1&held');
      await until(() => servers.runs().length);
      assertRefused(await servers.post(1, behind, 'order=1&held'), 409, 'in_progress');
      servers.finish(1);
      assert.deepEqual([(await first).status, (await servers.post(1, ahead, 'order=2')).status], [200, 200]);
      await server.wipe();
      assertRefused(await servers.post(1, ahead, 'order=2'), 403, 'token_expired');
    });
  });
}

for (const [name, startStore, needs] of TRANSACTIONAL) {
  describe(`transactions on ${name}`, needs, () => {
    let server;
    before(async () => {
      server = await startStore();
    });
    after(() => server?.stop());

    async function launch(t, each, options) {
      await server.query('DROP TABLE IF EXISTS orders; CREATE TABLE orders (id text, pid int)');
      return fleet(
        t,
        { driver: 'pg', url: server.url, lease: 300, options: { transaction: true, ...options } },
        each,
      );
    }

    test('with SIGKILL at random moments every order exists once, and every client has its receipt', async (t) => {
      const servers = await launch(t, FOUR);
      const answers = await orderThroughCrashes(servers, 11);
      const stored = (await server.query('SELECT id, pid FROM orders')).map(
        ({ id, pid }) => `receipt ${id} from ${pid}`,
      );
      assert.deepEqual([...answers.values()].map(({ text }) => text).sort(), stored.sort());
      assert.ok(servers.runs().length > stored.length, 'No kill met a running handler.');
    });

    test('a paused process keeps its transaction past the lease, and nothing runs twice', async (t) => {
      const servers = await launch(t, [{}, {}], { wait: 900 });
      const [token] = await servers.tokens(1);
      const first = servers.post(0, token, 'order=1&held');
      await until(() => servers.runs().length);
      servers.workers[0].kill('SIGSTOP');
      assertRefused(await servers.post(1, token, 'order=1&held'), 409, 'in_progress');
      servers.finish(1);
      servers.workers[0].kill('SIGCONT');
      assert.equal((await first).text, (await servers.post(1, token, 'order=1&held')).text);
      assert.equal(servers.runs().length, 1);
    });

    if (name === 'PostgreSQL') {
      test('four processes, 2,000 tokens, five copies of each: every token runs once', async (t) => {
        await everyTokenRunsOnce(await launch(t, FOUR));
      });
    }
  });
}
