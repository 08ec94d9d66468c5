import { CLEAR_MARKER, FILE_MARKER, MODEL_FILE } from '../../binding/kept-files.js';
import { attributes, tagError } from '../markup/attributes.js';
import { type Content, type Html, html } from '../markup/html.js';
import type { Page } from '../state/page.js';
import { Control, type ControlOptions } from './control.js';
import { hiddenField } from './round-trip.js';

/** Names a file that the field has, with a box to remove it. */
function current({ page, name, disabled }: Control, fileName: string, ticket: string): Html {
  const box = attributes('file', { type: 'checkbox', name: CLEAR_MARKER + name, value: ticket, disabled });
  const [shown, clear] = ['current', 'clear'].map((key) =>
    page.language.text(`oncegate.form.file.${key}`, fileName),
  );
  return html`<span class="og-file">${shown}<label class="og-choice"><input${box}>${clear}</label></span>`;
}

/** The files that came with a form that is being shown again, and else the model's. */
function currentFiles(control: Control): Html[] {
  const { page, name, boundName = name, sent, model } = control;
  if (!sent) {
    const names = [model]
      .flat()
      .flatMap((value) => (value instanceof Blob ? ((value as File).name ?? control.label) : []));
    return names.length > 0 ? [current(control, names.join(', '), MODEL_FILE)] : [];
  }
  const isList = control.shape.kind === 'array';
  return sent.flatMap((value, index) => {
    const isGood = value instanceof File && !page.errors.has(isList ? `${name}[${index}]` : name);
    const ticket = isGood ? page.files?.ticketFor(boundName, value) : undefined;
    return ticket
      ? html`${current(control, (value as File).name, ticket)}${hiddenField(FILE_MARKER + name, ticket)}`
      : [];
  });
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
  const files = currentFiles(control);
  // The model's file that the user has removed must not come back with the next attempt.
  const stillCleared: Content = control.sent?.[0] === '' && control.marker(CLEAR_MARKER, MODEL_FILE);
  const own = control.attributes({
    type: 'file',
    multiple,
    accept,
    required: control.required && files.length === 0,
  });
  return control.render('field', html`<input${own}>${files}${stillCleared}`);
}
