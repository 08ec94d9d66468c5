import { STATUS_CODES } from 'node:http';
import Negotiator from 'negotiator';
import { REFUSAL_TEXTS } from '../messages/refusal-texts.js';
import { type Refusal, type RefusalCode, retryHeaders } from './errors.js';
import type { Answer, Exchange, HeaderList } from './exchange.js';
import { escapeHtml } from './html.js';
import { page, pageHeaders } from './page.js';
import { recoveryForm } from './recovery.js';
import type { Visit } from './visit.js';

const STRUTS_KEY = 'struts.messages.invalid.token';
/** The refusals that Struts reports as an invalid token, and that need no warning of their own. */
const STRUTS_CODES: ReadonlySet<RefusalCode> = new Set([
  'token_missing',
  'cookie_missing',
  'token_invalid',
  'token_expired',
  'duplicate',
  'in_progress',
]);

export function wantsPage(exchange: Exchange): boolean {
  const accept = exchange.header('accept');
  if (!accept?.includes('html')) return false;
  const offered = ['application/problem+json', 'application/json', 'text/html'];
  return new Negotiator({ headers: { accept } }).mediaType(offered) === 'text/html';
}

function strutsText(visit: Visit, locale: string, code: RefusalCode): string | undefined {
  if (!STRUTS_CODES.has(code)) return undefined;
  return visit.core.translations.find(locale, STRUTS_KEY)?.replaceAll("''", "'");
}

function textOf(visit: Visit, locale: string, key: string): string {
  return visit.core.translations.find(locale, key, REFUSAL_TEXTS)?.replaceAll("''", "'") ?? key;
}

/** What to tell a user about a refusal. */
export function refusalText(visit: Visit, locale: string, code: RefusalCode): string {
  return strutsText(visit, locale, code) ?? textOf(visit, locale, `oncegate.${code}`);
}

/** A page for browsers, and `application/problem+json` for everyone else. */
export function refusalAnswer(visit: Visit, { code, status, detail, recovery }: Refusal): Answer {
  const locale = visit.core.translations.choose(visit.wantedLocales());
  const override = strutsText(visit, locale, code);
  const headers: HeaderList = [...Object.entries(retryHeaders(code)), ['x-content-type-options', 'nosniff']];
  if (!wantsPage(visit.exchange)) {
    headers.push(['content-type', 'application/problem+json'], ['cache-control', 'no-store']);
    const problem = {
      type: 'about:blank',
      title: STATUS_CODES[status],
      status,
      code,
      detail: override ?? detail,
    };
    return { status, headers, body: JSON.stringify(problem) };
  }
  const text = (key: string): string => textOf(visit, locale, key);
  const content = `<p data-code="${code}">${escapeHtml(refusalText(visit, locale, code))}</p>
${recovery ? recoveryForm(visit, recovery, text) : ''}
<p><a href="/">${escapeHtml(text('oncegate.home'))}</a></p>`;
  // A page with a token stays in the history cache, so that Back and submit is a duplicate.
  headers.push(...pageHeaders(locale), ['cache-control', recovery ? 'private, no-cache' : 'no-store']);
  // An application's "no-referrer" would make the form's Origin "null" over plain HTTP.
  if (recovery) headers.push(['referrer-policy', 'same-origin']);
  return { status, headers, body: page(locale, text(`oncegate.${code}.title`), content) };
}
