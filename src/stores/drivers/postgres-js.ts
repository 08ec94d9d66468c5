import { callback, type Session, textOf } from '../sql/driver.js';
import type { PoolDriver } from '../sql/transactional-store.js';

/** The `sql` of postgres.js. */
export interface PostgresJsClient {
  unsafe(text: string, parameters: never[]): PromiseLike<Iterable<unknown> & { count: number }>;
  begin(options: string, work: never): unknown;
  readonly options: { readonly max: number };
}

export function isPostgresJs(client: unknown): client is PostgresJsClient {
  const sql = client as PostgresJsClient | undefined;
  return (
    typeof sql?.unsafe === 'function' &&
    typeof sql.begin === 'function' &&
    typeof sql.options?.max === 'number'
  );
}

export function postgresJsSession(sql: Pick<PostgresJsClient, 'unsafe'>): Session {
  return {
    select: async (text, parameters) => textOf(await sql.unsafe(text, [...parameters] as never[])),
    change: async (text, parameters) => (await sql.unsafe(text, [...parameters] as never[])).count ?? 0,
  };
}

export function postgresJsDriver(sql: PostgresJsClient): PoolDriver<unknown> {
  return {
    ...postgresJsSession(sql),
    database: 'postgres',
    pool: sql,
    poolSize: sql.options.max,
    async transaction(work) {
      await sql.begin(
        '',
        callback((tx) => work({ ...postgresJsSession(tx), tx })),
      );
    },
  };
}
