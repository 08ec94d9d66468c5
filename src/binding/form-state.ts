import { isPlainObject } from '../common/objects.js';
import type { GateContext } from '../gate/context.js';
import type { Language } from '../messages/language.js';
import { holdsCardNumber, isSensitiveName } from '../refusals/sensitive.js';
import type { Fields } from './fields.js';
import type { Draft } from './names.js';
import type { InputOf, Schema } from './schema.js';

/** The query parameters that choose an action's method, and name its running job. */
export const METHOD_PARAMETER = '_do';
export const JOB_PARAMETER = '_job';

/** What form tags show. An action's context is one, and so is what `readForm` gives. */
export interface FormState<S = undefined> {
  readonly gate: GateContext;
  /** Gives the tags their names, types and validation attributes. */
  readonly schema?: S;
  /** The model. */
  readonly values?: Draft<InputOf<NoInfer<S>>> | undefined;
  /** Error texts by field name. Those of the whole form are under the empty name. */
  readonly errors?:
    | ReadonlyMap<string, readonly string[]>
    | Readonly<Record<string, string | readonly string[]>>;
  /** Good news, for `actionmessage`. */
  readonly messages?: readonly string[];
}

export const DETAILS = Symbol.for('oncegate.form');

/** What only the tags need to know of a form that was sent. */
export interface FormDetails {
  /** What the user typed, which wins over the model. */
  readonly typed: Fields;
  readonly language: Language;
  readonly development: boolean;
}

export type DetailedState = FormState<Schema | undefined> & { readonly [DETAILS]?: FormDetails };

export const isDevelopment = (): boolean => process.env.NODE_ENV === 'development';

/** `value` as JSON data, without what looks like a password, a card number or a token. */
export function redact(value: unknown, sensitive: ReadonlySet<string>, name = '', depth = 0): unknown {
  if (
    isSensitiveName(name) ||
    sensitive.has(name) ||
    /csrf|cookie|authoriz|session|credential|key$/i.test(name)
  )
    return '[hidden]';
  if (value instanceof Blob) return `[file of ${value.size} bytes]`;
  if (typeof value === 'function' || depth > 8) return '[…]';
  if (typeof value !== 'object' || value === null || value instanceof Date) {
    return holdsCardNumber(String(value)) ? '[hidden]' : typeof value === 'bigint' ? `${value}` : value;
  }
  if (Array.isArray(value)) return value.map((item) => redact(item, sensitive, name, depth + 1));
  // An instance may be a connection or a client, with secrets under any name.
  if (!(value instanceof Map) && !isPlainObject(value)) return `[${value.constructor?.name}]`;
  const entries: Array<[unknown, unknown]> = value instanceof Map ? [...value] : Object.entries(value);
  return Object.fromEntries(
    entries.map(([key, item]) => {
      const isListed = [...sensitive].some((field) => field.endsWith(`.${key}`));
      return [key, isListed ? '[hidden]' : redact(item, sensitive, String(key), depth + 1)];
    }),
  );
}
