import type { Keyring } from '../common/crypto.js';
import { type Fields, type FieldValue, MAX_PATH, UNTICKED } from './fields.js';
import { type Markers, NO_MARKERS, rowText } from './markers.js';
import { type Reading, readValue } from './read-value.js';
import { declared, isBlank, isSpare, itemsOf, type Problem, type Sent } from './sent.js';
import { fits, memberOf, type Shape, UNKNOWN } from './shapes/shape.js';
import { Unreadable } from './text/convert.js';
import { isForbidden, isIndex, isWithin, nameOf, type Path, valueAt } from './text/names.js';
import { hasTextForm, isEmptyValue, textOf } from './text/values.js';

/** An item of a list that was sent. */
export interface Row {
  readonly value: unknown;
  /** The key of the model's row that it came from. Empty for a new row, and undefined if the form did not say. */
  readonly key: string | undefined;
  /** It is new, and nothing has been entered in it. */
  readonly isSpare: boolean;
}

export interface Binding {
  /** What goes to the schema. */
  readonly values: Record<string, unknown>;
  /** What was sent for each bound field, under its name in `values`. */
  readonly typed: Fields;
  /** Why a field could not be converted, by its name. */
  readonly problems: Map<string, Problem>;
  /** The items of each list that was sent, by the list's name. */
  readonly lists: Map<string, readonly Row[]>;
}

/** In `typed`: the field was sent, but its value says better than its text what to show. */
export const SEE_VALUE: FieldValue[] = [];

export interface BindOptions extends Reading {
  /** Values for fields that were not sent. */
  readonly base?: unknown;
  readonly markers?: Markers;
  /** Files that were refused, by the name under which they were sent. */
  readonly refused?: ReadonlyMap<string, Problem>;
  readonly keys: Keyring;
}

/** Where the schema does not say, indexes or a number of values other than one make a list. */
function looksLikeList({ options }: Shape, { children, values, rowKey }: Sent): boolean {
  if (children.size > 0) return [...children.keys()].every(isIndex);
  const mayBeList = options?.some(({ kind }) => kind === 'array' || kind === 'unknown') ?? true;
  return mayBeList && values !== undefined && values.length !== 1 && rowKey === undefined;
}

class Binder implements Binding {
  values: Record<string, unknown> = {};
  readonly typed: Fields = new Map();
  readonly problems = new Map<string, Problem>();
  readonly lists = new Map<string, readonly Row[]>();

  constructor(private readonly options: BindOptions) {}

  build(union: Shape, sent: Sent | undefined, base: unknown, path: Path): unknown {
    if (!sent) return this.unsent(union, base, path);
    const shape = memberOf(union, (key) => {
      const tag = sent.children.get(key);
      return tag?.values?.at(-1) ?? valueAt(base, [key]) ?? tag?.shown?.value;
    });
    const name = nameOf(path);
    if (sent.problem) this.problems.set(name, sent.problem);
    if (sent.values) this.typed.set(name, sent.values);
    const keys = [...sent.children.keys()];
    const { shown, isUntouched } = sent;
    const { command } = this.options.markers ?? NO_MARKERS;
    const isArranged = command !== undefined && isWithin(command.name, sent.name);
    if (shown && isUntouched && keys.length === 0 && !isArranged && fits(shape, shown.value)) {
      // A control that sends nothing, such as a disabled one, leaves the model's value as it is now.
      const isModels = base !== undefined && (shown.isSecret || sent.values?.length === 0);
      if (isModels || !shown.isSecret) {
        this.typed.set(name, SEE_VALUE);
        return isModels ? this.unsent(shape, base, path) : shown.value;
      }
    }

    const isList =
      shape.kind === 'array' || (shape.kind === 'unknown' && path.length > 0 && looksLikeList(shape, sent));
    if (isList && sent.values?.[0] === null) return null;
    if (!isList && keys.length === 0 && path.length > 0) return this.single(shape, sent, base, path);
    const built = isList
      ? this.list(shape, sent, base, path)
      : this.object(shape, sent, base ?? shape.fallback?.(), path);

    // A form sends the fields of an optional group even when the user left them all empty.
    if (!this.options.isForm || path.length === 0 || sent.rowKey === '' || isArranged || !isBlank(sent))
      return built;
    if (!this.holdsNothingUnsent(built, sent)) return built;
    if (shown && isUntouched) {
      this.typed.set(name, SEE_VALUE);
      return shown.value;
    }
    if (shape.kind !== 'object' && !shape.places) return built;
    return shape.nullable ? null : shape.optional ? undefined : built;
  }

  /** What a value of the model binds to when nothing is sent for it. */
  unsent(union: Shape, base: unknown, path: Path): unknown {
    if (path.length > MAX_PATH) return undefined;
    const shape = memberOf(union, (key) => valueAt(base, [key]));
    if (Array.isArray(base) && shape.kind === 'array') {
      return base.map((item, index) =>
        this.unsent(shape.child?.(`${index}`) ?? UNKNOWN, item, [...path, `${index}`]),
      );
    }
    if (typeof base === 'object' && base !== null && shape.keys?.length)
      return this.object(shape, undefined, base, path);
    if (hasTextForm(base) && /^(string|number|integer|bigint)$/.test(shape.kind)) {
      const value = readValue(textOf(base), shape, this.options, { isPlainNumber: true });
      return value instanceof Unreadable ? base : value;
    }
    if (base !== undefined || shape.optional || !this.options.isForm) return base;
    if (shape.nullable) return null;
    // An empty object, so that errors land on its fields and not on the whole.
    if (shape.kind === 'object') return this.object(shape, undefined, undefined, path);
    return shape.kind === 'boolean' ? false : shape.kind === 'array' ? [] : undefined;
  }

  /** Whether a blank group has nothing from the model either. */
  private holdsNothingUnsent(built: unknown, sent: Sent | undefined): boolean {
    if (!sent || (sent.children.size === 0 && !sent.values)) return isEmptyValue(built);
    if (sent.children.size === 0 || typeof built !== 'object' || built === null)
      return sent.shown?.isPreset === true || isEmptyValue(built) || UNTICKED.has(sent.values ?? []);
    return Object.entries(built).every(([key, value]) =>
      this.holdsNothingUnsent(value, sent.children.get(key)),
    );
  }

  private object(shape: Shape, sent: Sent | undefined, base: unknown, path: Path): Record<string, unknown> {
    const object: Record<string, unknown> = {};
    const free = shape.keys?.length || typeof base !== 'object' ? [] : Object.keys(base ?? {});
    for (const key of new Set([...(shape.keys ?? []), ...free, ...(sent?.children.keys() ?? [])])) {
      const child = isForbidden(key) ? undefined : shape.child?.(key);
      const own = sent?.children.get(key);
      // It belongs to another member of a union. Its text still comes back, in case the user returns to that.
      if (!child && own?.values) this.typed.set(nameOf([...path, key]), own.values);
      const value = child && this.build(child, own, valueAt(base, [key]), [...path, key]);
      if (value !== undefined) object[key] = value;
    }
    return object;
  }

  private list(shape: Shape, sent: Sent, base: unknown, path: Path): unknown[] {
    const items = itemsOf(sent, shape, this.options.markers?.command);
    const bases: readonly unknown[] = Array.isArray(base) ? base : [];
    if (shape.places && sent.children.size > 0)
      items.length = Math.max(items.length, Math.min(bases.length, shape.places));
    const byKey = items.some((item) => item?.rowKey) ? this.rowsByKey(shape, bases) : undefined;

    const rows = Array.from(items, (item, index): Row => {
      const [child, inner] = [shape.child?.(`${index}`) ?? UNKNOWN, [...path, `${index}`]];
      // An index says nothing of the model's list: once a row is deleted, it names another row.
      const known = item?.rowKey ? byKey?.get(item.rowKey)?.shift() : undefined;
      const own = index < (shape.places ?? 0) && sent.children.size > 0 ? bases[index] : known;
      // A second row with one key is a copy that a script has made, and so is new.
      const isCopy = known === undefined && byKey?.has(item?.rowKey ?? '');
      const isLost = Boolean(item?.rowKey) && known === undefined && !isCopy && bases.length > 0;
      const lacksFields = child.keys?.some((key) => !item?.children.has(key));
      if (isLost && lacksFields) this.problems.set(nameOf(inner), { key: 'field.changed' });
      const value = this.build(child, item, own, inner);
      return { value, key: isLost || isCopy ? '' : item?.rowKey, isSpare: isSpare(item) };
    });
    this.lists.set(nameOf(path), rows);
    const values = rows.map(({ value }) => value);
    // An optional place at a tuple's end that is empty does not exist.
    while (
      shape.places &&
      values.length > bases.length &&
      values.at(-1) === undefined &&
      values.length > (shape.min ?? shape.places)
    )
      values.pop();
    return values;
  }

  private rowsByKey(shape: Shape, rows: readonly unknown[]): Map<string, unknown[]> {
    const byKey = new Map<string, unknown[]>();
    for (const row of rows) {
      const key = keyOfRow(shape, row, this.options);
      byKey
        .set(key, byKey.get(key) ?? [])
        .get(key)
        ?.push(row);
    }
    return byKey;
  }

  private single(shape: Shape, sent: Sent, base: unknown, path: Path): unknown {
    // A hidden "false" before a checkbox is a common way to send an unticked one.
    const values = [...new Set(shape.kind === 'boolean' ? sent.values?.slice(-1) : sent.values)];
    const isCleared = sent.values !== undefined && sent.rowKey === undefined && shape.kind !== 'file';
    if (values.length === 0) return this.unsent(shape, isCleared ? undefined : base, path);
    // The schema may want an object that no text can make, such as an id of the database's own class.
    if (
      shape.kind === 'unknown' &&
      typeof base === 'object' &&
      hasTextForm(base) &&
      values[0] === textOf(base)
    )
      return base;
    const hints = { isPlainNumber: sent.isPlainNumber, previous: sent.shown?.value };
    const value =
      values.length > 1
        ? new Unreadable('repeated')
        : readValue(values[0] as FieldValue, shape, this.options, hints);
    if (!(value instanceof Unreadable)) {
      // The text may be only a part of the value now.
      if (value instanceof Date && hints.previous) this.typed.set(nameOf(path), SEE_VALUE);
      return value;
    }
    if (shape.kind === 'boolean' && UNTICKED.has(sent.values ?? [])) return false;
    this.problems.set(nameOf(path), { key: `field.${value.reason}` });
    return undefined;
  }
}

/** Stands for a row of the list `shape`, by what the schema declares of it. */
export function keyOfRow(shape: Shape, row: unknown, options: BindOptions): string {
  const declaredPart = new Binder({ ...options, isForm: true }).unsent(
    shape.child?.('0') ?? UNKNOWN,
    row,
    [],
  );
  return options.keys.sign(rowText(declaredPart));
}

/** Turns fields into the values that `shape` declares, and nothing else. Throws a `Refusal` past a limit. */
export function bind(shape: Shape, fields: Fields, options: BindOptions): Binding {
  const binder = new Binder(options);
  const sent = declared(shape, fields, options.markers ?? NO_MARKERS, options.refused ?? new Map());
  binder.values = binder.build(shape, sent, options.base, []) as Record<string, unknown>;
  return binder;
}
