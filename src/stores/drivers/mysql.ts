import { misuse } from '../../common/errors.js';
import { mysqlTableSql } from '../sql/mysql-dialect.js';
import { quoted, tableName } from '../sql/table.js';
import {
  type PoolDriver,
  type SqlStoreOptions,
  type TransactionalStore,
  transactionalStore,
} from '../sql/transactional-store.js';
import { asMysqlPool, type MysqlCallbackPool, type MysqlPool, mysqlDriver } from './mysql2.js';

export type { SqlStoreOptions, TransactionalStore };

type WithPromises<Pool> = Pool extends MysqlCallbackPool ? ReturnType<Pool['promise']> : Pool;
type ConnectionOf<Pool> =
  WithPromises<Pool> extends { getConnection(): Promise<infer Connection> } ? Connection : never;

/** The SQL that creates the store's table, for teams that run their own migrations. */
export function mysqlSchema(options: Pick<SqlStoreOptions, 'table'> = {}): string {
  const table = tableName('mysqlSchema', options.table);
  return `${mysqlTableSql(quoted(table, '`'), table)};\n`;
}

/**
 * A store in MySQL or MariaDB, on the application's own pool of `mysql2`. `tx` is a connection of `mysql2/promise`.
 *
 * @example
 * createGate({ secret, store: mysqlStore(createPool(process.env.DATABASE_URL)) });
 */
export function mysqlStore<Pool extends MysqlPool | MysqlCallbackPool>(
  pool: Pool,
  options?: SqlStoreOptions,
): TransactionalStore<ConnectionOf<Pool>> {
  const withPromises = asMysqlPool(pool);
  if (!withPromises) throw misuse('mysqlStore takes a pool of "mysql2", not a connection or a URL.');
  return transactionalStore(
    'mysqlStore',
    mysqlDriver(withPromises) as PoolDriver<ConnectionOf<Pool>>,
    options,
  );
}
