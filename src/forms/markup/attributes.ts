import { misuse } from '../../common/errors.js';
import { escapeHtml } from '../../common/html.js';
import { Html } from './html.js';

/** True gives a bare attribute. False, null and undefined give none. */
export type Attributes = Readonly<Record<string, string | number | boolean | Html | null | undefined>>;

const NAME = /^[a-z_:@][\w:.@-]*$/i;
const HOLDS_URL = /^(href|src|action|formaction|poster|cite|data|ping|xlink:href)$/i;
const HOLDS_CODE = /^(on|srcdoc$)/i;

export const tagError = (tag: string, mend: string): TypeError => misuse(`the ${tag} tag ${mend}.`);

/** Parses as a browser does, which ignores tabs and leading spaces in a scheme. */
export function safeUrl(url: string): string {
  const protocol = URL.canParse(url, 'http://site') && new URL(url, 'http://site').protocol;
  return protocol && /^(https?|mailto|tel):$/.test(protocol) ? url : 'about:invalid';
}

/** Escapes values. A name cannot be escaped, so a bad one throws. */
export function attributes(tag: string, all: Attributes): Html {
  let text = '';
  for (const [name, value] of Object.entries(all)) {
    if (!NAME.test(name))
      throw tagError(
        tag,
        `cannot have an attribute named ${JSON.stringify(name)}. Use letters, digits and "-"`,
      );
    if (value === false || value === null || value === undefined) continue;
    const isTrusted = value instanceof Html;
    if (HOLDS_CODE.test(name) && !isTrusted)
      throw tagError(tag, `would run "${name}" as code. Use a script, or wrap your own code in raw()`);
    const safe = HOLDS_URL.test(name) && !isTrusted ? safeUrl(String(value)) : String(value);
    text += value === true ? ` ${name}` : ` ${name}="${escapeHtml(safe)}"`;
  }
  return new Html(text);
}
