import { parse } from 'cookie';
import { FieldCollector, type Fields } from '../binding/fields.js';
import { DETAILS, type FormDetails } from '../binding/form-state.js';
import { normalName } from '../binding/names.js';
import type { Schema } from '../binding/schema.js';
import { addError, type FieldErrors } from '../binding/validate.js';
import type { Awaitable } from '../gate/awaitable.js';
import { type GateContext, visitOf } from '../gate/context.js';
import { misuse, type OncegateError } from '../gate/errors.js';
import type { Exchange, HeaderList } from '../gate/exchange.js';
import { isSafeMethod } from '../gate/policy.js';
import type { Visit } from '../gate/visit.js';
import type { Argument } from '../messages/format.js';
import { Language } from '../messages/language.js';
import { parseForm, type Received, receiveBody } from './body.js';
import type { ActionContext, ActionRequest, Outcome, Progress } from './context.js';
import type { Compiled } from './definition.js';
import type { Result } from './results.js';
import { type UploadLimits, Uploads } from './uploads.js';

/** What lasts for a whole request, through every action of a chain. */
export class RequestState {
  received: Received | undefined;
  uploads: Uploads | undefined;
  readonly headers: HeaderList = [];
  readonly messages: string[] = [];
  readonly visited = new Set<string>();
  /** Run when the response is made, whatever it is. */
  readonly cleanUps: Array<() => unknown> = [];
  /** Work that outlasts the response, and still needs the uploaded files. */
  background: Promise<unknown> | undefined;
  readonly query: URLSearchParams;

  constructor(
    readonly exchange: Exchange,
    public gate: GateContext,
  ) {
    const start = exchange.url.indexOf('?');
    this.query = new URLSearchParams(start === -1 ? '' : exchange.url.slice(start));
  }
}

/** The context of one action, with what the built-in interceptors need besides. */
export class Invocation implements ActionContext<Schema | undefined> {
  readonly request: ActionRequest;
  readonly errors: FieldErrors = new Map();
  readonly hooks: Array<(outcome: Outcome) => Awaitable<Outcome | undefined>> = [];
  /** Told of the result once it is made. */
  readonly resultListeners: Array<(result: Result) => Awaitable<void>> = [];
  fields: Fields = new Map();
  typed: Fields = new Map();
  values: Record<string, unknown> = {};
  /** What is bound under the request's fields, each over the one before. */
  readonly models: unknown[] = [];
  wasValidated = false;
  valid: { value: unknown } | undefined;
  data: unknown;
  language: Language;
  exception: unknown;
  /** The status of a page that names none. */
  status: number | undefined;
  refusal: OncegateError | undefined;
  progress: Progress | undefined;
  onProgress: ((progress: Progress) => void) | undefined;
  /** Set while profiling: each layer's time, with that of the layers inside it. */
  timings: Array<[name: string, milliseconds: number]> | undefined;

  constructor(
    readonly action: Compiled,
    readonly state: RequestState,
    readonly method: string,
    readonly params: Readonly<Record<string, string>>,
    /** The request only shows a page or polls a job, so nothing is validated and no method may run. */
    readonly isLooking: boolean,
    /** Values from the application, which win over the request's. */
    readonly fixed: object[],
  ) {
    const { exchange } = state;
    this.request = {
      method: exchange.method,
      url: exchange.url,
      native: exchange.native,
      header: (name) => exchange.header(name.toLowerCase()),
      cookie: (name) => parse(exchange.header('cookie') ?? '')[name],
    };
    this.language = new Language(action.app.core.translations, this.visit.wantedLocales());
  }

  get gate(): GateContext {
    return this.state.gate;
  }

  get visit(): Visit {
    return visitOf(this.gate) as Visit;
  }

  get schema(): Schema | undefined {
    return this.action.definition.input;
  }

  get input(): unknown {
    if (!this.valid)
      throw misuse(
        `"input" has not passed validation in ${this.method}. Read "values", which may be incomplete.`,
      );
    return this.valid.value;
  }

  get locale(): string {
    return this.language.locale;
  }

  get messages(): string[] {
    return this.state.messages;
  }

  get [DETAILS](): FormDetails {
    return { typed: this.typed, language: this.language, development: this.action.app.development };
  }

  // Arrow functions, so that they can be destructured.
  readonly text = (key: string, ...args: Argument[]): string => this.language.text(key, ...args);
  readonly addError = (text: string): void => addError(this.errors, '', text);
  readonly addFieldError = (name: string, text: string): void =>
    addError(this.errors, normalName(name), text);
  readonly addMessage = (text: string): void => void this.messages.push(text);
  readonly addHeader = (name: string, value: string): void =>
    void this.state.headers.push([name.toLowerCase(), value]);
  readonly beforeResult = (hook: Invocation['hooks'][number]): void => void this.hooks.push(hook);
  readonly reportProgress = (fraction: number, text?: string): void =>
    this.onProgress?.({ fraction: Math.min(Math.max(fraction || 0, 0), 1), text: text?.slice(0, 500) });

  /** Gives the token back, unless an earlier action of a chain has run. */
  releaseIfUnspent(): void {
    if (!this.visit.closest(({ run }) => run?.wish === 'spend')) this.gate.release();
  }

  /** Fills `fields`: from the query for GET, and from the body for the rest. */
  async receive(limits: UploadLimits): Promise<void> {
    const { state, action } = this;
    if (!state.received && isSafeMethod(state.exchange.method)) {
      const collector = new FieldCollector();
      collector.addParsed(parseForm(state.exchange.url.split(/\?(.*)/s)[1] ?? '', 'utf-8'), true);
      state.received = { fields: collector.fields, isForm: true, body: { parsed: undefined } };
    } else if (!state.received) {
      state.uploads = new Uploads(limits);
      state.received = await receiveBody(
        state.exchange,
        action.shape,
        state.uploads,
        action.app.core.maxBodySize,
      );
    }
    this.fields = new Map(state.received.fields);
  }
}
