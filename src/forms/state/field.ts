import { memberOf, type Shape } from '../../binding/shapes/shape.js';
import { isIndex, nameOf, type Path, valueAt } from '../../binding/text/names.js';
import type { Page } from './page.js';

/** An optional or nullable group around a field, with its value. */
export interface Group {
  readonly name: string;
  readonly shape: Shape;
  readonly value: unknown;
}

/** An item of a list that a field is in, or is. */
export interface Item {
  readonly name: string;
  readonly listPath: Path;
  readonly listShape: Shape;
  readonly list: readonly unknown[];
  readonly index: number;
}

/** What the schema and the model say of one field. */
export interface Field {
  /** For any member of the unions around it, since the user may choose another. */
  readonly shape: Shape;
  /** For the members that the model is. Undefined if they lack the field. */
  readonly shapeNow: Shape | undefined;
  readonly value: unknown;
  readonly groups: readonly Group[];
  /** A group or row around it does not exist, unless the user fills something in. */
  readonly isInAbsent: boolean;
  /** How many indexes its name has. */
  readonly listDepth: number;
  readonly items: readonly Item[];
}

/** Undefined if the schema does not declare it. */
export function fieldAt(page: Page, path: Path): Field | undefined {
  const [groups, items]: [Group[], Item[]] = [[], []];
  let [shape, shapeNow]: [Shape | undefined, Shape | undefined] = [page.shape, page.shape];
  let value: unknown = page.state.values;
  let isInAbsent = false;
  for (const [depth, key] of path.entries()) {
    const parent = value;
    shape = shape.child?.(key);
    if (!shape) return undefined;
    const name = nameOf(path.slice(0, depth + 1));
    if (
      shapeNow?.kind === 'array' &&
      !shapeNow.places &&
      Array.isArray(parent) &&
      Number(key) < parent.length
    )
      items.push({
        name,
        listPath: path.slice(0, depth),
        listShape: shapeNow,
        list: parent,
        index: Number(key),
      });
    shapeNow = shapeNow && memberOf(shapeNow, (tag) => valueAt(parent, [tag])).child?.(key);
    value = valueAt(parent, [key]);
    isInAbsent ||= page.spareRows.has(name);
    if (depth === path.length - 1) break;

    if (value === undefined) value = shapeNow?.fallback?.();
    if (!shape.optional && !shape.nullable) continue;
    if (!isInAbsent) groups.push({ name, shape: shapeNow ?? shape, value });
    isInAbsent ||= shape.kind !== 'unknown' && (value === undefined || value === null);
  }
  return { shape, shapeNow, value, groups, isInAbsent, items, listDepth: path.filter(isIndex).length };
}
