import { attributes, tagError } from '../markup/attributes.js';
import { type Content, type Html, html } from '../markup/html.js';

type Selector<Item> = (keyof Item & string) | ((item: Item) => unknown);

/** The one option model of every list control. */
export interface ListOptions<Item> {
  /** Values, objects, or a Map from value to label. */
  list: Iterable<Item>;
  /** What is sent for an item. Default: the item itself, its `value`, or a Map's key. */
  optionValue?: Selector<Item>;
  /** What is shown for an item. Default: the item itself, its `label`, or a Map's value. */
  optionLabel?: Selector<Item>;
}

export interface Option {
  readonly value: string;
  readonly label: Content;
  readonly disabled: boolean;
}

/** What `optgroup` gives, for the `groups` of a `select`. */
export interface OptionGroup {
  readonly label: string;
  readonly options: readonly Option[];
  readonly disabled: boolean;
}

export function textOf(value: unknown): string {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? '' : value.toISOString();
  return value === null || value === undefined || typeof value === 'object' ? '' : String(value);
}

/** Browsers send every line break as two characters. */
export const plainBreaks = (text: string): string => text.replace(/\r\n?/g, '\n');

/** A control's current values, through `plainBreaks`, in their order. */
export type Chosen = ReadonlySet<string>;

export const NONE: Chosen = new Set();

export function itemsOf<Item>(tag: string, list: Iterable<Item> | undefined, option = 'list'): Item[] {
  if (typeof list === 'object' && list !== null && Symbol.iterator in list) return [...list];
  throw tagError(tag, `needs "${option}": an array of values or objects, or a Map from value to label`);
}

export function optionsOf<Item>(
  tag: string,
  source: Partial<ListOptions<Item>> | undefined,
  option?: string,
): Option[] {
  const { list, optionValue, optionLabel } = source ?? {};
  return itemsOf(tag, list, option).map((item) => {
    const isObject = typeof item === 'object' && item !== null && !(item instanceof Date);
    const own = (isObject ? item : { value: item, label: item }) as Record<string, unknown>;
    const [value, label] = Array.isArray(item) ? item : [own.value, own.label];
    const pick = (selector: Selector<Item> | undefined, fallback: unknown): unknown =>
      typeof selector === 'function' ? selector(item) : selector === undefined ? fallback : own[selector];
    const picked = pick(optionValue, value);
    if (
      picked === undefined ||
      (typeof picked === 'object' && picked !== null && !(picked instanceof Date))
    ) {
      throw tagError(
        tag,
        'found an item without a value. Say which property holds it, as in { optionValue: "id", optionLabel: "name" }',
      );
    }
    return {
      value: textOf(picked),
      label: textOf(pick(optionLabel, label) ?? picked),
      disabled: own.disabled === true,
    };
  });
}

export const isChosen = (chosen: Chosen, { value }: Pick<Option, 'value'>): boolean =>
  chosen.has(plainBreaks(value));

/** The chosen options in the order in which they were chosen, then the others. */
export function chosenFirst(options: readonly Option[], chosen: Chosen): Option[] {
  const byValue = new Map(options.map((option) => [plainBreaks(option.value), option]));
  return [...new Set([...[...chosen].flatMap((text) => byValue.get(text) ?? []), ...options])];
}

export function optionTags(options: readonly Option[], chosen: Chosen): Html {
  const tags = options.map((option) => {
    const own = attributes('option', {
      value: option.value,
      selected: isChosen(chosen, option),
      disabled: option.disabled,
    });
    return html`<option${own}>${option.label}</option>`;
  });
  return html`${tags}`;
}
