import { readBoolean } from '../../binding/convert.js';
import { CHECKBOX_MARKER, LIST_MARKER } from '../../binding/fields.js';
import { attributes, tagError } from '../markup/attributes.js';
import { type Content, type Html, html } from '../markup/html.js';
import { Control, type ControlOptions } from './control.js';
import { isChosen, type ListOptions, type OptionGroup, optionsOf, optionTags } from './options.js';
import type { Page } from './page.js';

export interface ChoiceOptions<Item> extends ControlOptions, ListOptions<Item> {}

export interface SelectOptions<Item> extends ControlOptions, Partial<ListOptions<Item>> {
  /** A first option that stands for no choice, such as "Choose a type". */
  header?: string;
  /** A blank option after the header. */
  emptyOption?: boolean;
  /** Made with `optgroup`. They come after `list`, which may then be left out. */
  groups?: readonly OptionGroup[];
  /** Default: whether the schema wants a list. */
  multiple?: boolean;
}

export interface CheckboxOptions extends ControlOptions {
  /** What a ticked box sends. Default `true`. */
  fieldValue?: string;
}

export function checkbox(page: Page, name: string, options: CheckboxOptions = {}): Html {
  const control = new Control(page, 'checkbox', name, options);
  const { fieldValue = 'true' } = options;
  const isBoolean = readBoolean(fieldValue) === true;
  const checked =
    isChosen(control.chosen, { value: fieldValue }) ||
    (isBoolean && control.texts.some((text) => readBoolean(text) === true));
  // For text, unticked means no value, and not the word "false".
  const marker = control.marker(
    /^(boolean|unknown)$/.test(control.shape.kind) ? CHECKBOX_MARKER : LIST_MARKER,
  );
  return control.render('check', [
    marker,
    html`<input${control.attributes({ type: 'checkbox', value: fieldValue, checked })}>`,
  ]);
}

function choices<Item>(control: Control, type: 'radio' | 'checkbox', options: ChoiceOptions<Item>): Content {
  const { chosen } = control;
  return optionsOf(control.tag, options).map((option, index) => {
    const own = control.attributes({
      type,
      id: index === 0 ? control.id : `${control.id}-${index}`,
      value: option.value,
      checked: isChosen(chosen, option),
      disabled: options.disabled || option.disabled,
      // On a box in a list it would demand that very box.
      required: type === 'radio' && control.required,
      'aria-label': undefined,
      'aria-describedby': undefined,
    });
    return html`<label class="og-choice"><input${own}>${option.label}</label>`;
  });
}

export function radio<Item>(page: Page, name: string, options: ChoiceOptions<Item>): Html {
  const control = new Control(page, 'radio', name, options);
  return control.render('group', [choices(control, 'radio', options), control.plainNumberMarker()]);
}

export function checkboxlist<Item>(page: Page, name: string, options: ChoiceOptions<Item>): Html {
  const control = new Control(page, 'checkboxlist', name, options, true);
  return control.render('group', [
    choices(control, 'checkbox', options),
    control.marker(LIST_MARKER),
    control.plainNumberMarker(),
  ]);
}

export function optgroup<Item>(
  _page: Page,
  label: string,
  options: ListOptions<Item> & { disabled?: boolean },
): OptionGroup {
  if (typeof label !== 'string')
    throw tagError('optgroup', "needs a label as its first argument, as in optgroup('Fruit', { list })");
  return { label, options: optionsOf('optgroup', options), disabled: options.disabled ?? false };
}

export function select<Item>(page: Page, name: string, options: SelectOptions<Item>): Html {
  const control = new Control(page, 'select', name, options, true);
  const { header, emptyOption, groups = [], multiple = control.shape.kind === 'array' } = options ?? {};
  const { chosen } = control;
  const content = [
    header !== undefined && html`<option value="">${header}</option>`,
    emptyOption && html`<option value="" label=" "></option>`,
    (options?.list || !options?.groups) && optionTags(optionsOf('select', options), chosen),
    groups.map(
      ({ label, disabled, options: members }) =>
        html`<optgroup${attributes('optgroup', { label, disabled })}>${optionTags(members, chosen)}</optgroup>`,
    ),
  ];
  const markers = [multiple && control.marker(LIST_MARKER), control.plainNumberMarker()];
  return control.render(
    'field',
    html`<select${control.attributes({ multiple, size: multiple && 6 })}>${content}</select>${markers}`,
  );
}
