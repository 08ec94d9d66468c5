import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Awaitable,
  CLAIMED,
  type Claim,
  type ClaimResult,
  type ReadResult,
  type Store,
} from './contract.js';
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
} from './sql.js';

interface Statement {
  run(...parameters: never[]): { changes: number | bigint };
  all(...parameters: never[]): unknown[];
}

/** A database of `node:sqlite`, `better-sqlite3` or `libsql`. */
export interface SqliteDatabase {
  prepare(sql: string): Statement;
  exec(sql: string): unknown;
}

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

const isBusy = (error: unknown): boolean =>
  /database (table |schema )?is locked|SQLITE_BUSY/.test(String(error));

/** A statement with numbered parameters, which the three drivers do not bind alike. */
class Query {
  private readonly order: number[] = [];
  private readonly text: string;
  private statement: Statement | undefined;

  constructor(
    private readonly db: SqliteDatabase,
    sql: string,
  ) {
    this.text = sql.replace(/\$(\d)/g, (_, index: string) => {
      this.order.push(Number(index));
      return '?';
    });
  }

  changes(parameters: Parameter[]): number {
    return Number(this.execute('run', parameters).changes);
  }

  row(parameters: Parameter[]): Row {
    return this.execute('all', parameters)[0] as Row;
  }

  private execute<Method extends keyof Statement>(
    method: Method,
    parameters: Parameter[],
  ): ReturnType<Statement[Method]> {
    const values = [Date.now(), ...parameters];
    this.statement ??= this.db.prepare(this.text);
    try {
      return this.statement[method](...(this.order.map((index) => values[index]) as never[])) as ReturnType<
        Statement[Method]
      >;
    } catch (error) {
      // libsql leaves a statement that met a lock half run, which keeps later ones from committing.
      this.statement = undefined;
      throw error;
    }
  }
}

class SqliteStore implements Store {
  private readonly queries: Record<
    'claim' | 'read' | 'renew' | 'record' | 'release' | 'markSince' | 'sweep',
    Query
  >;
  private readonly ownBusyTimeout: number;
  private sweepAt = 0;
  private probeAt = 0;

  constructor(
    private readonly db: SqliteDatabase,
    table: string,
  ) {
    const sql = statements(table, NOW, 'max');
    const query = (text: string): Query => new Query(db, text);
    this.queries = {
      claim: query(sql.claim),
      read: query(sql.read),
      renew: query(sql.renew),
      record: query(sql.record),
      release: query(sql.release),
      markSince: query(sql.markSince(NOW)),
      sweep: query(sql.sweep('')),
    };
    this.ownBusyTimeout = Number((db.prepare('PRAGMA busy_timeout').all()[0] as { timeout: number }).timeout);
    this.withBusyTimeout(START_UP_WAIT, () => {
      db.exec(`CREATE TABLE IF NOT EXISTS ${quoted(table)} (
        id TEXT PRIMARY KEY, version INTEGER NOT NULL, owner TEXT NOT NULL, fingerprint TEXT NOT NULL,
        lease_until INTEGER NOT NULL, keep_until INTEGER NOT NULL, outcome TEXT, progress TEXT);
        CREATE INDEX IF NOT EXISTS ${indexName(table)} ON ${quoted(table)} (keep_until)`);
      this.queries.markSince.changes([]);
    });
  }

  now(): number {
    return Date.now();
  }

  onIssue(): void {
    if (performance.now() < this.probeAt) return;
    this.probeAt = performance.now() + PROBE_INTERVAL;
    try {
      this.attempt(() => this.look(''));
    } catch {
      // The next claim meets the same fault, and reports it.
    }
  }

  claim(claim: Claim): Awaitable<ClaimResult> {
    return this.patiently(() => {
      this.sweep();
      for (;;) {
        if (this.queries.claim.changes(claimParameters(claim)) > 0) return CLAIMED;
        const found = interpret(this.look(claim.id), claim);
        // Free means that another process released it between the two statements.
        if (found.state !== 'free') return found;
      }
    });
  }

  read(claim: Claim): Awaitable<ReadResult> {
    return this.patiently(() => interpret(this.look(claim.id), claim));
  }

  renew({ id, owner, lease }: Claim, progress?: string): Awaitable<boolean> {
    return this.patiently(() => this.queries.renew.changes([id, owner, lease, progress ?? null]) > 0);
  }

  record({ id, owner, lease }: Claim, outcome: string): Awaitable<boolean> {
    return this.patiently(() => this.queries.record.changes([id, owner, lease, outcome]) > 0);
  }

  release({ id, owner }: Claim): Awaitable<boolean> {
    return this.patiently(() => this.queries.release.changes([id, owner]) > 0);
  }

  private look(id: string): Row {
    const row = this.queries.read.row([id]);
    if (row.since === null) this.queries.markSince.changes([]);
    return row;
  }

  private sweep(): void {
    if (performance.now() < this.sweepAt) return;
    if (this.queries.sweep.changes([]) < SWEEP_BATCH) this.sweepAt = performance.now() + SWEEP_INTERVAL;
  }

  private patiently<T>(work: () => T, deadline = performance.now() + TOTAL_WAIT): Awaitable<T> {
    try {
      return this.attempt(work);
    } catch (error) {
      if (!isBusy(error) || performance.now() > deadline) throw error;
      return sleep(1 + Math.random() * 8).then(() => this.patiently(work, deadline));
    }
  }

  private attempt<T>(work: () => T): T {
    const { inTransaction, isTransaction } = this.db as { inTransaction?: boolean; isTransaction?: boolean };
    // A claim inside the application's transaction could be rolled back with it.
    if (inTransaction || isTransaction)
      throw new Error('The database is locked by a transaction on this connection.');
    return this.withBusyTimeout(BLOCKING_WAIT, work);
  }

  private withBusyTimeout<T>(milliseconds: number, work: () => T): T {
    this.db.exec(`PRAGMA busy_timeout = ${milliseconds}`);
    try {
      return work();
    } finally {
      this.db.exec(`PRAGMA busy_timeout = ${this.ownBusyTimeout}`);
    }
  }
}

/** A store in a SQLite database, on the application's own connection. Processes on one machine can share it. */
export function sqliteStore(db: SqliteDatabase, { table }: SqliteStoreOptions = {}): Store {
  if (typeof db?.prepare !== 'function' || typeof db.exec !== 'function') {
    throw new TypeError(
      'oncegate: sqliteStore takes an open database of "node:sqlite", "better-sqlite3" or "libsql".',
    );
  }
  return new SqliteStore(db, tableName('sqliteStore', table));
}
