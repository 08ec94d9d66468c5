import { sharedByCopies } from '../common/copies.js';
import { Refusal } from '../common/errors.js';
import type { GuardedRequest } from '../gate/state/request.js';
import { isForbidden, nameOf, normalName, type Path, parseName } from './text/names.js';

/** Text from a form, a file, or a leaf of JSON, which may be an empty object. */
export type FieldValue = string | File | number | boolean | null | Record<string, never>;

/** What a request sent, by field name. No values means an empty list. */
export type Fields = Map<string, FieldValue[]>;

export const MAX_FIELDS = 5000;
export const MAX_PATH = 10;
export const MAX_INDEX = 999;
const MAX_NAME = 256;

export const CHECKBOX_MARKER = '__checkbox_';
export const LIST_MARKER = '__multiselect_';
/** Says that the browser wrote the number, with a decimal point whatever the locale. */
export const NUMBER_MARKER = '__number_';

export const overLimit = (what: string): Refusal => new Refusal('too_large', `The request has ${what}.`);

/** Collects fields, and throws a `Refusal` past a limit: dropping some in silence would lose input. */
export class FieldCollector {
  readonly fields: Fields = new Map();
  private count = 0;

  add(name: string, value: FieldValue): void {
    const path = this.parse(name);
    if (path) this.put(path, [value]);
  }

  /** A body as a parser left it: flat or nested. The keys of a form are names; those of JSON are just keys. */
  addParsed(value: unknown, isForm: boolean, path: Path = []): void {
    if (path.length > MAX_PATH) throw overLimit(`a field more than ${MAX_PATH} levels deep`);
    if (value === undefined) return;
    if (typeof value !== 'object' || value === null || value instanceof File) {
      this.put(path, [value as FieldValue]);
    } else if (
      Array.isArray(value) &&
      (value.length === 0 || (isForm && value.every((item) => typeof item === 'string')))
    ) {
      this.put(path, value);
    } else if (!isForm && Object.keys(value).length === 0) {
      this.put(path, [{}]);
    } else {
      for (const [key, item] of Object.entries(value)) {
        const inner = isForm ? this.parse(key) : [key];
        if (inner) this.addParsed(item, isForm, [...path, ...inner]);
      }
    }
  }

  private parse(name: string): Path | undefined {
    if (name.length > MAX_NAME) throw overLimit(`a field name of more than ${MAX_NAME} characters`);
    return parseName(name);
  }

  private put(path: Path, values: readonly FieldValue[]): void {
    this.count += Math.max(values.length, 1);
    if (this.count > MAX_FIELDS) throw overLimit(`more than ${MAX_FIELDS} fields`);
    if (path.length > MAX_PATH) throw overLimit(`a field more than ${MAX_PATH} levels deep`);
    if (path.length === 0 || path.some(isForbidden)) return;
    const name = nameOf(path);
    const present = this.fields.get(name);
    if (present) present.push(...values);
    else this.fields.set(name, [...values]);
  }
}

/** The field that a marker is about. Any other name stands for itself. */
export const fieldOf = (name: string): string => name.replace(/^__(checkbox|multiselect|number)_/, '');

/** On a list marker: it is that of one checkbox for a text, which has no value when it is unticked. */
export const FOR_CHECKBOX = 'checkbox';

/** Values that stand for an unticked box, and that nobody has entered. */
export const UNTICKED = sharedByCopies('unticked', () => new WeakSet<readonly FieldValue[]>());

/** Gives each unticked box a value, since browsers send nothing for it. The default is for booleans only. */
export function fillUnticked(fields: Fields, uncheckedValue = 'false'): void {
  for (const [marked, [kind]] of [...fields]) {
    const isForText = marked.startsWith(LIST_MARKER) && kind === FOR_CHECKBOX && uncheckedValue !== 'false';
    if (!marked.startsWith(CHECKBOX_MARKER) && !isForText) continue;
    fields.delete(marked);
    if (fields.has(fieldOf(marked))) continue;
    const values = [uncheckedValue];
    UNTICKED.add(values);
    fields.set(fieldOf(marked), values);
  }
}

/** Gives each list with nothing chosen an empty value. */
export function fillEmptied(fields: Fields): void {
  for (const marked of [...fields.keys()].filter((name) => name.startsWith(LIST_MARKER))) {
    if (!fields.has(fieldOf(marked))) fields.set(fieldOf(marked), []);
    fields.delete(marked);
  }
}

/** Takes the markers that start with `prefix` out of `fields`, and gives their texts by the name of their field. */
export function takeMarkers(fields: Fields, prefix: string): Map<string, string[]> {
  const taken = new Map<string, string[]>();
  for (const [marked, values] of fields) {
    if (!marked.startsWith(prefix)) continue;
    taken.set(marked.slice(prefix.length), values.map(String));
    fields.delete(marked);
  }
  return taken;
}

/** The token is no input, even for a schema that takes any key. */
export function dropToken(fields: Fields, { core, token }: GuardedRequest): void {
  const used = token && !(token instanceof Refusal) ? token.fields : [];
  for (const name of [core.field, ...used]) fields.delete(normalName(name));
}
