// What the memory store keeps. Run with --expose-gc.
import { Agent, request } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import express from 'express';
import { createGate, memoryStore, type Store } from 'oncegate';
import { protect } from 'oncegate/express';
import { testToken } from 'oncegate/testing';
import { addRecord, fill } from './records.js';
import { listen, placeOrder } from './work.js';

const MILLION = 1_000_000;
const RECORDS = 100_000;
const ROOMY = { maxBytes: 2 ** 31 };

function retained(): number {
  gc?.();
  gc?.();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** Real redirects from Express to a browser, with their headers and HTML body. */
async function bytesForEachRedirect(): Promise<number> {
  const gate = createGate({ store: memoryStore(ROOMY) });
  const app = express().use(express.urlencoded(), protect(gate));
  const port = await listen(app.post('/orders', (_req, res) => res.redirect(303, placeOrder())));
  const { cookie } = testToken(gate);
  const headers = { cookie, accept: 'text/html', 'content-type': 'application/x-www-form-urlencoded' };
  const options = {
    host: '127.0.0.1',
    port,
    path: '/orders',
    method: 'POST',
    headers,
    agent: new Agent({ keepAlive: true }),
  };
  const post = (): Promise<void> =>
    new Promise((resolve, reject) => {
      request(options, (res) =>
        res.statusCode === 303 ? res.resume().on('end', resolve) : reject(new Error(`${res.statusCode}`)),
      ).end(`_csrf=${testToken(gate, { cookie }).token}&item=kit`);
    });
  const order = async (count: number): Promise<void> => {
    for (let sent = 0; sent < count; sent += 20) await Promise.all(Array.from({ length: 20 }, post));
  };
  await order(5000);
  const before = retained();
  await order(RECORDS);
  return (retained() - before) / RECORDS;
}

function costOfIssuing(): { calls: number; bytes: number } {
  let calls = 0;
  const count = (): never => void calls++ as never;
  const store: Store = Object.assign(memoryStore(), {
    claim: count,
    read: count,
    renew: count,
    record: count,
    release: count,
  });
  const gate = createGate({ store });
  const issue = (tokens: number): void => {
    for (let issued = 0; issued < tokens; issued++) testToken(gate);
  };
  issue(50_000);
  const before = retained();
  issue(MILLION);
  return { bytes: retained() - before, calls };
}

/** The longest single request while a million expired records are swept, garbage collection included. */
async function longestSweep(): Promise<number> {
  const store = memoryStore(ROOMY);
  fill(store, MILLION);
  const full = retained();
  const realNow = Date.now;
  Date.now = () => realNow() + 2 * 3_600_000;
  let longest = 0;
  for (let order = 0; order < 0.3 * MILLION; order++) {
    if (order % 100 === 0) await nextTurn();
    const started = performance.now();
    addRecord(store, order);
    longest = Math.max(longest, performance.now() - started);
  }
  if (retained() > full * 0.6) throw new Error(`The expired records of ${store.instance} were not swept.`);
  return longest;
}

const issuing = costOfIssuing();
console.log(
  `Issuing 1,000,000 tokens: ${issuing.calls} store calls, ${Math.round(issuing.bytes / 1000)} kB retained`,
);
console.log(`Longest pause while sweeping 1,000,000 records: ${(await longestSweep()).toFixed(1)} ms`);
console.log(`Memory for a recorded redirect: ${Math.round(await bytesForEachRedirect())} bytes`);
process.exit();
