import { hash } from 'node:crypto';
import type { ClientBase, Pool, QueryResult } from 'pg';
import { inBackground } from '../../common/background.js';
import { MAX_BACKDATING, StoreClock } from '../clock.js';
import {
  type BeginResult,
  CLAIMED,
  type Claim,
  type ClaimResult,
  type Denial,
  type ReadResult,
  type Store,
} from '../contract.js';
import { OpenTransaction } from './postgres-transaction.js';
import {
  claimParameters,
  indexName,
  interpret,
  type Parameter,
  quoted,
  type Row,
  type Statements,
  SWEEP_BATCH,
  SWEEP_INTERVAL,
  statements,
  tableName,
} from './table.js';

declare module '../contract.js' {
  interface TransactionClient extends ClientBase {}
}

/** The options of `postgresStore`. */
export interface PostgresStoreOptions {
  /** Default `oncegate`. May name a schema, as in `app.oncegate`. */
  table?: string;
  /** Set to false if your own migrations run `postgresSchema()`. */
  createTable?: boolean;
}

const NOW = 'floor(extract(epoch FROM statement_timestamp()) * 1000)::bigint';
const PROBE_INTERVAL = 25;
const MAX_TRIES = 5;
const UNDEFINED_TABLE = '42P01';
const SERIALIZATION_FAILURE = '40001';
const IN_TRANSACTION: Denial = { state: 'running', fingerprint: '' };
/** A claim inside an open transaction has no visible row yet, only this lock. */
const IS_LOCKED = `SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND classid = $1 AND objid = $2 AND objsubid = 2
  AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;

const codeOf = (error: unknown): unknown => (error as { code?: unknown } | undefined)?.code;

/** The SQL that creates the store's table, for teams that run their own migrations. */
export function postgresSchema(options: Pick<PostgresStoreOptions, 'table'> = {}): string {
  const table = tableName('postgresSchema', options.table);
  return `CREATE TABLE IF NOT EXISTS ${quoted(table)} (
  id text COLLATE "C" PRIMARY KEY,
  version smallint NOT NULL,
  owner text NOT NULL,
  fingerprint text NOT NULL,
  lease_until bigint NOT NULL,
  keep_until bigint NOT NULL,
  outcome bytea,
  progress bytea
);
CREATE INDEX IF NOT EXISTS ${indexName(table)} ON ${quoted(table)} (keep_until);
`;
}

// No session state, named statements or LISTEN, so that it works behind PgBouncer in transaction mode.
class PostgresStore implements Store {
  private readonly sql: Statements;
  private readonly clock = new StoreClock((estimate) => this.probe(estimate), PROBE_INTERVAL);
  private creating: Promise<unknown> | undefined;
  private sweepAt = 0;

  constructor(
    private readonly pool: Pool,
    private readonly table: string,
    private readonly createTable: boolean,
  ) {
    this.sql = statements(table, NOW, 'greatest');
    // Without a listener, an idle connection that is lost would end the process.
    pool.on('error', () => {});
    this.clock.sync();
  }

  now(): number {
    return this.clock.now();
  }

  onIssue(): void {
    this.clock.sync();
  }

  claim(claim: Claim): Promise<ClaimResult> {
    return this.contend(claim, async () =>
      (await this.query(this.sql.claim, claimParameters(claim))).rowCount ? CLAIMED : undefined,
    );
  }

  begin(claim: Claim): Promise<BeginResult> {
    return this.contend(claim, async () => {
      const connection = await this.pool.connect();
      const record = async (outcome: string): Promise<boolean> =>
        (await connection.query(this.sql.record, recordParameters(claim, outcome))).rowCount === 1;
      const transaction = new OpenTransaction(connection, record);
      try {
        // Without the lock, a duplicate's insert would wait for the first commit and hold a connection all along.
        const lock = `BEGIN; SELECT 1 WHERE pg_try_advisory_xact_lock(${this.lockOf(claim.id).join()})`;
        const [, locked] = (await connection.query(lock)) as unknown as QueryResult[];
        if (locked?.rowCount && (await connection.query(this.sql.claim, claimParameters(claim))).rowCount) {
          return { state: 'claimed', transaction } as const;
        }
      } catch (error) {
        if (codeOf(error) !== SERIALIZATION_FAILURE && codeOf(error) !== UNDEFINED_TABLE) {
          await transaction.rollback();
          throw error;
        }
      }
      await transaction.rollback();
      return undefined;
    });
  }

  async read(claim: Claim): Promise<ReadResult> {
    await this.clock.reading;
    const found = await this.look(claim);
    if (found.state !== 'free') return found;
    if ((await this.query(IS_LOCKED, this.lockOf(claim.id))).rowCount) return IN_TRANSACTION;
    // The transaction may have committed between the two statements.
    return this.look(claim);
  }

  async renew({ id, owner, lease }: Claim, progress?: string): Promise<boolean> {
    const parameters = [id, owner, lease, progress === undefined ? null : Buffer.from(progress)];
    return (await this.query(this.sql.renew, parameters)).rowCount === 1;
  }

  async record(claim: Claim, outcome: string): Promise<boolean> {
    return (await this.query(this.sql.record, recordParameters(claim, outcome))).rowCount === 1;
  }

  async release({ id, owner }: Claim): Promise<boolean> {
    return (await this.query(this.sql.release, [id, owner])).rowCount === 1;
  }

  private async contend<Won>(claim: Claim, attempt: () => Promise<Won | undefined>): Promise<Won | Denial> {
    this.clock.syncIfStale();
    // The probe may be about to note that the table remembers this token's time.
    await this.clock.reading;
    this.sweep();
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const won = await attempt();
      if (won) return won;
      const found = await this.read(claim);
      if (found.state !== 'free') return found;
    }
    return IN_TRANSACTION;
  }

  private async look(claim: Claim): Promise<ReadResult> {
    const row = (await this.query(this.sql.read, [claim.id])).rows[0] as Row;
    if (row.since === null) await this.query(this.sql.markSince(NOW), []);
    return interpret(row, claim);
  }

  private async probe(estimate: number): Promise<number> {
    const since = `greatest(least($1::bigint, ${NOW}), ${NOW} - ${MAX_BACKDATING})`;
    const { rows } = await this.query(`WITH marked AS (${this.sql.markSince(since)}) SELECT ${NOW} AS now`, [
      estimate,
    ]);
    return Number(rows[0].now);
  }

  private sweep(): void {
    if (performance.now() < this.sweepAt) return;
    this.sweepAt = Number.POSITIVE_INFINITY;
    const pause = (full: boolean): void => {
      this.sweepAt = full ? 0 : performance.now() + SWEEP_INTERVAL;
    };
    inBackground(() => this.query(this.sql.sweep('FOR UPDATE SKIP LOCKED'), [])).then(
      ({ rowCount }) => pause(rowCount === SWEEP_BATCH),
      () => pause(false),
    );
  }

  private async query(text: string, parameters: Parameter[], tries = 1): Promise<QueryResult> {
    try {
      return await this.pool.query(text, parameters);
    } catch (error) {
      const code = codeOf(error);
      if (tries === MAX_TRIES) throw error;
      if (code === UNDEFINED_TABLE && this.createTable) await this.create();
      else if (code !== SERIALIZATION_FAILURE) throw error;
      return this.query(text, parameters, tries + 1);
    }
  }

  private create(): Promise<unknown> {
    // IF NOT EXISTS alone fails when two processes run it together. One string is one transaction.
    const sql = `SELECT pg_advisory_xact_lock(${this.lockOf('!create').join()}); ${postgresSchema({ table: this.table })}`;
    this.creating ??= this.pool.query(sql).finally(() => {
      this.creating = undefined;
    });
    return this.creating;
  }

  private lockOf(id: string): [number, number] {
    const bytes = hash('sha256', `${this.table} ${id}`, 'buffer');
    return [bytes.readUInt32BE(0) >>> 1, bytes.readUInt32BE(4) >>> 1];
  }
}

function recordParameters({ id, owner, lease }: Claim, outcome: string): Parameter[] {
  return [id, owner, lease, Buffer.from(outcome)];
}

/**
 * A store in PostgreSQL, on the application's own pool. The only one that allows `transaction: true`.
 *
 * @example
 * createGate({ secret, store: postgresStore(new Pool()) });
 */
export function postgresStore(pool: Pool, { table, createTable = true }: PostgresStoreOptions = {}): Store {
  if (typeof pool?.connect !== 'function' || typeof pool.totalCount !== 'number') {
    throw new TypeError('oncegate: postgresStore takes a Pool of "pg", not a Client or a URL.');
  }
  return new PostgresStore(pool, tableName('postgresStore', table), createTable);
}
