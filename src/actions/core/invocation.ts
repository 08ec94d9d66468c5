import { parse } from 'cookie';
import type { Binding } from '../../binding/bind.js';
import { FieldCollector, type Fields } from '../../binding/fields.js';
import { DETAILS, type FormDetails, languageOf } from '../../binding/form-state.js';
import { KeptFiles } from '../../binding/kept-files.js';
import { readMarkers } from '../../binding/markers.js';
import type { Schema } from '../../binding/shapes/schema.js';
import type { Shape } from '../../binding/shapes/shape.js';
import { normalName } from '../../binding/text/names.js';
import { addError, type FieldErrors } from '../../binding/validate.js';
import type { Awaitable } from '../../common/awaitable.js';
import { misuse, type OncegateError } from '../../common/errors.js';
import { type GateContext, requestOf } from '../../gate/context.js';
import { type GuardedRequest, recordersOf, releaseClaims } from '../../gate/state/request.js';
import { isSafeMethod } from '../../http/intent.js';
import type { Argument } from '../../messages/format.js';
import type { Language } from '../../messages/language.js';
import { parseForm, receiveBody } from './body.js';
import type { ActionContext, ActionRequest, Outcome, Progress } from './context.js';
import type { AnyDefinition, Application, ExceptionMapping, Method, ResultFor } from './definition.js';
import type { RequestState } from './request-state.js';
import type { Result } from './results.js';
import type { Next } from './stack.js';
import { type UploadLimits, Uploads } from './uploads.js';

/** What an interceptor may know of its action at start-up. */
export interface Setting {
  readonly app: Application;
  readonly definition: AnyDefinition;
  readonly shape: Shape;
  readonly results: ReadonlyMap<string, ResultFor<Invocation>>;
  readonly exceptions: ReadonlyArray<ExceptionMapping<string>>;
}

export interface Layer {
  readonly name: string;
  readonly run: (c: Invocation, next: Next) => Awaitable<Outcome>;
}

/** An action, checked and with a stack worked out for each method. */
export interface Compiled extends Setting {
  readonly methods: ReadonlyMap<
    string,
    { readonly run: Method<Invocation, string>; readonly layers: readonly Layer[] }
  >;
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
  binding: Binding | undefined;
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
      url: action.app.core.basePath + exchange.url,
      native: exchange.native,
      header: (name) => exchange.header(name.toLowerCase()),
      cookie: (name) => parse(exchange.header('cookie') ?? '')[name],
    };
    this.language = languageOf(this.guarded, action.app.options.timeZone?.(exchange.native));
  }

  get gate(): GateContext {
    return this.state.gate;
  }

  get guarded(): GuardedRequest {
    return requestOf(this.gate) as GuardedRequest;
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

  get timeZone(): string {
    return this.language.timeZone;
  }

  /** A button of editable rows was pressed, so the form is only shown again. */
  get isArrangingRows(): boolean {
    return this.state.markers.command !== undefined && !this.isLooking;
  }

  get messages(): string[] {
    return this.state.messages;
  }

  get [DETAILS](): FormDetails {
    const { typed, binding, language, models, state } = this;
    const hasModel = models.some((model) => model !== undefined);
    return {
      typed,
      binding,
      hasModel,
      files: state.keptFiles,
      language,
      development: this.action.app.development,
    };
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

  /** Shows the form again without running the method. */
  backToForm(result: string): string {
    if (this.errors.size > 0) this.status = 422;
    this.releaseIfUnspent();
    return result;
  }

  /** Gives the token back, unless an earlier action of a chain has run. */
  releaseIfUnspent(): void {
    if (!recordersOf(this.guarded).some(({ settleAs }) => settleAs === 'record')) releaseClaims(this.guarded);
  }

  /** Fills `fields`: from the query for GET, and from the body for the rest. */
  async receive(limits: UploadLimits): Promise<void> {
    const { state, action } = this;
    if (!state.received && isSafeMethod(state.exchange.method)) {
      const collector = new FieldCollector();
      collector.addParsed(parseForm(state.exchange.url.split(/\?(.*)/s)[1] ?? '', 'utf-8'), true);
      state.markers = readMarkers(collector.fields, action.app.core.keys);
      state.received = { fields: collector.fields, isForm: true, body: { parsed: undefined } };
    } else if (!state.received) {
      state.uploads = new Uploads(limits);
      state.received = await receiveBody(
        state.exchange,
        action.shape,
        state.uploads,
        action.app.core.maxBodySize,
      );
      const { fields } = state.received;
      state.keptFiles = new KeptFiles(this.guarded, limits);
      state.refusedFiles = new Map([
        ...(await state.keptFiles.restore(fields, action.shape)),
        ...state.uploads.refused,
      ]);
      state.markers = readMarkers(fields, action.app.core.keys);
    }
    this.fields = new Map(state.received.fields);
  }
}
