import { misuse } from '../../common/errors.js';
import { callback, type Session, textOf, type Values, withQuestionMarks } from '../sql/driver.js';
import {
  type Database,
  otherDatabase,
  type PoolDriver,
  type SqlStoreOptions,
  type TransactionalStore,
  transactionalStore,
} from '../sql/transactional-store.js';

export type { SqlStoreOptions, TransactionalStore };

/** A Knex instance. */
interface KnexLike {
  raw(text: string, values: never): unknown;
  transaction(work: never): Promise<unknown>;
}

type TransactionOf<Knex> = Knex extends { transaction(work: (tx: infer Tx) => Promise<never>): unknown }
  ? Tx
  : never;

interface Knex extends KnexLike {
  readonly isTransaction?: boolean;
  readonly client?: { readonly dialect: string; readonly pool?: { readonly max: number } };
}

type Result = { rows: unknown[]; rowCount: number | null } | [unknown[] & { affectedRows: number }];

const DATABASES: Record<string, Database | undefined> = {
  postgresql: 'postgres',
  mysql: 'mysql',
  mariadb: 'mysql',
};

function sessionOf(knex: KnexLike): Session {
  async function run(text: string, parameters: Values): Promise<Result> {
    const [sql, values] = withQuestionMarks(text, parameters);
    try {
      return (await knex.raw(sql, values as never)) as Result;
    } catch (error) {
      // Knex puts the statement before the message, with its values, and one of them may be a stored response.
      if (error instanceof Error)
        error.message = error.message.slice(error.message.lastIndexOf(' - ') + 1).replace(/^- /, '');
      throw error;
    }
  }
  return {
    select: (text, parameters) =>
      run(text, parameters).then((result) => textOf('rows' in result ? result.rows : result[0])),
    change: (text, parameters) =>
      run(text, parameters).then((result) =>
        'rows' in result ? (result.rowCount ?? 0) : result[0].affectedRows,
      ),
  };
}

/**
 * A store in PostgreSQL or MySQL, through Knex. `tx` is Knex's own transaction.
 *
 * @example
 * const store = knexStore(knex);
 * await gate.run(key, (context) => store.tx(context)('orders').insert(order), { transaction: true });
 */
export function knexStore<Instance extends KnexLike>(
  knex: Instance,
  options?: SqlStoreOptions,
): TransactionalStore<TransactionOf<Instance>> {
  const { client, isTransaction } = Object(knex) as Knex;
  if (!client?.dialect || isTransaction)
    throw misuse('knexStore takes a Knex instance, not a transaction or a configuration.');
  const database = DATABASES[client.dialect];
  if (!database) throw otherDatabase('knexStore', client.dialect);
  const driver: PoolDriver<TransactionOf<Instance>> = {
    ...sessionOf(knex),
    database,
    pool: client.pool ?? client,
    poolSize: client.pool?.max,
    async transaction(work) {
      await knex.transaction(callback((tx) => work({ ...sessionOf(tx), tx })));
    },
  };
  return transactionalStore('knexStore', driver, options);
}
