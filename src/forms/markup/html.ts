import { recogniseAcrossCopies } from '../../common/copies.js';
import { escapeHtml } from '../../common/html.js';

/** Markup that is safe to output as it is. Handlebars and Hono's JSX recognise it. */
export class Html extends String {
  readonly isEscaped = true;

  toHTML(): string {
    return this.toString();
  }
}

recogniseAcrossCopies(Html, 'html');

/** Text is escaped, `Html` is not, lists are joined, and null, undefined and false are nothing. */
export type Content =
  | Html
  | { readonly isEscaped: true }
  | string
  | number
  | bigint
  | false
  | null
  | undefined
  | readonly Content[];

export function render(content: Content): string {
  if (content === null || content === undefined || content === false) return '';
  if (Array.isArray(content)) return content.map(render).join('');
  if (typeof content !== 'object') return escapeHtml(String(content));
  // Markup has a toString of its own, which nothing parsed from a request can have. Hono's JSX counts.
  const hasText = typeof content.toString === 'function' && content.toString !== Object.prototype.toString;
  if (!hasText) return '';
  return 'isEscaped' in content ? content.toString() : escapeHtml(content.toString());
}

/** A template literal that escapes what is put into it. Quote attribute values. */
export function html(parts: TemplateStringsArray, ...contents: Content[]): Html {
  return new Html(parts.reduce((markup, part, index) => markup + render(contents[index - 1]) + part));
}

/** Marks a string as safe markup. Never give it what a user typed. */
export function raw(markup: string): Html {
  return new Html(markup);
}
