import { JOB_PARAMETER, METHOD_PARAMETER } from '../../binding/form-state.js';
import { hasFile } from '../../binding/shapes/shape.js';
import type { TokenOptions } from '../../gate/context.js';
import { recordersOf } from '../../gate/state/request.js';
import { isOnHost, ownPath, pathOf, resolveUrl } from '../../http/url.js';
import { type Attributes, attributes, safeUrl, tagError } from '../markup/attributes.js';
import { type Content, type Html, html, raw } from '../markup/html.js';
import { controlId, type OpenForm, type Page } from '../state/page.js';
import type { ThemeChoice } from '../themes/built-in.js';
import { markersFor, withMarkers } from './round-trip.js';

/** A URL, or an action. */
type Target = string | { url(): string };

export interface FormOptions {
  /** Default: this page's own URL. */
  action?: Target;
  /** Default `post`. */
  method?: 'post' | 'get';
  id?: string;
  theme?: ThemeChoice;
  /** Default: whether the form has a file control, or its schema a file. */
  multipart?: boolean;
  /** Options for the token, or false for none. */
  token?: TokenOptions | false;
  /** False leaves out the error summary of the default theme. */
  summary?: boolean;
  /** False turns off the browser's own validation. */
  validate?: boolean;
  attributes?: Attributes;
}

export interface ButtonOptions {
  label?: string;
  labelKey?: string;
  disabled?: boolean;
  theme?: ThemeChoice;
  attributes?: Attributes;
}

export interface SubmitOptions extends ButtonOptions {
  /** Sent with `value` when this button is the one pressed. */
  name?: string;
  value?: string;
  /** Sends the form there instead. */
  action?: Target;
  /** Asks for this method of the action. */
  method?: string;
  /** False skips the browser's own validation, as for a draft. */
  validate?: boolean;
  /** Makes it an image button. */
  src?: string;
}

const urlOf = (target: Target): string => (typeof target === 'string' ? safeUrl(target) : target.url());

function resolve({ guarded }: Page, url: string): { target: URL; isOwnOrigin: boolean } {
  const { exchange } = guarded;
  const target = resolveUrl(url, guarded.url, exchange.host());
  // An HTTPS page must not send its token over plain HTTP.
  return {
    target,
    isOwnOrigin: isOnHost(target, exchange.host()) && !(exchange.isHttps() && /^\s*http:/i.test(url)),
  };
}

function ownUrl(page: Page): string {
  const { target } = resolve(page, '');
  for (const name of [METHOD_PARAMETER, JOB_PARAMETER, page.guarded.core.field]) {
    if (target.searchParams.has(name)) target.searchParams.delete(name);
  }
  return ownPath(target);
}

/** These decide where the token goes, so they are options that are checked and not free attributes. */
function refuseAttributes(tag: string, given: Attributes | undefined, names: RegExp): void {
  const name = Object.keys(given ?? {}).find((key) => names.test(key));
  if (name)
    throw tagError(
      tag,
      `cannot take "${name}" among its attributes. Use its "action", "method" or "multipart" option`,
    );
}

function tokenField(page: Page, action: string, options: TokenOptions | undefined): Html {
  // A form that comes back to be corrected keeps its token, so that Back and submit is still a duplicate.
  const isRetry = recordersOf(page.guarded).some(({ settleAs }) => settleAs === 'release');
  const carry =
    isRetry && !page.hasCarried && resolve(page, action).target.pathname === pathOf(page.guarded.url);
  page.hasCarried ||= carry;
  return raw(page.state.gate.field({ carry, ...options }));
}

/** Enter presses a form's first submit button, which must not be one that removes a row. */
export function defaultButton(sending: Attributes): Html {
  return html`<input${attributes('submit', { ...sending, type: 'submit', hidden: true })}>`;
}

function summary(page: Page, form: OpenForm): Html {
  const idOf = (name: string): string | undefined =>
    form.isStarted && name !== '' ? controlId(form.id, name) : form.controls.get(name);
  const errors = [...page.errors].flatMap(([name, texts]) => texts.map((text) => ({ text, id: idOf(name) })));
  return errors.length > 0
    ? form.theme.summary({ title: page.language.text('oncegate.form.summary'), errors })
    : html``;
}

/** With `content`, a whole form. Without it, the start of one that `end` closes. */
export function form(page: Page, first?: FormOptions | (() => Content), second?: () => Content): Html {
  const [options = {}, content] = typeof first === 'function' ? [{}, first] : [first, second];
  if (page.form) throw tagError('form', 'cannot be inside another. Close the first with end()');
  if (
    (content !== undefined && typeof content !== 'function') ||
    options instanceof String ||
    Array.isArray(options)
  ) {
    throw tagError(
      'form',
      'takes its content as a function, as in form(options, () => [textfield("name"), submit()])',
    );
  }
  refuseAttributes('form', options.attributes, /^(action|method|enctype)$/i);
  const action = options.action === undefined ? ownUrl(page) : urlOf(options.action);
  const { isOwnOrigin } = resolve(page, action);
  const isPost = options.method?.toLowerCase() !== 'get';
  const open: OpenForm = {
    id: options.id ?? page.uniqueId('form'),
    theme: page.themeFor('form', options.theme),
    action,
    isOwnOrigin,
    isPost,
    hasToken: isPost && isOwnOrigin && options.token !== false,
    isStarted: content === undefined,
    isMultipart: options.multipart ?? (content === undefined && isPost && hasFile(page.shape)),
    controls: new Map(),
    firstSubmit: undefined,
    needsDefaultButton: false,
  };
  page.form = open;
  let body: Html | undefined;
  try {
    // First, since the start of the form depends on what is in it.
    body = content && withMarkers(page, 0, content);
    if (!content) page.scope = { listDepth: 0, untouched: new Map() };
  } finally {
    if (content) page.form = undefined;
  }
  const start = open.theme.formStart({
    attributes: attributes('form', {
      id: open.id,
      method: isPost ? 'post' : 'get',
      action,
      enctype: open.isMultipart && 'multipart/form-data',
      novalidate: options.validate === false,
      ...options.attributes,
    }),
    hidden: html`${open.hasToken && tokenField(page, action, options.token || undefined)}${open.needsDefaultButton && defaultButton(open.firstSubmit ?? {})}`,
    summary: options.summary === false ? html`` : summary(page, open),
  });
  return body ? html`${start}${body}${open.theme.formEnd()}` : start;
}

export function end(page: Page): Html {
  const open = page.form;
  if (!open?.isStarted)
    throw tagError('end', 'has no form to close. It follows a form(options) without content');
  const markers = markersFor(page.scope);
  page.form = undefined;
  page.scope = undefined;
  return html`${markers}${open.theme.formEnd()}`;
}

/** For a form that is written by hand. One from the form tag has its token already. */
export function token(page: Page, options?: TokenOptions): Html {
  const open = page.form;
  if (open && !(open.isOwnOrigin && open.isPost))
    throw tagError('token', 'would leak from a GET form, or one that posts to another site. Leave it out');
  return open?.hasToken ? html`` : raw(page.state.gate.field(options));
}

function formAction(page: Page, { action, method }: SubmitOptions): string | undefined {
  if (action === undefined && method === undefined) return undefined;
  const url = action === undefined ? (page.form?.action ?? ownUrl(page)) : urlOf(action);
  const { target, isOwnOrigin } = resolve(page, url);
  if (!isOwnOrigin && page.form?.isOwnOrigin !== false)
    throw tagError('submit', 'would send the token to another site. Give that site a form of its own');
  if (method === undefined) return url;
  target.searchParams.set(METHOD_PARAMETER, method);
  return isOwnOrigin ? ownPath(target) : target.href;
}

function labelOf(
  { language }: Page,
  tag: string,
  { label, labelKey = `oncegate.form.${tag}` }: ButtonOptions,
): string {
  return label ?? language.text(labelKey);
}

export function submit(page: Page, options: SubmitOptions = {}): Html {
  refuseAttributes('submit', options.attributes, /^form(action|method|enctype)$/i);
  // A GET form replaces its action's query, so there the button itself names the method.
  const named =
    page.form?.isPost === false && options.method
      ? { name: METHOD_PARAMETER, value: options.method }
      : options;
  const [{ name, value }, { disabled, src }] = [named, options];
  const label = labelOf(page, 'submit', options);
  const kind =
    src === undefined ? { type: 'submit', class: 'og-button' } : { type: 'image', src, alt: label };
  const sending = {
    name,
    value,
    disabled,
    formaction: formAction(page, options),
    formnovalidate: options.validate === false,
  };
  if (page.form) page.form.firstSubmit ??= sending;
  const own = attributes('submit', { ...kind, ...sending, ...options.attributes });
  return page
    .themeFor('submit', options.theme)
    .button({ input: src === undefined ? html`<button${own}>${label}</button>` : html`<input${own}>` });
}

export function reset(page: Page, options: ButtonOptions = {}): Html {
  const own = attributes('reset', {
    type: 'reset',
    class: 'og-button',
    disabled: options.disabled,
    ...options.attributes,
  });
  return page
    .themeFor('reset', options.theme)
    .button({ input: html`<button${own}>${labelOf(page, 'reset', options)}</button>` });
}
