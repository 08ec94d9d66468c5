// A server process on a shared store. Each run of its handler adds a line to the ledger file.
import { appendFileSync, existsSync } from 'node:fs';
import { Agent, createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGate } from 'oncegate';
import { protect } from 'oncegate/node';
import { DRIVERS } from './drivers.js';
import { SECRET, send } from './http.js';
import { until } from './timing.js';

const {
  driver,
  client,
  provider,
  url,
  ledger,
  port = 0,
  skew = 0,
  lease,
  options,
} = JSON.parse(process.argv[2]);
const realNow = Date.now;
Date.now = () => realNow() + skew;

const agent = new Agent({ keepAlive: true });
const insertByPg = (tx, order) => tx.query('INSERT INTO orders VALUES ($1, $2)', [order, process.pid]);
const opened = await (client
  ? (await import('./sql-clients.js')).openClient(client, url)
  : DRIVERS[driver](url));
const insertByMysql = (tx, order) => tx.query('INSERT INTO orders VALUES (?, ?)', [order, process.pid]);
const { store, insert = driver === 'mysql2' ? insertByMysql : insertByPg, save = insert } = opened;

/** The header X-Die names a moment, such as "inside charge", at which this process is killed. */
async function checkout(req, gate, order) {
  const reach = (moment) => req.headers['x-die'] === moment && process.kill(process.pid, 'SIGKILL');
  const call = (what, key) =>
    send(`${provider}/${what}/${order}`, { method: 'POST', headers: { 'idempotency-key': key }, agent }).then(
      ({ text }) => text,
    );
  async function step(name, work, stepOptions) {
    reach(`before ${name}`);
    const watched = async (context) => {
      reach(`entering ${name}`);
      const value = await work(context);
      reach(`inside ${name}`);
      return value;
    };
    const value = await gate.step(name, watched, stepOptions);
    reach(`after ${name}`);
    return value;
  }
  const payment = await step('charge', ({ key }) => call('charge', key), { repeatable: true });
  if (store.begin) await step('order', ({ tx }) => save(tx, order).then(() => {}), { transaction: true });
  else await step('order', ({ key }) => call('order', key), { repeatable: true });
  await step('mail', () => call('mail'));
  return `receipt ${order} for payment ${payment}`;
}

async function handle(req, res, gate) {
  const query = new URL(req.url, 'http://worker').searchParams;
  if (query.has('memory'))
    return res.end(`${gc() ?? process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers}`);
  if (req.method === 'GET')
    return res.end(JSON.stringify(Array.from({ length: query.get('count') ?? 1 }, () => gate.token())));
  const order = query.get('order');
  appendFileSync(ledger, `${order}\n`);
  if (options?.resume) return res.end(await checkout(req, gate, order));
  if (options?.transaction) await save(gate.tx, order);
  if (query.has('work')) await sleep(Number(query.get('work')));
  if (query.has('held')) await until(() => existsSync(`${ledger}.${order}`), 60_000);
  res.end(`receipt ${order} from ${process.pid}`);
}

const server = createServer(protect(createGate({ secret: SECRET, store, lease }), handle, options));
server.listen(port, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));
