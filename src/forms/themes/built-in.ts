import { misuse } from '../../common/errors.js';
import { tagError } from '../markup/attributes.js';
import { type Content, type Html, html } from '../markup/html.js';
import { CONTROL_TAGS, type ControlView, type Theme } from './theme.js';

const NOTHING = html``;

const notes = ({ id, hint, errors }: ControlView, errorClass: string): Content => [
  hint !== undefined && html`<p class="og-hint" id="${id}-hint">${hint}</p>`,
  errors.length > 0 &&
    html`<p class="${errorClass}" id="${id}-error">${errors.map((text, index) => [index > 0 && html`<br>`, text])}</p>`,
];

// Screen readers hear of it from the input's own "required".
const title = ({ label, required }: ControlView): Content => [
  label,
  required && html`<span class="og-required" aria-hidden="true"> *</span>`,
];

const describedBy = ({ id, hint, errors }: ControlView): Content =>
  (hint !== undefined || errors.length > 0) &&
  html` aria-describedby="${[hint !== undefined && `${id}-hint`, errors.length > 0 && `${id}-error`].filter(Boolean).join(' ')}"`;

const semantic: Theme = {
  bare: false,
  control(view) {
    const { layout, id, input, errors } = view;
    const classes = `og-field og-${layout === 'field' ? 'single' : layout}${errors.length > 0 ? ' og-invalid' : ''}`;
    const remarks = notes(view, 'og-error');
    if (layout === 'group') {
      return html`<fieldset class="${classes}"${describedBy(view)}><legend class="og-label">${title(view)}</legend>${remarks}${input}</fieldset>`;
    }
    const label = html`<label class="og-label" for="${id}">${title(view)}</label>`;
    return html`<div class="${classes}">${layout === 'check' ? [input, label, remarks] : [label, remarks, input]}</div>`;
  },
  button: ({ input }) => input,
  formStart: ({ attributes, hidden, summary }) =>
    html`<form${attributes} data-theme="default">${hidden}${summary}`,
  formEnd: () => html`</form>`,
  nest: (controls) => controls,
  summary({ title: heading, errors }) {
    const items = errors.map(
      ({ text, id }) => html`<li>${id === undefined ? text : html`<a href="#${id}">${text}</a>`}</li>`,
    );
    return html`<div class="og-summary" role="alert" tabindex="-1" autofocus><strong>${heading}</strong><ul>${items}</ul></div>`;
  },
  messages({ tag, texts }) {
    const [name, role] = tag === 'actionmessage' ? ['actionMessage', 'status'] : ['errorMessage', 'alert'];
    return html`<div class="og-messages ${name}" role="${role}"><ul>${texts.map((text) => html`<li>${text}</li>`)}</ul></div>`;
  },
  head: ({ stylesheet, script }) => html`${stylesheet}${script}`,
};

const simple: Theme = {
  ...semantic,
  bare: true,
  control: ({ layout, label, input }) =>
    layout === 'group' ? html`<span role="group" aria-label="${label}">${input}</span>` : input,
  formStart: ({ attributes, hidden }) => html`<form${attributes}>${hidden}`,
  head: ({ script }) => script,
};

/** The caption and the control, as Struts' two layout themes arrange them. */
function cells(view: ControlView): [caption: Content, control: Content] {
  const { layout, id, input, errors } = view;
  const name = errors.length > 0 ? 'errorLabel' : 'label';
  const remarks = notes(view, 'errorMessage');
  if (layout === 'group') {
    const caption = html`<span class="${name}" id="${id}-label">${title(view)}</span>`;
    return [
      caption,
      html`${remarks}<div role="group" aria-labelledby="${id}-label"${describedBy(view)}>${input}</div>`,
    ];
  }
  const label = html`<label class="${name}" for="${id}">${title(view)}</label>`;
  return layout === 'check' ? [NOTHING, html`${remarks}${input} ${label}`] : [label, [remarks, input]];
}

const row = (caption: Content, control: Content): Html =>
  html`<tr><td class="tdLabel">${caption}</td><td class="tdInput">${control}</td></tr>`;

const xhtml: Theme = {
  ...semantic,
  control: (view) => row(...cells(view)),
  button: ({ input }) => row(NOTHING, input),
  formStart: ({ attributes, hidden }) =>
    html`<form${attributes} data-theme="xhtml">${hidden}<table class="wwFormTable" role="presentation">`,
  formEnd: () => html`</table></form>`,
  nest: (controls) => html`<table class="wwFormTable" role="presentation">${controls}</table>`,
};

const cssXhtml: Theme = {
  ...semantic,
  control(view) {
    const [caption, control] = cells(view);
    return html`<div class="wwgrp"><div class="wwlbl">${caption}</div><div class="wwctrl">${control}</div></div>`;
  },
  formStart: ({ attributes, hidden }) => html`<form${attributes} data-theme="css_xhtml">${hidden}`,
};

const ajax: Theme = {
  ...semantic,
  formStart: (view) =>
    semantic.formStart({ ...view, attributes: html`${view.attributes} data-oncegate-ajax` }),
};

const THEMES = { default: semantic, simple, xhtml, css_xhtml: cssXhtml, ajax };

/** A built-in theme's name, or a theme of your own. */
export type ThemeChoice = keyof typeof THEMES | Theme;

export function themeOf(tag: string, choice: ThemeChoice): Theme {
  const theme = typeof choice === 'string' && Object.hasOwn(THEMES, choice) ? THEMES[choice] : choice;
  if (typeof (theme as Theme | null)?.control === 'function') return theme as Theme;
  const names = Object.keys(THEMES).map((name) => `'${name}'`);
  throw tagError(
    tag,
    `has the unknown theme ${JSON.stringify(choice)}. Use ${names.join(', ')}, or one from extendTheme()`,
  );
}

/** A theme with some templates of its own. A function for `templates` gets the parent, to call on. */
export function extendTheme(
  parent: ThemeChoice,
  templates: Partial<Theme> | ((parent: Theme) => Partial<Theme>),
): Theme {
  const base = themeOf('extendTheme', parent);
  const own = typeof templates === 'function' ? templates(base) : templates;
  const known: readonly string[] = [...Object.keys(semantic), ...CONTROL_TAGS];
  const unknown = Object.keys(own).find((name) => !known.includes(name));
  if (unknown) throw misuse(`extendTheme has no template "${unknown}". It has: ${known.join(', ')}.`);
  return { ...base, ...own };
}
