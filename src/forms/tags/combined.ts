import { LIST_MARKER } from '../../binding/fields.js';
import { attributes, tagError } from '../markup/attributes.js';
import { type Content, type Html, html } from '../markup/html.js';
import type { ChoiceOptions } from './choice.js';
import { Control } from './control.js';
import { chosenFirst, isChosen, itemsOf, type ListOptions, NONE, optionsOf, optionTags } from './options.js';
import type { Page } from './page.js';
import { lengthLimits } from './text.js';

// Each of these is a plain control that can be sent as it is. The script only adds to it.

export interface DoubleSelectOptions<Item, Second, Name> extends ChoiceOptions<Item> {
  doubleName: Name;
  /** The second list for an item of the first. */
  doubleList: (item: Item) => Iterable<Second>;
  doubleOptionValue?: ListOptions<Second>['optionValue'];
  doubleOptionLabel?: ListOptions<Second>['optionLabel'];
  doubleLabel?: string;
}

const ROWS = 6;

function buttons({ page, options }: Control, moves: readonly string[]): Html {
  const all = moves.map((move) => {
    const own = attributes('button', { type: 'button', 'data-move': move, disabled: options.disabled });
    return html`<button${own}>${page.language.text(`oncegate.form.${move}`)}</button>`;
  });
  return html`<span class="og-moves" hidden>${all}</span>`;
}

/** Free text with suggestions. The text is what is sent, so the suggestions are the options' labels. */
export function combobox<Item>(page: Page, name: string, options: ChoiceOptions<Item>): Html {
  const control = new Control(page, 'combobox', name, options);
  const list = `${control.id}-list`;
  const suggestions = optionsOf('combobox', options).map(
    ({ label }) => html`<option value="${label}"></option>`,
  );
  const own = control.attributes({
    type: 'text',
    list,
    value: control.texts[0] ?? '',
    autocomplete: 'off',
    ...lengthLimits(control.shape),
  });
  return control.render('field', html`<input${own}><datalist id="${list}">${suggestions}</datalist>`);
}

/** Sends all its items, in the order that the user gives them. */
export function updownselect<Item>(page: Page, name: string, options: ChoiceOptions<Item>): Html {
  const control = new Control(page, 'updownselect', name, options, true);
  const all = optionsOf('updownselect', options);
  const ordered = chosenFirst(all, control.chosen);
  const sent =
    !options.disabled &&
    ordered.map(({ value }) => html`<input type="hidden" name="${control.name}" value="${value}">`);
  const own = control.attributes({ name: undefined, required: false, multiple: true, size: ROWS });
  const input = html`<og-order data-name="${control.name}"><select${own}>${optionTags(ordered, NONE)}</select>${buttons(control, ['up', 'down'])}<span data-sent>${sent}</span></og-order>`;
  return control.render('field', [input, control.marker(LIST_MARKER), control.plainNumberMarker()]);
}

/** Sends the chosen items, in order. Without script it is one multiple select. */
export function optiontransferselect<Item>(page: Page, name: string, options: ChoiceOptions<Item>): Html {
  const control = new Control(page, 'optiontransferselect', name, options, true);
  const all = optionsOf('optiontransferselect', options);
  const { chosen } = control;
  const ordered = chosenFirst(all, chosen);
  const text = (key: string): string => page.language.text(`oncegate.form.${key}`);
  const side = (caption: string, list: Content): Html =>
    html`<span class="og-side"><span class="og-caption" hidden>${caption}</span>${list}</span>`;
  const available = attributes('select', {
    multiple: true,
    size: ROWS,
    hidden: true,
    disabled: options.disabled,
    'aria-label': `${control.label}: ${text('available')}`,
  });
  const input = html`<og-transfer data-name="${control.name}">${[
    side(text('available'), html`<select${available}></select>`),
    buttons(control, ['add', 'addAll', 'remove', 'removeAll']),
    side(
      text('chosen'),
      html`<select${control.attributes({ multiple: true, size: ROWS })}>${optionTags(ordered, chosen)}</select>`,
    ),
    buttons(control, ['up', 'down']),
  ]}<span data-sent></span></og-transfer>`;
  return control.render('field', [input, control.marker(LIST_MARKER), control.plainNumberMarker()]);
}

/** Two selects, of which the first narrows the second. Without script the second shows every group. */
export function doubleselect<Item, Second>(
  page: Page,
  name: string,
  options: DoubleSelectOptions<Item, Second, string>,
): Html {
  const first = new Control(page, 'doubleselect', name, options);
  if (typeof options?.doubleName !== 'string' || typeof options.doubleList !== 'function') {
    throw tagError(
      'doubleselect',
      'needs "doubleName", and "doubleList": a function from an item of "list" to its own list',
    );
  }
  const { doubleName, doubleList, doubleLabel, doubleOptionValue, doubleOptionLabel, disabled, theme } =
    options;
  const second = new Control(page, 'doubleselect', doubleName, { label: doubleLabel, disabled, theme });
  const items = itemsOf('doubleselect', options.list);
  const parents = optionsOf('doubleselect', { ...options, list: items });
  const { chosen } = first;
  const current = parents.find((parent) => isChosen(chosen, parent)) ?? parents[0];
  const groups = parents.map((parent, index) => {
    const list = doubleList(items[index] as Item);
    const children = optionsOf(
      'doubleselect',
      { list, optionValue: doubleOptionValue, optionLabel: doubleOptionLabel },
      'doubleList',
    );
    return html`<optgroup label="${parent.label}">${optionTags(children, parent === current ? second.chosen : NONE)}</optgroup>`;
  });
  return html`${[
    first.render('field', [
      html`<select${first.attributes({})}>${optionTags(parents, chosen)}</select>`,
      first.plainNumberMarker(),
    ]),
    second.render('field', [
      html`<og-narrow data-by="${first.id}"><select${second.attributes({})}>${groups}</select></og-narrow>`,
      second.plainNumberMarker(),
    ]),
  ]}`;
}
