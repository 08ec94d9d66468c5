import {
  type Session,
  type TransactionSession,
  textOf,
  usedAfterEnd,
  type Values,
  withQuestionMarks,
} from '../sql/driver.js';
import { NestedTransactions } from '../sql/nested.js';
import type { PoolDriver } from '../sql/transactional-store.js';

interface Queryable {
  query(options: { sql: string }, values?: never): Promise<[unknown, unknown]>;
}

/** A connection of `mysql2/promise`. */
export interface MysqlConnection extends Queryable {
  release(): void;
  destroy(): void;
}

/** A pool of `mysql2/promise`. */
export interface MysqlPool extends Queryable {
  getConnection(): Promise<MysqlConnection>;
}

/** A pool of `mysql2`, with callbacks. */
export interface MysqlCallbackPool {
  promise(): MysqlPool;
  getConnection: unknown;
}

/** The pool with promises, or undefined if `client` is no pool of mysql2. */
export function asMysqlPool(client: unknown): MysqlPool | undefined {
  const given = Object(client) as Partial<MysqlPool & MysqlCallbackPool>;
  const pool = typeof given.promise === 'function' ? given.promise() : given;
  return typeof pool.getConnection === 'function' && 'pool' in pool ? (pool as MysqlPool) : undefined;
}

/** Whatever the pool's own settings are. */
const PLAIN = {
  rowsAsArray: true,
  nestTables: false,
  typeCast: (field: { buffer(): Buffer | null }) => field.buffer(),
  namedPlaceholders: false,
};

export function mysqlSession(client: Queryable): Session {
  async function run(text: string, parameters: Values): Promise<unknown> {
    const [sql, values] = withQuestionMarks(text, parameters);
    return (await client.query({ sql, ...PLAIN }, values as never))[0];
  }
  return {
    select: async (text, parameters) => textOf((await run(text, parameters)) as unknown[]),
    change: async (text, parameters) =>
      ((await run(text, parameters)) as { affectedRows: number }).affectedRows,
  };
}

/** The connection as a handler gets it. It cannot end the gate's transaction by a plain statement, or outlive it. */
function lend(connection: MysqlConnection): Pick<TransactionSession<MysqlConnection>, 'tx' | 'closeTx'> {
  const nested = new NestedTransactions('mysql');
  let isClosed = false;
  async function send(
    method: 'query' | 'execute',
    query: string | { sql: string },
    ...rest: unknown[]
  ): Promise<unknown> {
    if (isClosed) throw usedAfterEnd();
    const rewritten = nested.rewrite(typeof query === 'string' ? query : query.sql);
    if (!rewritten) return Reflect.apply(Reflect.get(connection, method), connection, [query, ...rest]);
    return connection
      .query({ ...(typeof query === 'object' && query), sql: rewritten.text }, rest[0] as never)
      .catch((error) => {
        rewritten.onFailure();
        throw error;
      });
  }
  const own: Record<string | symbol, unknown> = Object.assign(Object.create(null), {
    query: send.bind(undefined, 'query'),
    execute: send.bind(undefined, 'execute'),
    beginTransaction: () => send('query', 'BEGIN'),
    commit: () => send('query', 'COMMIT'),
    rollback: () => send('query', 'ROLLBACK'),
    // The gate gives the connection back. Code that was written for a pool may still try to.
    release() {},
  });
  return {
    tx: new Proxy(connection, { get: (target, name) => own[name] ?? Reflect.get(target, name) }),
    closeTx() {
      isClosed = true;
    },
  };
}

export function mysqlDriver(pool: MysqlPool): PoolDriver<MysqlConnection> {
  const inner = (pool as { pool?: { config?: { connectionLimit?: number } } }).pool;
  return {
    ...mysqlSession(pool),
    database: 'mysql',
    pool: inner ?? pool,
    poolSize: inner?.config?.connectionLimit,
    async transaction(work) {
      const connection = await pool.getConnection();
      try {
        await connection.query({ sql: 'BEGIN' });
        await work({ ...mysqlSession(connection), ...lend(connection) });
        await connection.query({ sql: 'COMMIT' });
      } catch (error) {
        await connection.query({ sql: 'ROLLBACK' }).catch(() => connection.destroy());
        throw error;
      } finally {
        connection.release();
      }
    },
  };
}
