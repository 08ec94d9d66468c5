import Database from 'libsql';
import { createGate, type Gate } from 'oncegate';
import { sqliteStore } from 'oncegate/sqlite';

/** The three things that a checkout does, each in a service of its own. */
export const EFFECTS = ['charge', 'order', 'mail'] as const;
export type Effect = (typeof EFFECTS)[number];

/** Short, so that the visitor need not wait long for a dead worker's claim to run out. */
export const LEASE = 600;

/** What the shop and its workers share: a gate on one SQLite file, and stand-ins for those services. */
export interface Backend {
  readonly gate: Gate;
  /** Does a thing and gives its number. With a key that it has seen, it gives the first one's instead. */
  perform(effect: Effect, checkout: string, key?: string): number;
  count(effect: Effect, checkout: string): number;
}

export function openBackend(file: string): Backend {
  const db = new Database(file);
  db.exec(`PRAGMA busy_timeout = 5000; PRAGMA journal_mode = WAL;
    CREATE TABLE IF NOT EXISTS effects (id INTEGER PRIMARY KEY, effect TEXT, checkout TEXT, key TEXT UNIQUE)`);
  const insert = db.prepare(
    'INSERT INTO effects VALUES (NULL, ?, ?, ?) ON CONFLICT (key) DO UPDATE SET key = key RETURNING id',
  );
  const select = db.prepare('SELECT id FROM effects WHERE effect = ? AND checkout = ?');
  return {
    gate: createGate({
      secret: 'the workers of the oncegate shop are an example',
      store: sqliteStore(db),
      lease: LEASE,
    }),
    perform: (effect, checkout, key) => (insert.all(effect, checkout, key ?? null)[0] as { id: number }).id,
    count: (effect, checkout) => select.all(effect, checkout).length,
  };
}
