import type { Binding, Row } from '../../binding/bind.js';
import { isIndex, nameOf, type Path, parseName, valueAt } from '../../binding/text/names.js';

/** A row as it was bound, and the index that it had then. */
export type BoundRow = Row & { readonly index: number };

interface Match {
  /** For each item that the list has now. Undefined for one that a method has added. */
  readonly bound: ReadonlyArray<BoundRow | undefined>;
  /** The index that each row has now, by the one that it was bound at. */
  readonly indexNow: ReadonlyMap<number, number>;
}

function match(rows: readonly Row[], items: readonly unknown[]): Match {
  const byValue = new Map<unknown, BoundRow[]>();
  for (const [index, row] of [...rows.entries()].reverse())
    byValue
      .set(row.value, byValue.get(row.value) ?? [])
      .get(row.value)
      ?.push({ ...row, index });
  const found = Array.from(items, (item) => byValue.get(item)?.pop());
  const taken = new Set(found.map((row) => row?.index));
  // A row that was replaced by a copy is still the same row.
  const isReplaced = (index: number): boolean => rows.length === items.length && !taken.has(index);
  const bound = found.map(
    (row, index) => row ?? (isReplaced(index) ? { ...(rows[index] as Row), index } : undefined),
  );
  return { bound, indexNow: new Map(bound.flatMap((row, index) => (row ? [[row.index, index]] : []))) };
}

/** A method may remove or reorder the items of `c.values`. What was typed, and its errors, must follow them. */
export class MovedRows {
  private readonly matches = new Map<string, Match>();

  constructor(
    private readonly binding: Binding | undefined,
    private readonly values: unknown,
  ) {}

  /** For each of `items`, the row that it was bound as. Undefined if the list was not sent. */
  rowsOf(boundName: string | undefined, items: unknown): Match['bound'] | undefined {
    return boundName === undefined ? undefined : this.matchOf(boundName, items)?.bound;
  }

  /** The name under which the field at `path` was bound. Undefined in a row that is new since. */
  boundName(path: Path): string | undefined {
    const bound: string[] = [];
    let value = this.values;
    for (const key of path) {
      const rows = isIndex(key) ? this.matchOf(nameOf(bound), value)?.bound : undefined;
      if (rows && !rows[Number(key)]) return undefined;
      bound.push(rows ? `${rows[Number(key)]?.index}` : key);
      value = valueAt(value, [key]);
    }
    return nameOf(bound);
  }

  /** The other way round. Undefined in a row that has been removed. */
  nameNow(boundName: string): string | undefined {
    const bound = parseName(boundName) ?? [];
    const now: string[] = [];
    for (const [depth, key] of bound.entries()) {
      const moved = isIndex(key)
        ? this.matchOf(nameOf(bound.slice(0, depth)), valueAt(this.values, now))
        : undefined;
      if (moved && !moved.indexNow.has(Number(key))) return undefined;
      now.push(moved ? `${moved.indexNow.get(Number(key))}` : key);
    }
    return nameOf(now);
  }

  private matchOf(boundName: string, items: unknown): Match | undefined {
    const rows = this.binding?.lists.get(boundName);
    if (!rows || !Array.isArray(items)) return undefined;
    if (!this.matches.has(boundName)) this.matches.set(boundName, match(rows, items));
    return this.matches.get(boundName);
  }
}
