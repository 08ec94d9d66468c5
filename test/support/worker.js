// A server process on a shared store. Each run of its handler adds a line to the ledger file.
import { appendFileSync, existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGate } from 'oncegate';
import { protect } from 'oncegate/node';
import { DRIVERS } from './drivers.js';
import { SECRET } from './http.js';
import { until } from './timing.js';

const { driver, client, url, ledger, port = 0, skew = 0, lease, options } = JSON.parse(process.argv[2]);
const realNow = Date.now;
Date.now = () => realNow() + skew;

const insertByPg = (tx, order) => tx.query('INSERT INTO orders VALUES ($1, $2)', [order, process.pid]);
const opened = await (client
  ? (await import('./sql-clients.js')).openClient(client, url)
  : DRIVERS[driver](url));
const { store, insert = insertByPg, save = insert } = opened;

async function handle(req, res, gate) {
  const query = new URL(req.url, 'http://worker').searchParams;
  if (query.has('memory'))
    return res.end(`${gc() ?? process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers}`);
  if (req.method === 'GET')
    return res.end(JSON.stringify(Array.from({ length: query.get('count') ?? 1 }, () => gate.token())));
  const order = query.get('order');
  appendFileSync(ledger, `${order}\n`);
  if (options?.transaction) await save(gate.tx, order);
  if (query.has('work')) await sleep(Number(query.get('work')));
  if (query.has('held')) await until(() => existsSync(`${ledger}.${order}`), 60_000);
  res.end(`receipt ${order} from ${process.pid}`);
}

const server = createServer(protect(createGate({ secret: SECRET, store, lease }), handle, options));
server.listen(port, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));
