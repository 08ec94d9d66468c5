import { readBoolean, readDate, readNumber, tidy, Unreadable } from './convert.js';
import { type Fields, type FieldValue, MAX_INDEX, MAX_PATH, NUMBER_MARKER, overLimit } from './fields.js';
import { isForbidden, isIndex, nameOf, type Path, parseName, valueAt } from './names.js';
import { type Shape, shapeAt, UNKNOWN } from './shape.js';

export interface Binding {
  /** What goes to the schema. */
  readonly values: Record<string, unknown>;
  /** What was sent for each bound field, under its name in `values`. */
  readonly typed: Fields;
  /** Why a field could not be converted, by its name. */
  readonly problems: Map<string, string>;
}

export interface BindOptions {
  /** Values for fields that were not sent. */
  readonly base?: unknown;
  readonly locales: readonly string[];
  /** A form leaves out what is empty, and JSON does not. */
  readonly isForm: boolean;
}

interface Sent {
  values?: FieldValue[];
  isPlainNumber?: boolean;
  readonly children: Map<string, Sent>;
}

/** The declared fields as a tree. */
function declared(root: Shape, fields: Fields): Sent {
  const tree: Sent = { children: new Map() };
  for (const [name, values] of fields) {
    const path = parseName(name);
    // Interceptors know a field by its one proper spelling, so no other may bind.
    if (!path || nameOf(path) !== name || name.startsWith(NUMBER_MARKER)) continue;
    if (path.some(isForbidden) || !shapeAt(root, path)) continue;
    let node = tree;
    for (const key of path) {
      const child = node.children.get(key) ?? { children: new Map() };
      node.children.set(key, child);
      node = child;
    }
    node.values = values;
    node.isPlainNumber = fields.has(NUMBER_MARKER + name);
  }
  return tree;
}

function isBlank({ values = [], children }: Sent): boolean {
  return values.every((value) => value === '') && [...children.values()].every(isBlank);
}

function toNumber(text: string, { kind }: Shape, locales: readonly string[]): unknown {
  const plain = readNumber(text, locales, kind !== 'number');
  if (plain instanceof Unreadable) return plain;
  if (kind === 'bigint') return /^-?\d+$/.test(plain) ? BigInt(plain) : new Unreadable('integer');
  const number = Number(plain);
  if (kind === 'integer' && !Number.isInteger(number)) return new Unreadable('integer');
  // Past this, the number would silently be another.
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : new Unreadable('invalid');
}

function toText(text: string, { format }: Shape, isForm: boolean): unknown {
  if (format === 'date') {
    const date = readDate(text);
    return date instanceof Unreadable ? date : date.toISOString().slice(0, 10);
  }
  if (format === 'email' || format === 'uri') return format === 'email' ? tidy(text) : text.trim();
  // Browsers count a line break as one character, and send two.
  return isForm ? text.replaceAll('\r\n', '\n') : text;
}

class Binder implements Binding {
  values: Record<string, unknown> = {};
  readonly typed: Fields = new Map();
  readonly problems = new Map<string, string>();

  constructor(private readonly options: BindOptions) {}

  build(shape: Shape, sent: Sent | undefined, base: unknown, path: Path): unknown {
    if (!sent) return this.unsent(shape, base, path);
    if (sent.values) this.typed.set(nameOf(path), sent.values);
    const keys = [...sent.children.keys()];
    if (
      shape.kind === 'array' ||
      (shape.kind === 'unknown' &&
        path.length > 0 &&
        (keys.length ? keys.every(isIndex) : sent.values?.length !== 1))
    ) {
      return sent.values?.[0] === null ? null : this.list(shape, sent, path);
    }
    if (keys.length === 0 && path.length > 0) return this.single(shape, sent, base, path);
    const object = this.object(shape, sent, base, path);
    // A form sends the fields of an optional group even when the user left them all empty.
    const isOmitted =
      this.options.isForm &&
      path.length > 0 &&
      shape.kind === 'object' &&
      isBlank(sent) &&
      Object.values(object).every((value) => !value);
    if (isOmitted && shape.nullable) return null;
    return isOmitted && shape.optional ? undefined : object;
  }

  private unsent(shape: Shape, base: unknown, path: Path): unknown {
    if (path.length > MAX_PATH) return undefined;
    if (Array.isArray(base) && shape.kind === 'array') {
      return base.map((item, index) =>
        this.unsent(shape.child?.(`${index}`) ?? UNKNOWN, item, [...path, `${index}`]),
      );
    }
    if (typeof base === 'object' && base !== null && shape.keys?.length)
      return this.object(shape, undefined, base, path);
    if (base !== undefined || shape.optional || !this.options.isForm) return base;
    if (shape.nullable) return null;
    // An empty object, so that errors land on its fields and not on the whole.
    if (shape.kind === 'object') return this.object(shape, undefined, undefined, path);
    return shape.kind === 'boolean' ? false : shape.kind === 'array' ? [] : undefined;
  }

  private object(shape: Shape, sent: Sent | undefined, base: unknown, path: Path): Record<string, unknown> {
    const object: Record<string, unknown> = {};
    const free = shape.keys?.length || typeof base !== 'object' ? [] : Object.keys(base ?? {});
    for (const key of new Set([...(shape.keys ?? []), ...free, ...(sent?.children.keys() ?? [])])) {
      const child = isForbidden(key) ? undefined : shape.child?.(key);
      const value = child && this.build(child, sent?.children.get(key), valueAt(base, [key]), [...path, key]);
      if (value !== undefined) object[key] = value;
    }
    return object;
  }

  private list(shape: Shape, sent: Sent, path: Path): unknown[] {
    const indexes = [...sent.children.keys()].filter(isIndex).sort((a, b) => Number(a) - Number(b));
    if (Number(indexes.at(-1)) > MAX_INDEX) throw overLimit(`an index over ${MAX_INDEX}`);
    // An empty choice, such as a select's header, is no item. Gaps between indexes close.
    const repeated = (sent.values ?? []).filter((value) => value !== '');
    const items = [
      ...repeated.map((value): Sent => ({ ...sent, values: [value], children: new Map() })),
      ...indexes.map((index) => sent.children.get(index)),
    ];
    // Nothing comes from the model's list: once a row is deleted, an index names another row.
    return items.map((item, index) =>
      this.build(shape.child?.(`${index}`) ?? UNKNOWN, item, undefined, [...path, `${index}`]),
    );
  }

  private single(shape: Shape, sent: Sent, base: unknown, path: Path): unknown {
    // A hidden "false" before a checkbox is a common way to send an unticked one.
    const values = [...new Set(shape.kind === 'boolean' ? sent.values?.slice(-1) : sent.values)];
    if (values.length === 0) return this.unsent(shape, shape.kind === 'file' ? base : undefined, path);
    const value =
      values.length > 1 ? new Unreadable('repeated') : this.convert(values[0] as FieldValue, shape, sent);
    if (!(value instanceof Unreadable)) return value;
    this.problems.set(nameOf(path), value.reason);
    return undefined;
  }

  private convert(value: FieldValue, shape: Shape, { isPlainNumber }: Sent): unknown {
    const { isForm, locales } = this.options;
    const { kind } = shape;
    if (typeof value !== 'string')
      return kind === 'bigint' && Number.isSafeInteger(value) ? BigInt(value as number) : value;
    if (kind === 'unknown' || (kind === 'string' && !isForm)) return value;
    if ((kind === 'string' && !shape.format ? value : tidy(value)) === '') {
      if (shape.allowsEmpty) return '';
      if (shape.nullable) return null;
      return kind === 'string' && !shape.optional ? '' : undefined;
    }
    if (kind === 'string') return toText(value, shape, isForm);
    if (kind === 'boolean') return readBoolean(value);
    if (kind === 'date') return readDate(value);
    if (kind === 'file' || kind === 'object') return new Unreadable('invalid');
    return toNumber(value, shape, isForm && !isPlainNumber ? locales : []);
  }
}

/** Turns fields into the values that `shape` declares, and nothing else. Throws a `Refusal` past a limit. */
export function bind(shape: Shape, fields: Fields, options: BindOptions): Binding {
  const binder = new Binder(options);
  binder.values = binder.build(shape, declared(shape, fields), options.base, []) as Record<string, unknown>;
  return binder;
}
