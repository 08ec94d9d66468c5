import type { Claim } from '../contract.js';
import type { Driver, Session, TransactionSession } from './driver.js';
import type { Reading, Table, TableOptions } from './table.js';

/** What the SQL store needs to know of one kind of database. */
export interface Dialect<Opened extends Table = Table> {
  /** How often at most the store looks at the table while tokens are issued. */
  readonly probeInterval: number;
  /** Finds the table, or makes it. `known` is the table as it was found before, if it has been dropped since. */
  open(driver: Driver, options: Required<TableOptions>, known: Opened | undefined): Promise<Opened>;
  isMissingTable(error: unknown): boolean;
  /** Whether a statement failed only because it met another, and can be sent again. */
  isConflict(error: unknown): boolean;
}

/** The savepoint that follows the claim. If it is gone, something has ended the transaction. */
export const HANDLER_SAVEPOINT = 'oncegate_handler';

/** Records the outcome in the claim's transaction. False if the claim is no longer there. */
export type RecordInTransaction = (outcome: string) => Promise<boolean>;

/** A table in a database whose transactions can hold a claim. */
export interface TransactionalTable extends Table {
  /** Whether a claim in an open transaction, which nobody else can see yet, has the id. */
  isLocked(id: string, reading: Reading): Promise<boolean>;
  /** Set if a claim needs a row that was committed before its transaction began. */
  prepareRow?(id: string): Promise<void>;
  /** Claims without waiting for another transaction. The caller has checked that the table remembers the token. */
  claimIn(session: Session, claim: Claim): Promise<RecordInTransaction | undefined>;
  /** Undoes the handler's writes. False if some may be committed, because the transaction ended early. */
  undoHandler(session: Session): Promise<boolean>;
  /** Whether `error` says that an earlier statement failed, after which the transaction takes no more. */
  isAborted(error: unknown): boolean;
  /** After `undoHandler` in such a transaction: whether any statement but the failed one may have written. */
  hadWritten(session: TransactionSession<unknown>, claim: Claim): Promise<boolean>;
}

export function missingTable(table: string): Error {
  return new Error(`The table "${table}" does not exist. Run its migration, or remove createTable: false.`);
}
