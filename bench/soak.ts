// npm run soak -- [seconds for each store]. Fails if anything runs twice, or memory keeps growing.
import { setTimeout as sleep } from 'node:timers/promises';
import { startPostgres, startRedis } from '../test/support/databases.js';
import { fleet, seeded } from '../test/support/fleet.js';

const SECONDS = Math.min(Number(process.argv[2] ?? 40), 3600);
const CLIENTS = 12;
const SAMPLES = 8;
const ALLOWED_GROWTH = 3e6;

interface Restartable {
  stop(): Promise<unknown>;
  start(): Promise<unknown>;
}

interface Answer {
  status: number;
  text: string;
  code?: string | undefined;
  headers: Record<string, unknown>;
}

async function soak(name: string, settings: object, server?: Restartable): Promise<boolean> {
  const cleanUps: Array<() => unknown> = [];
  // The first process is never killed, so that its memory can be followed.
  const each = server ? [{}, {}, {}] : [{}];
  const servers = await fleet(
    { after: (cleanUp: () => unknown) => cleanUps.push(cleanUp) },
    { lease: 1000, ...settings },
    each,
  );
  const inTransaction = 'options' in settings;
  const random = seeded(21);
  const anyProcess = (): number => Math.floor(random() * each.length);
  const counts = { orders: 0, requests: 0, disconnects: 0, kills: 0, restarts: 0, unknown: 0, lost: 0 };
  const endAt = performance.now() + SECONDS * 1000;

  async function send(token: string, query: string, signal?: AbortSignal): Promise<Answer | undefined> {
    counts.requests++;
    const answer: Answer | undefined = await servers
      .post(anyProcess(), token, query, signal)
      .catch(() => undefined);
    // A handler's own query fails when the database stops under it. That is rolled back, so the retry must succeed.
    const isUndone = inTransaction && answer?.status === 500;
    return isUndone || answer?.headers['retry-after'] ? undefined : answer;
  }

  async function order(token: string): Promise<void> {
    const id = counts.orders++;
    const query = `order=${id}&work=${Math.floor(random() * 10)}`;
    if (random() < 0.2 && !(await send(token, query, AbortSignal.timeout(3)))) counts.disconnects++;
    const copies = await Promise.all(
      Array.from({ length: 1 + Math.floor(random() * 3) }, () => send(token, query)),
    );
    let answer = copies.find(Boolean);
    for (let retries = 0; !answer && retries < 200; retries++)
      answer = await sleep(50).then(() => send(token, query));
    if (answer?.code === 'outcome_unknown') counts.unknown++;
    else if (!answer?.text.startsWith(`receipt ${id} `)) counts.lost++;
  }

  async function client(): Promise<void> {
    while (performance.now() < endAt) for (const token of await servers.tokens(20)) await order(token);
  }

  async function faults(store: Restartable): Promise<void> {
    while (await sleep(1500).then(() => performance.now() < endAt)) {
      if (++counts.kills % 4 === 0) {
        counts.restarts++;
        await store.stop().then(store.start);
      }
      await servers.crash(1 + Math.floor(random() * 2));
    }
  }

  const heap: number[] = [];
  async function watchMemory(): Promise<void> {
    while (heap.length < SAMPLES) heap.push(await sleep((SECONDS * 1000) / SAMPLES).then(servers.memory));
  }

  await Promise.all([...Array.from({ length: CLIENTS }, client), server && faults(server), watchMemory()]);
  await Promise.all(cleanUps.map((cleanUp) => cleanUp()));
  // In a transaction a run that was undone may be repeated, so there the committed rows count.
  const effects: string[] = inTransaction
    ? (await postgres.query('SELECT id FROM orders')).map((row) => Reflect.get(row, 'id'))
    : servers.runs();
  const doubles = effects.length - new Set(effects).size;
  const figures = [...Object.values(counts), doubles].map((count) => count.toLocaleString('en'));
  console.log(
    `| ${name} | ${figures.join(' | ')} | ${heap.map((bytes) => (bytes / 1e6).toFixed(1)).join(', ')} |`,
  );
  return doubles === 0 && counts.lost === 0 && (heap.at(-1) ?? 0) - (heap[SAMPLES / 2] ?? 0) < ALLOWED_GROWTH;
}

const redis = await startRedis('--appendonly', 'yes', '--appendfsync', 'always');
const postgres = await startPostgres({ durable: true });
await postgres.query('CREATE TABLE orders (id text, pid int)');

console.log(
  '| Store | Orders | Requests | Disconnects | Kills | Store restarts | Outcome unknown | Lost answers | Double runs | Memory over time, MB |',
);
console.log(`|${'---|'.repeat(10)}`);
const passed = [
  await soak('Memory, 2 MB', { driver: 'memory', url: 2e6 }),
  await soak('Redis', { driver: 'ioredis', url: redis.url }, redis),
  await soak(
    'PostgreSQL, transaction',
    { driver: 'pg', url: postgres.url, options: { transaction: true } },
    postgres,
  ),
];
process.exit(passed.every(Boolean) ? 0 : 1);
