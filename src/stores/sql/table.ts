import { type Claim, EXPIRED, FREE, type ReadResult } from '../contract.js';

// Format 1 of the table is the same in SQLite and PostgreSQL. A row runs while its outcome is null.

/** The row whose `lease_until` is the time from which the table remembers everything. It is emptied with the rest. */
const SINCE = '!since';
const FOREVER = Number.MAX_SAFE_INTEGER;
export const SWEEP_BATCH = 500;
export const SWEEP_INTERVAL = 1000;
/** Longer than the gate waits for a claim, so that none can read the clock, stall, and then miss a swept row. */
const SWEEP_DELAY = 2000;

export function tableName(caller: string, table: string = 'oncegate'): string {
  if (
    typeof table !== 'string' ||
    !/^(?!pg_\w*\.)([a-z_][a-z\d_]{0,62}\.)?[a-z_][a-z\d_]{0,49}$/.test(table)
  ) {
    throw new TypeError(
      `oncegate: ${caller} needs "table" to be a name of lower-case letters, digits and "_".`,
    );
  }
  return table;
}

export const quoted = (table: string): string => `"${table.replace('.', '"."')}"`;
export const indexName = (table: string): string => `"${table.split('.').at(-1)}_keep_until"`;

/** The statements of both databases. `now` is SQL for the time, and `$n` stands for a parameter. */
export function statements(table: string, now: string, greatest: string) {
  const t = quoted(table);
  const owned = 'id = $1 AND owner = $2 AND outcome IS NULL';
  const keep = `keep_until = ${greatest}(keep_until, ${now} + $3)`;
  return {
    /** Takes `claimParameters`. Changes a row if and only if it claims. */
    claim: `INSERT INTO ${t} AS held (id, version, owner, fingerprint, lease_until, keep_until)
      SELECT $1, 1, $2, $4, ${now} + CAST($3 AS bigint), ${greatest}(CAST($6 AS bigint), ${now} + CAST($3 AS bigint))
      WHERE CAST($6 AS bigint) > ${now}
        AND (CAST($5 AS bigint) IS NULL OR CAST($5 AS bigint) >= (SELECT lease_until FROM ${t} WHERE id = '${SINCE}'))
      ON CONFLICT (id) DO UPDATE SET version = 1, owner = excluded.owner, fingerprint = excluded.fingerprint,
        lease_until = excluded.lease_until, keep_until = excluded.keep_until, outcome = NULL, progress = NULL
      WHERE held.keep_until <= ${now} OR (held.version = 1 AND held.outcome IS NULL AND (held.owner = excluded.owner
        OR (CAST($7 AS integer) = 1 AND held.lease_until <= ${now} AND held.fingerprint = excluded.fingerprint)))`,
    read: `SELECT ${now} AS now, (SELECT lease_until FROM ${t} WHERE id = '${SINCE}') AS since,
        version, fingerprint, lease_until, outcome, progress
      FROM (SELECT 1) AS one LEFT JOIN ${t} ON id = $1 AND keep_until > ${now}`,
    renew: `UPDATE ${t} SET lease_until = ${now} + $3, ${keep}, progress = COALESCE($4, progress) WHERE ${owned}`,
    record: `UPDATE ${t} SET outcome = $4, progress = NULL, ${keep} WHERE ${owned}`,
    release: `DELETE FROM ${t} WHERE ${owned}`,
    markSince: (
      time: string,
    ): string => `INSERT INTO ${t} (id, version, owner, fingerprint, lease_until, keep_until)
      SELECT '${SINCE}', 1, '', '', ${time}, ${FOREVER} WHERE NOT EXISTS (SELECT 1 FROM ${t} WHERE id = '${SINCE}')
      ON CONFLICT (id) DO NOTHING`,
    sweep: (locking: string): string => `DELETE FROM ${t} WHERE id IN (SELECT id FROM ${t}
      WHERE keep_until < ${now} - ${SWEEP_DELAY} ORDER BY keep_until LIMIT ${SWEEP_BATCH} ${locking})`,
  };
}

export type Statements = ReturnType<typeof statements>;
export type Parameter = string | number | Buffer | null;

export function claimParameters({
  id,
  owner,
  lease,
  fingerprint,
  issuedAt,
  expiresAt,
  takeOver,
}: Claim): Parameter[] {
  return [id, owner, lease, fingerprint, issuedAt ?? null, expiresAt, takeOver ? 1 : 0];
}

type Numeric = number | bigint | string;

/** A result of the `read` statement. */
export interface Row {
  now: Numeric;
  since: Numeric | null;
  version: Numeric | null;
  fingerprint: string | null;
  lease_until: Numeric | null;
  outcome: string | Buffer | null;
  progress: string | Buffer | null;
}

export function interpret(row: Row, claim: Claim): ReadResult {
  const { fingerprint } = row;
  const now = Number(row.now);
  if (fingerprint === null) {
    const forgotten =
      claim.issuedAt !== undefined && (row.since === null || claim.issuedAt < Number(row.since));
    return forgotten || claim.expiresAt <= now ? EXPIRED : FREE;
  }
  // A record in a later format is at least known to be spent.
  if (Number(row.version) !== 1) return { state: 'done', fingerprint: '', outcome: '' };
  if (row.outcome !== null) return { state: 'done', fingerprint, outcome: row.outcome.toString() };
  if (Number(row.lease_until) <= now) return { state: 'unknown', fingerprint };
  return { state: 'running', fingerprint, progress: row.progress?.toString() };
}
