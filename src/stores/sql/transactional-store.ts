import { misuse } from '../../common/errors.js';
import { BOOLEAN, COUNT, type Rule, validate } from '../../common/options.js';
import { type BeginResult, type Claim, type Denial, FREE, type ReadResult, type Store } from '../contract.js';
import { Connections } from './connections.js';
import { HANDLER_SAVEPOINT, type TransactionalTable } from './dialect.js';
import type { Driver, TransactionSession } from './driver.js';
import { MYSQL } from './mysql-dialect.js';
import { POSTGRES } from './postgres-dialect.js';
import { IN_TRANSACTION, SqlStore } from './store.js';
import { type TableOptions, tableName } from './table.js';
import { ClaimTransaction, ClientTransaction, type Outside } from './transaction.js';

/** The options of the stores on PostgreSQL and MySQL. */
export interface SqlStoreOptions extends TableOptions {
  /** How many connections the client's pool may open. Default: what the client says, or 10 where it does not. */
  poolSize?: number;
}

/** A store that allows `transaction: true`. `Tx` is its client's own type for a transaction. */
export interface TransactionalStore<Tx> extends Store {
  /**
   * The transaction of a gate context, of `gate.run` or of a step. It is the same object as `context.tx`, with its type.
   *
   * @example
   * const order = await store.tx(req.gate).order.create({ data });
   */
  tx(context: { readonly tx: unknown }): Tx;
}

export type Database = 'postgres' | 'mysql';

/** A driver for a pool of connections to one of the databases. */
export interface PoolDriver<Tx> extends Driver<Tx> {
  readonly database: Database;
  /** The same object for all drivers that share connections. */
  readonly pool: object;
  readonly poolSize: number | undefined;
  transaction(work: (session: TransactionSession<Tx>) => Promise<void>): Promise<void>;
}

class TransactionalSqlStore<Tx> extends SqlStore<TransactionalTable> implements TransactionalStore<Tx> {
  private readonly connections: Connections;
  private readonly lent = new WeakSet<object>();

  constructor(driver: PoolDriver<Tx>, options: Required<TableOptions>, poolSize: number) {
    super(driver.database === 'postgres' ? POSTGRES : MYSQL, driver, options);
    this.connections = Connections.of(driver.pool, poolSize);
  }

  tx({ tx }: { readonly tx: unknown }): Tx {
    if (!this.lent.has(tx as object))
      throw misuse("store.tx() was given a transaction of another gate's store.");
    return tx as Tx;
  }

  begin(claim: Claim): Promise<BeginResult> {
    return this.contend<BeginResult>(claim, async (table) => {
      // A duplicate must not wait for a connection, so it is answered first.
      const found = this.connections.isAvailable ? FREE : await this.find(table, claim);
      if (found.state !== 'free') return found;
      await this.connections.take();
      let hasStarted = false;
      try {
        const denial = await this.checkBefore(table, claim);
        if (denial) return denial;
        hasStarted = true;
        return await this.claimInTransaction(table, claim);
      } finally {
        if (!hasStarted) this.connections.giveBack();
      }
    });
  }

  protected override async find(table: TransactionalTable, claim: Claim): Promise<ReadResult> {
    const { found, reading } = await this.look(table, claim);
    if (found.state !== 'free') return found;
    if (await table.isLocked(claim.id, reading)) return IN_TRANSACTION;
    // The transaction may have committed between the two statements.
    return super.find(table, claim);
  }

  /** Does what would take locks for too long inside the transaction. */
  private async checkBefore(table: TransactionalTable, claim: Claim): Promise<Denial | undefined> {
    if (claim.issuedAt === undefined && !table.prepareRow) return undefined;
    const { found, reading } = await this.look(table, claim);
    if (found.state === 'done' || found.state === 'expired') return found;
    if (!reading.hasRow) await table.prepareRow?.(claim.id);
    return undefined;
  }

  private async claimInTransaction(
    table: TransactionalTable,
    claim: Claim,
  ): Promise<BeginResult | undefined> {
    const started = await ClientTransaction.start(this.driver, () => this.connections.giveBack());
    try {
      const record = await table.claimIn(started.session, claim);
      if (!record) return void (await started.rollback());
      await started.session.change(`SAVEPOINT ${HANDLER_SAVEPOINT}`, []);
      this.lent.add(started.session.tx as object);
      return {
        state: 'claimed',
        transaction: new ClaimTransaction(started, table, claim, record, this.outside(table, claim)),
      };
    } catch (error) {
      await started.rollback();
      throw error;
    }
  }

  private outside(table: TransactionalTable, claim: Claim): Outside {
    return {
      read: () => table.read(claim.id),
      markUnknown: () => this.withTable(() => table.claim({ ...claim, lease: 0 })),
      recordAlone: async (outcome) => {
        const result = await this.begin(claim);
        if (result.state !== 'claimed')
          throw new Error('A duplicate took the claim after the transaction failed.');
        await result.transaction.commit(outcome);
      },
    };
  }
}

const RULES: Record<'createTable' | 'poolSize', Rule> = { createTable: BOOLEAN, poolSize: COUNT };

export function transactionalStore<Tx>(
  caller: string,
  driver: PoolDriver<Tx>,
  options: SqlStoreOptions = {},
): TransactionalStore<Tx> {
  const { table, createTable = true, poolSize = driver.poolSize ?? 10 } = options;
  validate(caller, { createTable, poolSize: options.poolSize }, RULES);
  // To mysql2, 0 means no limit.
  return new TransactionalSqlStore(
    driver,
    { table: tableName(caller, table), createTable },
    poolSize || Number.POSITIVE_INFINITY,
  );
}

export function otherDatabase(caller: string, found: string): TypeError {
  return misuse(
    `${caller} serves PostgreSQL and MySQL, and this client is for ${found}. For SQLite use sqliteStore or d1Store, and otherwise redisStore.`,
  );
}
