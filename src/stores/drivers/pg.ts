import type { Pool, PoolClient } from 'pg';
import { type Session, textOf, type Values } from '../sql/driver.js';
import type { PoolDriver } from '../sql/transactional-store.js';
import { LentClient } from './pg-transaction.js';

const ignore = (): void => {};
const AS_TEXT = { getTypeParser: () => (value: string | Buffer) => value.toString() };

export function isPgPool(client: unknown): client is Pool {
  const pool = client as Pool | undefined;
  return typeof pool?.connect === 'function' && typeof pool.totalCount === 'number';
}

export function pgSession(client: Pick<Pool, 'query'>): Session {
  const run = (text: string, parameters: Values) =>
    client.query({ text, values: [...parameters], rowMode: 'array', types: AS_TEXT });
  return {
    select: async (text, parameters) => textOf((await run(text, parameters)).rows),
    change: async (text, parameters) => (await run(text, parameters)).rowCount ?? 0,
  };
}

export function pgDriver(pool: Pool): PoolDriver<PoolClient> {
  // Without a listener, an idle connection that is lost would end the process.
  pool.on('error', ignore);
  return {
    ...pgSession(pool),
    database: 'postgres',
    pool,
    poolSize: pool.options?.max,
    async transaction(work) {
      const connection = await pool.connect();
      // So would one that is checked out. Its next query fails instead.
      connection.on('error', ignore);
      const lent = new LentClient(connection);
      let isBroken = false;
      try {
        await connection.query('BEGIN');
        await work({
          ...pgSession(connection),
          tx: lent.tx,
          closeTx: () => lent.close(),
          failure: () => lent.failure,
        });
        // PostgreSQL answers the COMMIT of a failed transaction with a ROLLBACK, not with an error.
        if ((await connection.query('COMMIT')).command !== 'COMMIT')
          throw new Error('The transaction was rolled back.');
      } catch (error) {
        isBroken = await connection.query('ROLLBACK').then(
          () => false,
          () => true,
        );
        throw error;
      } finally {
        if (!isBroken) connection.off('error', ignore);
        connection.release(isBroken);
      }
    },
  };
}
