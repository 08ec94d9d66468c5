import type { BatchStatements, Write } from './batches.js';
import { errorCode, type Session, type Values } from './driver.js';
import { SINCE } from './table.js';

// MySQL's writes cannot skip a locked row, or say which rows they changed. So each batch first looks for the rows
// that it can write without waiting, and looks again only if it then changed fewer than those.

/** MariaDB runs this comment, and MySQL ignores it. */
export const WITHOUT_WAITING = '/*M! SET STATEMENT innodb_lock_wait_timeout = 0 FOR */';
/** A number of the server's, but none that comes with a lost connection. */
const REFUSAL = /^(?!1053|115\d|116[01]|1927|4031)[134]\d{3}$/;

const TYPES = { text: 'BINARY', number: 'SIGNED' };

/** A table named `batch`, and its parameters. */
function batchOf(
  columns: Record<string, keyof typeof TYPES>,
  rows: ReadonlyArray<ReadonlyArray<string | number | undefined>>,
): [string, Values] {
  let number = 0;
  const select = (): string =>
    `SELECT ${Object.entries(columns).map(([column, type]) => `CAST($${++number} AS ${TYPES[type]}) AS ${column}`)}`;
  return [
    `(${rows.map(select).join(' UNION ALL ')}) AS batch`,
    rows.flat().map((value) => value?.toString() ?? null),
  ];
}

/** `name` is the table's, and `now` is SQL for the time. */
export function mysqlBatches(session: Session, name: string, now: string): BatchStatements {
  // Forced to go id by id. Otherwise MariaDB may scan, and lock, the whole table.
  const joined = (batch: string): string =>
    `${batch} STRAIGHT_JOIN ${name} FORCE INDEX (PRIMARY) ON id = wanted`;

  async function idsWhere(condition: string, writes: ReadonlyArray<Pick<Write, 'claim'>>): Promise<string[]> {
    const [batch, values] = batchOf(
      { wanted: 'text', wanted_owner: 'text' },
      writes.map(({ claim }) => [claim.id, claim.owner]),
    );
    return session.select(`SELECT id FROM ${joined(batch)} WHERE ${condition}`, values);
  }

  const IS_OWN = 'owner = wanted_owner AND outcome IS NULL';

  /** `wasMade` tells a row that has had `changes`. */
  const updating = (changes: string, wasMade: string) => async (all: readonly Write[]) => {
    const free = await idsWhere(`${IS_OWN} FOR UPDATE SKIP LOCKED`, all);
    const writes = all.filter(({ claim }) => free.includes(claim.id));
    if (writes.length === 0) return [];
    const [batch, values] = batchOf(
      { wanted: 'text', wanted_owner: 'text', lease: 'number', content: 'text' },
      writes.map(({ claim, content }) => [claim.id, claim.owner, claim.lease, content]),
    );
    const update = `UPDATE ${joined(batch)} SET ${changes}, keep_until = GREATEST(keep_until, ${now} + lease) WHERE ${IS_OWN}`;
    return (await session.change(`${WITHOUT_WAITING} ${update}`, values)) === writes.length
      ? free
      : idsWhere(wasMade, writes);
  };

  return {
    async insert(all) {
      const present = await idsWhere(
        'TRUE',
        all.map((claim) => ({ claim })),
      );
      const claims = all.filter(({ id }) => !present.includes(id));
      if (claims.length === 0) return [];
      const [batch, values] = batchOf(
        {
          wanted: 'text',
          wanted_owner: 'text',
          lease: 'number',
          print: 'text',
          issued_at: 'number',
          expires_at: 'number',
        },
        claims.map(({ id, owner, lease, fingerprint, issuedAt, expiresAt }) => [
          id,
          owner,
          lease,
          fingerprint,
          issuedAt,
          expiresAt,
        ]),
      );
      const since = `(SELECT lease_until FROM (SELECT lease_until FROM ${name} WHERE id = '${SINCE}' LIMIT 1) AS marker)`;
      const insert = `INSERT IGNORE INTO ${name} (id, version, owner, fingerprint, lease_until, keep_until)
        SELECT wanted, 1, wanted_owner, print, ${now} + lease, GREATEST(expires_at, ${now} + lease) FROM ${batch}
        WHERE expires_at > ${now} AND (issued_at IS NULL OR issued_at >= ${since})`;
      const inserted = await session.change(`${WITHOUT_WAITING} ${insert}`, values);
      return inserted === claims.length
        ? claims.map(({ id }) => id)
        : idsWhere(
            IS_OWN,
            claims.map((claim) => ({ claim })),
          );
    },
    // A renewal can safely be made again, so none needs to be told apart.
    renew: updating(
      `lease_until = ${now} + lease, progress = COALESCE(FROM_BASE64(content), progress)`,
      'FALSE',
    ),
    record: updating(
      'outcome = FROM_BASE64(content), progress = NULL',
      'owner = wanted_owner AND outcome IS NOT NULL',
    ),
    wasRefused: (error) => REFUSAL.test(errorCode(error)),
  };
}
