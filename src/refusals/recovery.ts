import type { Recovery, Refusal } from '../common/errors.js';
import { escapeHtml } from '../common/html.js';
import { decodeText, mediaType, type Payload } from '../payload/payload.js';
import { holdsCardNumber, isSensitiveName } from './sensitive.js';

const MAX_FIELDS = 1000;

type Entry = [name: string, value: string | undefined];

/** Whether a refusal is of a form that its own browser really sent, so that its input may be shown again. */
export function isRecoverable({ code, reason }: Pick<Refusal, 'code' | 'reason'>): boolean {
  return code === 'token_expired' || code === 'payload_changed' || reason === 'login_changed';
}

/** What the user typed into a form, or undefined if it could not be sent again exactly as it was. */
export function recoverInput(
  payload: Payload,
  contentType: string | undefined,
  tokenFields: readonly string[],
): Pick<Recovery, 'fields' | 'multipart' | 'charset'> | undefined {
  const type = mediaType(contentType)?.essence;
  const multipart = type === 'multipart/form-data';
  if (!payload.fields || (!multipart && type !== 'application/x-www-form-urlencoded')) return undefined;
  const fields = typedFields(payload, tokenFields);
  if (!fields || fields.length > MAX_FIELDS) return undefined;
  return { fields, multipart, charset: payload.charset ?? 'utf-8' };
}

function typedFields({ fields = {}, files, charset }: Payload, omit: readonly string[]): Entry[] | undefined {
  const entries: Entry[] = [];
  for (const [name, value] of Object.entries(fields)) if (!omit.includes(name)) flatten(name, value, entries);
  for (const name of files) entries.push([name, undefined]);
  const decode = (text: string): string => (charset ? (decodeText(text, charset) ?? '\uFFFD') : text);
  const decoded = entries.map(([name, value]): Entry => [decode(name), value && decode(value)]);
  // Sending garbled text on would be worse than asking for it again.
  return decoded.flat().some((text) => text?.includes('\uFFFD')) ? undefined : decoded;
}

/** Undoes a parser's nesting, so that the same parser makes the same value again. */
function flatten(name: string, value: unknown, entries: Entry[]): void {
  if (typeof value !== 'object' || value === null) {
    entries.push([name, String(value)]);
  } else if (Array.isArray(value) && value.every((item) => typeof item === 'string')) {
    for (const item of value) entries.push([value.length === 1 ? `${name}[]` : name, item]);
  } else {
    for (const [key, item] of Object.entries(value)) flatten(`${name}[${key}]`, item, entries);
  }
}

/** The form on a refusal page. It has no action, so it posts to the refused URL. */
export function recoveryForm(
  recovery: Recovery,
  text: (key: string) => string,
  labelOf: (name: string) => string,
): string {
  let hidden = `<input type="hidden" name="${escapeHtml(recovery.field)}" value="${recovery.newToken()}">`;
  let rows = '';
  let omitted = false;
  for (const [index, [name, value]] of recovery.fields.entries()) {
    const label = escapeHtml(labelOf(name));
    const secret = recovery.sensitiveFields.has(name) || isSensitiveName(name);
    // An ignored field, such as a captcha's proof, is nothing that the user typed or could type again.
    if (recovery.isIgnored(name) && (value === undefined || secret)) continue;
    if (value === undefined || (value !== '' && (secret || holdsCardNumber(value)))) {
      omitted = true;
      const type = value === undefined ? 'file' : 'password';
      rows += `<dt><label for="f${index}">${label}</label></dt>`;
      rows += `<dd><input id="f${index}" type="${type}" name="${escapeHtml(name)}" autocomplete="off"></dd>`;
    } else {
      hidden += `<input type="hidden" name="${escapeHtml(name)}" value="${escapeHtml(value)}">`;
      if (value !== '' && !name.startsWith('_') && !recovery.isIgnored(name))
        rows += `<dt>${label}</dt><dd dir="auto">${escapeHtml(value)}</dd>`;
    }
  }
  const enctype = recovery.multipart ? ' enctype="multipart/form-data"' : '';
  return `<form method="post" accept-charset="${escapeHtml(recovery.charset)}"${enctype} data-turbo="false">${hidden}
${rows && `<h2>${escapeHtml(text('oncegate.recovery.title'))}</h2><dl>${rows}</dl>`}
${omitted ? `<p>${escapeHtml(text('oncegate.recovery.omitted'))}</p>` : ''}
<button>${escapeHtml(text('oncegate.recovery.submit'))}</button></form>`;
}
