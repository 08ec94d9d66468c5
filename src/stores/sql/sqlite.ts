import { setTimeout as sleep } from 'node:timers/promises';
import type { Awaitable } from '../../common/awaitable.js';
import { misuse } from '../../common/errors.js';
import { CLAIMED, type Claim, type ClaimResult, type ReadResult, type Store } from '../contract.js';
import {
  claimParameters,
  indexName,
  interpret,
  type Parameter,
  quoted,
  type Row,
  SWEEP_BATCH,
  SWEEP_INTERVAL,
  statements,
  tableName,
} from './table.js';

/** A database of `node:sqlite`, `better-sqlite3` or `libsql`. */
export interface SqliteDatabase {
  prepare(sql: string): {
    run(...parameters: never[]): { changes: number | bigint };
    all(...parameters: never[]): unknown[];
  };
  exec(sql: string): unknown;
}

/** The options of `sqliteStore`. */
export interface SqliteStoreOptions {
  /** Default `oncegate`. */
  table?: string;
}

/** Waiting for a lock inside the driver stops the event loop, so most of the waiting is done outside. */
const BLOCKING_WAIT = 2;
const TOTAL_WAIT = 1400;
const START_UP_WAIT = 5000;
const PROBE_INTERVAL = 25;
/** Stands for the time among a statement's parameters. */
const NOW = '$0';
/** Another process is writing, or the application is, on this connection. */
const BUSY = /database (table |schema )?is locked|SQLITE_BUSY|within a transaction/;

/** Prepares a statement with numbered parameters, which the three drivers do not bind alike. */
function prepare(db: SqliteDatabase, sql: string) {
  const order = [...sql.matchAll(/\$(\d)/g)].map(([, index]) => Number(index));
  const statement = db.prepare(sql.replace(/\$\d/g, '?'));
  const bind = (parameters: Parameter[]): never[] => {
    const values = [Date.now(), ...parameters];
    return order.map((index) => values[index]) as never[];
  };
  return {
    changes: (...parameters: Parameter[]): number => Number(statement.run(...bind(parameters)).changes),
    row: (...parameters: Parameter[]): Row => statement.all(...bind(parameters))[0] as Row,
  };
}

type Query = ReturnType<typeof prepare>;

class SqliteStore implements Store {
  private readonly sql: Record<
    'claim' | 'read' | 'renew' | 'record' | 'release' | 'markSince' | 'sweep',
    Query
  >;
  private sweepAt = 0;
  private probeAt = 0;

  constructor(
    private readonly db: SqliteDatabase,
    table: string,
  ) {
    const text = statements(table, NOW, 'max');
    this.sql = this.writing(START_UP_WAIT, () => {
      db.exec(`CREATE TABLE IF NOT EXISTS ${quoted(table)} (
        id TEXT PRIMARY KEY, version INTEGER NOT NULL, owner TEXT NOT NULL, fingerprint TEXT NOT NULL,
        lease_until INTEGER NOT NULL, keep_until INTEGER NOT NULL, outcome TEXT, progress TEXT);
        CREATE INDEX IF NOT EXISTS ${indexName(table)} ON ${quoted(table)} (keep_until)`);
      const markSince = prepare(db, text.markSince(NOW));
      markSince.changes();
      return {
        markSince,
        claim: prepare(db, text.claim),
        read: prepare(db, text.read),
        renew: prepare(db, text.renew),
        record: prepare(db, text.record),
        release: prepare(db, text.release),
        sweep: prepare(db, text.sweep('')),
      };
    });
  }

  onIssue(): void {
    if (performance.now() < this.probeAt) return;
    this.probeAt = performance.now() + PROBE_INTERVAL;
    try {
      this.look('');
    } catch {
      // The next claim meets the same fault, and reports it.
    }
  }

  claim(claim: Claim): Awaitable<ClaimResult> {
    return this.write(() => {
      if (performance.now() >= this.sweepAt && this.sql.sweep.changes() < SWEEP_BATCH) {
        this.sweepAt = performance.now() + SWEEP_INTERVAL;
      }
      for (;;) {
        if (this.sql.claim.changes(...claimParameters(claim)) > 0) return CLAIMED;
        const row = this.sql.read.row(claim.id);
        if (row.since === null) this.sql.markSince.changes();
        const found = interpret(row, claim);
        // Free means that the record ran out between the two statements.
        if (found.state !== 'free') return found;
      }
    });
  }

  read(claim: Claim): Awaitable<ReadResult> {
    return retryWhileBusy(() => interpret(this.look(claim.id), claim));
  }

  renew({ id, owner, lease }: Claim, progress?: string): Awaitable<boolean> {
    return this.write(() => this.sql.renew.changes(id, owner, lease, progress ?? null) > 0);
  }

  record({ id, owner, lease }: Claim, outcome: string): Awaitable<boolean> {
    return this.write(() => this.sql.record.changes(id, owner, lease, outcome) > 0);
  }

  release({ id, owner }: Claim): Awaitable<boolean> {
    return this.write(() => this.sql.release.changes(id, owner) > 0);
  }

  private look(id: string): Row {
    const row = withBusyTimeout(this.db, BLOCKING_WAIT, () => this.sql.read.row(id));
    if (row.since === null) this.writing(BLOCKING_WAIT, () => this.sql.markSince.changes());
    return row;
  }

  private write<T>(work: () => T): Awaitable<T> {
    return retryWhileBusy(() => this.writing(BLOCKING_WAIT, work));
  }

  /**
   * A transaction of its own, for two reasons. Inside the application's, a claim could be rolled back.
   * And libsql leaves a statement that met a lock half run, after which nothing commits.
   */
  private writing<T>(wait: number, work: () => T): T {
    return withBusyTimeout(this.db, wait, () => {
      this.db.exec('BEGIN IMMEDIATE');
      try {
        const result = work();
        this.db.exec('COMMIT');
        return result;
      } catch (error) {
        try {
          this.db.exec('ROLLBACK');
        } catch {
          // SQLite has rolled back by itself, as it does when the disk is full.
        }
        throw error;
      }
    });
  }
}

function withBusyTimeout<T>(db: SqliteDatabase, wait: number, work: () => T): T {
  // Read each time, since the application may change it. SQLite works this one out when it is prepared.
  const own = Number((db.prepare('PRAGMA busy_timeout').all()[0] as { timeout: number }).timeout);
  db.exec(`PRAGMA busy_timeout = ${wait}`);
  try {
    return work();
  } finally {
    db.exec(`PRAGMA busy_timeout = ${own}`);
  }
}

function retryWhileBusy<T>(work: () => T, deadline = performance.now() + TOTAL_WAIT): Awaitable<T> {
  try {
    return work();
  } catch (error) {
    if (!BUSY.test(String(error)) || performance.now() > deadline) throw error;
    return sleep(1 + Math.random() * 8).then(() => retryWhileBusy(work, deadline));
  }
}

/**
 * A store in a SQLite database, on the application's own connection. Processes on one machine can share it.
 *
 * @example
 * createGate({ secret, store: sqliteStore(new DatabaseSync('gate.db')) });
 */
export function sqliteStore(db: SqliteDatabase, { table }: SqliteStoreOptions = {}): Store {
  if (!answersAtOnce(db)) {
    throw misuse(
      'sqliteStore takes an open database of "node:sqlite", "better-sqlite3" or "libsql", with synchronous calls.',
    );
  }
  const name = tableName('sqliteStore', table);
  if (/\.|^sqlite_/.test(name))
    throw misuse(
      'sqliteStore needs "table" to be a name with no schema, that does not start with "sqlite_".',
    );
  requireOwnColumns(db, name);
  return new SqliteStore(db, name);
}

/** Drivers with promises or callbacks have the same method names. */
function answersAtOnce(db: SqliteDatabase): boolean {
  if (typeof db?.prepare !== 'function' || typeof db.exec !== 'function') return false;
  return Array.isArray(db.prepare('PRAGMA busy_timeout').all?.());
}

function requireOwnColumns(db: SqliteDatabase, table: string): void {
  const columns = withBusyTimeout(db, START_UP_WAIT, () =>
    db.prepare(`PRAGMA table_info(${quoted(table)})`).all(),
  );
  if (columns.length > 0 && !columns.some((column) => (column as { name: string }).name === 'keep_until'))
    throw misuse(
      `sqliteStore cannot use the table "${table}", which holds something else. Choose another with "table".`,
    );
}
