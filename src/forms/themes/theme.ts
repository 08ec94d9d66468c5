import type { Html } from '../markup/html.js';

/** A control, for a template to lay out. */
export interface ControlView {
  readonly tag: ControlTag;
  /** `group`: several inputs, so the label is a legend. `check`: the input comes first. `text`: no input. */
  readonly layout: 'field' | 'group' | 'check' | 'text';
  /** The id of the input, or of the first one. */
  readonly id: string;
  readonly label: string;
  readonly required: boolean;
  /** The input refers to these two by the ids `<id>-hint` and `<id>-error`. */
  readonly hint: string | undefined;
  readonly errors: readonly string[];
  readonly input: Html;
}

export interface FormView {
  /** Starts with a space. */
  readonly attributes: Html;
  /** The token, which must be the first field. */
  readonly hidden: Html;
  readonly summary: Html;
}

export interface SummaryView {
  readonly title: string;
  /** `id` is that of the control, if the error has one. */
  readonly errors: ReadonlyArray<{ readonly text: string; readonly id: string | undefined }>;
}

export interface MessagesView {
  readonly tag: 'actionerror' | 'actionmessage' | 'fielderror';
  /** Never empty. */
  readonly texts: readonly string[];
}

export const CONTROL_TAGS = [
  'textfield',
  'password',
  'textarea',
  'label',
  'radio',
  'checkbox',
  'checkboxlist',
  'select',
  'file',
  'combobox',
  'updownselect',
  'optiontransferselect',
  'doubleselect',
  'rows',
] as const;

export type ControlTag = (typeof CONTROL_TAGS)[number];

/** A template named after a tag replaces `control` for that tag. */
export interface Theme extends Partial<Record<ControlTag, (view: ControlView) => Html>> {
  /** The theme shows no labels, hints or errors, so each input carries its own name for screen readers. */
  readonly bare: boolean;
  control(view: ControlView): Html;
  button(view: { readonly input: Html }): Html;
  formStart(view: FormView): Html;
  formEnd(): Html;
  /** Goes around controls that are inside another, as those of a row are. Default: nothing. */
  nest?(controls: Html): Html;
  summary(view: SummaryView): Html;
  messages(view: MessagesView): Html;
  head(view: { readonly stylesheet: Html; readonly script: Html }): Html;
}
