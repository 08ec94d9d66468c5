import { misuse } from '../../common/errors.js';
import { type Session, textOf, usedAfterEnd, type Values, withQuestionMarks } from '../sql/driver.js';
import {
  type Database,
  otherDatabase,
  type PoolDriver,
  type SqlStoreOptions,
  type TransactionalStore,
  transactionalStore,
} from '../sql/transactional-store.js';

export type { SqlStoreOptions, TransactionalStore };

/** A TypeORM `DataSource`. */
interface DataSourceLike {
  readonly options: { readonly type: string };
  readonly manager: object;
  createQueryRunner(): unknown;
}

type Query = (
  text: string,
  values?: unknown[],
  isStructured?: boolean,
) => Promise<{ records: unknown[]; affected?: number }>;

interface QueryRunner {
  readonly manager: { transaction(work: () => Promise<void>): Promise<void> };
  query: Query;
  release(): Promise<void>;
}

const DATABASES: Record<string, Database | undefined> = {
  postgres: 'postgres',
  mysql: 'mysql',
  mariadb: 'mysql',
};

function sessionOf(query: Query, database: Database): Session {
  function run(text: string, parameters: Values): ReturnType<Query> {
    const [sql, values] =
      database === 'mysql' ? withQuestionMarks(text, parameters) : [text, [...parameters]];
    return query(sql, values, true);
  }
  return {
    select: async (text, parameters) => textOf((await run(text, parameters)).records),
    change: async (text, parameters) => (await run(text, parameters)).affected ?? 0,
  };
}

/**
 * A store in PostgreSQL or MySQL, through TypeORM. `tx` is the transaction's own `EntityManager`.
 *
 * @example
 * const store = typeormStore(dataSource);
 * await gate.run(key, async (context) => (await store.tx(context).save(order)).id, { transaction: true });
 */
export function typeormStore<Source extends DataSourceLike>(
  source: Source,
  options?: SqlStoreOptions,
): TransactionalStore<Source['manager']> {
  if (typeof source?.createQueryRunner !== 'function')
    throw misuse('typeormStore takes a DataSource, not its manager or its options.');
  const database = DATABASES[source.options.type];
  if (!database) throw otherDatabase('typeormStore', source.options.type);
  async function withRunner<T>(work: (runner: QueryRunner) => Promise<T>): Promise<T> {
    const runner = source.createQueryRunner() as QueryRunner;
    return work(runner).finally(() => runner.release());
  }
  const { poolSize, extra } = source.options as {
    poolSize?: number;
    extra?: { max?: number; connectionLimit?: number };
  };
  const driver: PoolDriver<Source['manager']> = {
    ...sessionOf((...args) => withRunner((runner) => runner.query(...args)), database),
    database,
    pool: source,
    poolSize: extra?.max ?? extra?.connectionLimit ?? poolSize,
    transaction: (work) =>
      withRunner((runner) => {
        const query = runner.query.bind(runner);
        // Until the runner is released, a statement could still slip in behind the ROLLBACK, and be committed.
        const closeTx = (): void => {
          runner.query = (text, ...rest) =>
            /^(COMMIT|ROLLBACK)$/.test(text) ? query(text, ...rest) : Promise.reject(usedAfterEnd());
        };
        return runner.manager.transaction(() =>
          work({ ...sessionOf(query, database), tx: runner.manager, closeTx }),
        );
      }),
  };
  return transactionalStore('typeormStore', driver, options);
}
