import { usesDecimalComma } from '../../binding/convert.js';
import type { Shape } from '../../binding/shape.js';
import { type Attributes, attributes, tagError } from '../markup/attributes.js';
import { type Html, html } from '../markup/html.js';
import { Control, type ControlOptions } from './control.js';
import { textOf } from './options.js';
import type { Page } from './page.js';

export interface TextOptions extends ControlOptions {
  /** Default: from the schema. */
  type?:
    | 'text'
    | 'search'
    | 'email'
    | 'url'
    | 'tel'
    | 'number'
    | 'range'
    | 'date'
    | 'datetime-local'
    | 'time'
    | 'month'
    | 'week'
    | 'color';
}

/** What an input of each type can hold. A browser shows anything else as empty. */
const HOLDS: Record<string, RegExp> = {
  number: /^(-?(\d+|\d*\.\d+)(e[+-]?\d+)?)?$/i,
  date: /^(\d{4}-\d\d-\d\d)?$/,
  'datetime-local': /^(\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?)?$/,
};

const isNumeric = ({ kind }: Shape): boolean => kind === 'number' || kind === 'integer';

function typeOf(shape: Shape): string {
  if (isNumeric(shape)) return 'number';
  if (shape.kind === 'date' || shape.format === 'date') return 'date';
  return shape.format === 'email' ? 'email' : shape.format === 'uri' ? 'url' : 'text';
}

export function lengthLimits({ kind, min = 0, max }: Shape): Attributes {
  return kind === 'string' ? { minlength: min > 1 && min, maxlength: max } : {};
}

function modelText({ model, page }: Control, type: string): string {
  const text = textOf(model);
  if (model instanceof Date)
    return type === 'date'
      ? text.slice(0, 10)
      : type === 'datetime-local'
        ? text.replace(/(:00)?(\.000)?Z$/, '')
        : text;
  if (typeof model !== 'number' || type === 'number' || type === 'range') return text;
  // As the user would type it. A fourth decimal keeps 1.234 from being read as a thousand.
  const commas = page.language.numberLocales.map(usesDecimalComma);
  const clear = commas.includes(true) ? text.replace(/^-?[1-9]\d{0,2}\.\d{3}$/, '$&0') : text;
  return commas[0] ? clear.replace('.', ',') : clear;
}

export function textfield(page: Page, name: string, options: TextOptions = {}): Html {
  if ((options.type as string) === 'password' || options.attributes?.type) {
    throw tagError(
      'textfield',
      'takes "type" as an option, and never "password". Use the password tag for that',
    );
  }
  const control = new Control(page, 'textfield', name, options);
  const { shape } = control;
  const wanted = options.type ?? typeOf(shape);
  const value = control.typed?.[0] ?? modelText(control, wanted);
  // Text that could not be converted must come back as it was typed.
  const isLost =
    HOLDS[wanted]?.test(value) === false ||
    (wanted === 'date' && value !== '' && textOf(new Date(value)).slice(0, 10) !== value);
  const type = isLost ? 'text' : wanted;
  const isPlainNumber = type === 'number' || type === 'range';
  const day = (time: number | undefined): string | undefined =>
    time === undefined ? undefined : textOf(new Date(time)).slice(0, 10);
  let limits = lengthLimits(shape);
  if (isPlainNumber && isNumeric(shape))
    limits = { min: shape.min, max: shape.max, step: shape.kind === 'number' && 'any' };
  else if (isNumeric(shape)) limits = { inputmode: 'decimal' };
  else if (type === 'date' && shape.kind === 'date') limits = { min: day(shape.min), max: day(shape.max) };
  return control.render('field', [
    html`<input${control.attributes({ type, value, ...limits })}>`,
    isPlainNumber && control.plainNumberMarker(),
  ]);
}

/** Never has a value. */
export function password(page: Page, name: string, options?: Omit<ControlOptions, 'value'>): Html {
  const control = new Control(page, 'password', name, options);
  return control.render(
    'field',
    html`<input${control.attributes({ type: 'password', ...lengthLimits(control.shape) })}>`,
  );
}

export function textarea(page: Page, name: string, options?: ControlOptions): Html {
  const control = new Control(page, 'textarea', name, options);
  // A parser drops the first line break in a textarea, so this one stands in for the text's own.
  return control.render(
    'field',
    html`<textarea${control.attributes({ rows: 4, ...lengthLimits(control.shape) })}>\n${control.texts[0]}</textarea>`,
  );
}

export function hidden(
  page: Page,
  name: string,
  options: Pick<ControlOptions, 'value' | 'attributes'> = {},
): Html {
  const control = new Control(page, 'hidden', name, options);
  const values = control.shape.kind === 'array' ? control.texts : [control.texts[0] ?? ''];
  const inputs = values.map(
    (value) =>
      html`<input${attributes('hidden', { type: 'hidden', name: control.name, value, ...options.attributes })}>`,
  );
  return html`${inputs}${control.plainNumberMarker()}`;
}

/** A value to read, with its caption. Nothing is sent. */
export function label(page: Page, name: string, options: ControlOptions = {}): Html {
  const control = new Control(page, 'label', name, { ...options, required: false });
  const own = control.attributes({ name: undefined, class: 'og-value', 'aria-invalid': undefined });
  return control.render('text', html`<output${own}>${control.texts.join(', ')}</output>`);
}

export function file(page: Page, name: string, options?: Omit<ControlOptions, 'value'>): Html {
  const control = new Control(page, 'file', name, options, true);
  const { form } = page;
  if (form && (!form.isPost || (form.isStarted && !form.isMultipart))) {
    throw tagError('file', 'needs a multipart POST form. Open it with form({ multipart: true })');
  }
  if (form) form.isMultipart = true;
  const multiple = control.shape.kind === 'array';
  const accept = (multiple ? control.shape.child?.('0') : control.shape)?.accept?.join(',') || undefined;
  return control.render('field', html`<input${control.attributes({ type: 'file', multiple, accept })}>`);
}
