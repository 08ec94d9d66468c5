import { isPlainObject } from '../common/objects.js';
import { isTimeZone } from '../common/time-zone.js';
import type { GateContext } from '../gate/context.js';
import { wantedLocales } from '../gate/refuse.js';
import type { GuardedRequest } from '../gate/state/request.js';
import { Language } from '../messages/language.js';
import { holdsCardNumber, isSensitiveName } from '../refusals/sensitive.js';
import type { Binding } from './bind.js';
import type { Fields } from './fields.js';
import type { KeptFiles } from './kept-files.js';
import type { InputOf, Schema } from './shapes/schema.js';
import type { Draft } from './text/names.js';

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
  /** The zone in which this user sees times. Default: the gate's. */
  readonly timeZone?: string | undefined;
}

export const DETAILS = Symbol.for('oncegate.form');

/** What only the tags need to know of a form that was sent. */
export interface FormDetails {
  /** What the user typed, which wins over the model. */
  readonly typed: Fields;
  readonly binding: Binding | undefined;
  /** The form edits something that exists, so a value that is missing there must stay missing. */
  readonly hasModel: boolean;
  readonly files: KeptFiles | undefined;
  readonly language: Language;
  readonly development: boolean;
}

export type DetailedState = FormState<Schema | undefined> & { readonly [DETAILS]?: FormDetails };

/** A zone that the runtime does not know, which may come from a cookie, gives way to the gate's. */
export function languageOf(request: GuardedRequest, timeZone: string | undefined): Language {
  const { core } = request;
  const zone = isTimeZone(timeZone) ? timeZone : core.timeZone;
  return new Language(core.translations, wantedLocales(request), zone, core.currency);
}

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
