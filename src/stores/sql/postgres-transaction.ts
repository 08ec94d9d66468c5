import type { PoolClient } from 'pg';
import type { Transaction, TransactionClient } from '../contract.js';

const ENDS_TRANSACTION =
  /^\s*(commit|end|abort|rollback(?!\s+(work\s+|transaction\s+)?to\b)|prepare\s+transaction)\b/i;

const ignore = (): void => {};

/** A connection that is lent to one handler, from BEGIN to COMMIT or ROLLBACK. */
export class OpenTransaction implements Transaction {
  readonly client: TransactionClient;
  private over = false;

  constructor(
    private readonly connection: PoolClient,
    private readonly record: (outcome: string) => Promise<boolean>,
  ) {
    // A checked-out client that loses its connection would end the process. Its next query fails instead.
    connection.on('error', ignore);
    this.client = new Proxy(connection, {
      get: (target, name) => {
        if (name === 'query') return (...args: unknown[]) => this.query(args);
        // The gate gives the connection back. Code that was written for a pool may still try to.
        if (name === 'release') return ignore;
        const value = Reflect.get(target, name);
        return typeof value === 'function' && name !== 'constructor' ? value.bind(target) : value;
      },
    });
  }

  async commit(outcome: string): Promise<void> {
    this.over = true;
    try {
      if (!(await this.record(outcome))) throw new Error('The claim is no longer in its transaction.');
      // PostgreSQL answers the COMMIT of a failed transaction with a ROLLBACK, not with an error.
      const { command } = await this.connection.query('COMMIT');
      if (command !== 'COMMIT') throw new Error('The transaction was rolled back.');
    } catch (error) {
      await this.undo();
      throw error;
    }
    this.giveBack(false);
  }

  async rollback(): Promise<void> {
    if (this.over) return;
    this.over = true;
    await this.undo();
  }

  private query(args: unknown[]): unknown {
    // The connection may be in another request's transaction by now.
    if (this.over) return Promise.reject(new Error('oncegate: "tx" was used after its transaction ended.'));
    const [query] = args as [string | { text?: string } | undefined];
    if (ENDS_TRANSACTION.test((typeof query === 'string' ? query : query?.text) ?? '')) {
      return Promise.reject(
        new Error('oncegate: the gate ends this transaction itself. Throw to undo it, or use a SAVEPOINT.'),
      );
    }
    return Reflect.apply(this.connection.query, this.connection, args);
  }

  private undo(): Promise<void> {
    return this.connection.query('ROLLBACK').then(
      () => this.giveBack(false),
      () => this.giveBack(true),
    );
  }

  private giveBack(broken: boolean): void {
    if (!broken) this.connection.off('error', ignore);
    this.connection.release(broken);
  }
}
