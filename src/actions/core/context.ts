import type { Fields } from '../../binding/fields.js';
import type { FormState } from '../../binding/form-state.js';
import type { InputOf, OutputOf } from '../../binding/shapes/schema.js';
import type { Draft, FieldName } from '../../binding/text/names.js';
import type { Awaitable } from '../../common/awaitable.js';
import type { OncegateError } from '../../common/errors.js';
import type { Argument } from '../../messages/format.js';
import type { Result } from './results.js';

/** The name of a result, or the result itself. */
export type Outcome<Name extends string = string> = Name | Result;

export interface ActionRequest<Native = unknown> {
  readonly method: string;
  /** Path and query. */
  readonly url: string;
  header(name: string): string | undefined;
  cookie(name: string): string | undefined;
  /** The framework's own request, or its context in Koa and Hono. */
  readonly native: Native;
}

export interface Progress {
  /** From 0 to 1. */
  readonly fraction: number;
  readonly text: string | undefined;
}

/** One request to an action. `S` is its input schema, and `Data` what its `prepare` gave. */
export interface ActionContext<S = unknown, Data = unknown, Native = unknown> extends FormState<S> {
  /** The schema's output. Reading it throws unless validation has passed. */
  readonly input: OutputOf<S>;
  /** The model with what was bound over it. Not validated. */
  readonly values: Draft<InputOf<S>>;
  /** What was sent, by field name. Interceptors before `params` may change it. */
  readonly fields: Fields;
  /** The values of the path's `:name` segments. */
  readonly params: Readonly<Record<string, string>>;
  /** What `prepare` gave. A method may change it for its result. */
  readonly data: Data;
  /** The action's method that was asked for, or `show`. */
  readonly method: string;
  readonly request: ActionRequest<Native>;
  readonly locale: string;
  readonly timeZone: string;
  readonly errors: ReadonlyMap<string, readonly string[]>;
  readonly messages: readonly string[];
  /** For the result of a mapped exception. */
  readonly exception: unknown;
  /** For the `invalid.token` result. */
  readonly refusal: OncegateError | undefined;
  /** For the `wait` result. */
  readonly progress: Progress | undefined;
  /** The text under `key` in the user's language, with `{0}` and so on filled in. */
  text(key: string, ...args: Argument[]): string;
  /** An error of the whole form. */
  addError(text: string): void;
  addFieldError(name: FieldName<InputOf<S>>, text: string): void;
  /** Good news. It outlasts a redirect. */
  addMessage(text: string): void;
  /** Adds a header to the response. */
  addHeader(name: string, value: string): void;
  /** Tells the wait page of `execAndWait` how far the job is. */
  reportProgress(fraction: number, text?: string): void;
  /** Runs `hook` when the outcome is known. What it returns replaces the outcome. */
  beforeResult(hook: (outcome: Outcome) => Awaitable<Outcome | undefined>): void;
}
