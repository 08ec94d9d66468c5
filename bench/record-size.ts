// What a recorded redirect takes in Redis and in PostgreSQL.
import { Agent } from 'node:http';
import express from 'express';
import { createGate, type Store } from 'oncegate';
import { protect } from 'oncegate/express';
import { testToken } from 'oncegate/testing';
import { startPostgres, startRedis } from '../test/support/databases.js';
import { DRIVERS } from '../test/support/drivers.js';
import { send } from '../test/support/http.js';
import { SECRET } from './requests.js';
import { listen, placeOrder } from './work.js';

const RECORDS = 100_000;
const AT_ONCE = 50;

/** Real redirects from Express to a browser, with their headers and HTML body. */
async function bytesForEach(store: Store, size: () => Promise<number>): Promise<number> {
  const gate = createGate({ secret: SECRET, store });
  const app = express().use(protect(gate));
  const port = await listen(app.post('/orders', (_req, res) => res.redirect(303, placeOrder())));
  const agent = new Agent({ keepAlive: true });
  async function order(): Promise<void> {
    const headers = { ...testToken(gate).headers, accept: 'text/html' };
    const { status } = await send(`http://127.0.0.1:${port}/orders`, {
      method: 'POST',
      headers,
      agent,
    } as object);
    if (status !== 303) throw new Error(`An order got ${status}.`);
  }
  await order();
  const before = await size();
  for (let sent = 0; sent < RECORDS; sent += AT_ONCE)
    await Promise.all(Array.from({ length: AT_ONCE }, order));
  return Math.round(((await size()) - before) / RECORDS);
}

const redis = await startRedis();
const usedMemory = async (): Promise<number> =>
  Number(/used_memory:(\d+)/.exec(String(await redis.command('INFO', 'memory')))?.[1]);
console.log(
  `A recorded redirect in Redis: ${await bytesForEach((await DRIVERS.ioredis(redis.url)).store, usedMemory)} bytes`,
);

const postgres = await startPostgres();
const onDisk = async (): Promise<number> =>
  Number(
    Reflect.get(
      (await postgres.query("SELECT pg_total_relation_size('oncegate') AS size"))[0] as object,
      'size',
    ),
  );
console.log(
  `In PostgreSQL, with both indexes: ${await bytesForEach((await DRIVERS.pg(postgres.url)).store, onDisk)} bytes`,
);
process.exit();
