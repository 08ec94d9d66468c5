import type { Fields } from '../../binding/fields.js';
import { DETAILS, type DetailedState, isDevelopment } from '../../binding/form-state.js';
import { normalName } from '../../binding/names.js';
import { shapeOf } from '../../binding/schema.js';
import { type Shape, UNKNOWN } from '../../binding/shape.js';
import { misuse } from '../../common/errors.js';
import { requestOf } from '../../gate/context.js';
import { wantedLocales } from '../../gate/refuse.js';
import type { GuardedRequest } from '../../gate/state/request.js';
import { Language } from '../../messages/language.js';
import { type ThemeChoice, themeOf } from '../themes/built-in.js';
import type { Theme } from '../themes/theme.js';

/** The form whose controls are being rendered. */
export interface OpenForm {
  readonly id: string;
  readonly theme: Theme;
  readonly action: string;
  readonly isOwnOrigin: boolean;
  readonly isPost: boolean;
  readonly hasToken: boolean;
  /** False while a file control can still make the form multipart. */
  readonly isStarted: boolean;
  isMultipart: boolean;
  /** The id of the control for each field name. */
  readonly controls: Map<string, string>;
}

/** What the tags of one page share. */
export class Page {
  readonly guarded: GuardedRequest;
  readonly shape: Shape;
  readonly language: Language;
  readonly typed: Fields;
  readonly development: boolean;
  readonly errors = new Map<string, readonly string[]>();
  form: OpenForm | undefined;
  /** A form has taken over the request's own token. */
  hasCarried = false;
  private readonly ids = new Set<string>();

  constructor(
    readonly state: DetailedState,
    private readonly theme: Theme,
  ) {
    const guarded = requestOf(state?.gate);
    if (!guarded)
      throw misuse("formTags takes an action's context, the result of readForm, or { gate: req.gate }.");
    const details = state[DETAILS];
    this.guarded = guarded;
    this.shape = state.schema ? shapeOf(state.schema) : UNKNOWN;
    this.language = details?.language ?? new Language(guarded.core.translations, wantedLocales(guarded));
    this.typed = details?.typed ?? new Map();
    this.development = details?.development ?? isDevelopment();
    const errors = state.errors instanceof Map ? state.errors : Object.entries(state.errors ?? {});
    for (const [name, texts] of errors) this.errors.set(normalName(name), [texts].flat());
  }

  /** The nearest choice wins: the tag's, its form's, then the request's or the application's. */
  themeFor(tag: string, choice: ThemeChoice | undefined): Theme {
    return choice === undefined ? (this.form?.theme ?? this.theme) : themeOf(tag, choice);
  }

  /** Two names may give one id, and a name may be rendered twice. */
  uniqueId(wanted: string): string {
    let id = wanted;
    for (let copy = 2; this.ids.has(id); copy++) id = `${wanted}${copy}`;
    this.ids.add(id);
    return id;
  }
}

export function controlId(formId: string | undefined, name: string): string {
  return `${formId ?? 'field'}_${name.replace(/\W+/g, '_').replace(/_$/, '')}`;
}
