import type { Pool, PoolClient } from 'pg';
import { misuse } from '../../common/errors.js';
import { postgresTableSql } from '../sql/postgres-dialect.js';
import { quoted, tableName } from '../sql/table.js';
import {
  type SqlStoreOptions,
  type TransactionalStore,
  transactionalStore,
} from '../sql/transactional-store.js';
import { isPgPool, pgDriver } from './pg.js';
import { isPostgresJs, type PostgresJsClient, postgresJsDriver } from './postgres-js.js';

export type { TransactionalStore };

declare module '../contract.js' {
  interface TransactionClient extends PoolClient {}
}

/** The options of `postgresStore`. */
export interface PostgresStoreOptions extends SqlStoreOptions {}

type TransactionOf<Sql> = Sql extends { begin(options: string, work: (sql: infer Tx) => never): unknown }
  ? Tx
  : never;

/** The SQL that creates the store's table, for teams that run their own migrations. */
export function postgresSchema(options: Pick<PostgresStoreOptions, 'table'> = {}): string {
  const table = tableName('postgresSchema', options.table);
  return postgresTableSql(quoted(table), table);
}

/**
 * A store in PostgreSQL, on the application's own `Pool` of `pg`, or its `sql` of postgres.js.
 *
 * @example
 * createGate({ secret, store: postgresStore(new Pool()) });
 */
export function postgresStore<Sql extends PostgresJsClient>(
  sql: Sql,
  options?: PostgresStoreOptions,
): TransactionalStore<TransactionOf<Sql>>;
export function postgresStore(pool: Pool, options?: PostgresStoreOptions): TransactionalStore<PoolClient>;
export function postgresStore(client: unknown, options?: PostgresStoreOptions): TransactionalStore<unknown> {
  if (isPostgresJs(client)) return transactionalStore('postgresStore', postgresJsDriver(client), options);
  if (isPgPool(client)) return transactionalStore('postgresStore', pgDriver(client), options);
  throw misuse('postgresStore takes a Pool of "pg" or the "sql" of postgres.js, not a Client or a URL.');
}
