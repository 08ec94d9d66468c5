import type { Refusal } from '../common/errors.js';
import { hintFor } from '../common/hints.js';
import type { Answer } from '../http/answer.js';
import { wantsPage } from '../http/intent.js';
import { isSameOrigin } from '../http/origin.js';
import { REFUSAL_LOCALES } from '../messages/refusal-texts/index.js';
import { acceptedLocales, parseLocale } from '../messages/translations.js';
import type { Payload } from '../payload/payload.js';
import { refusalJson, refusalPage } from '../refusals/answer.js';
import { recoverInput } from '../refusals/recovery.js';
import type { VerifiedToken } from '../tokens/verify.js';
import type { GuardedRequest } from './state/request.js';

/** The end of the name of the cookie that remembers a user's choice of language. */
export const LOCALE_COOKIE = 'locale';

/** The user's own choice first, then the browser's languages. */
export function wantedLocales(request: GuardedRequest): string[] {
  const chosen =
    request.closest(({ locale }) => locale)?.locale ?? parseLocale(request.cookies.read(LOCALE_COOKIE));
  return [...(chosen ? [chosen] : []), ...acceptedLocales(request.exchange.header('accept-language'))];
}

export function hintAbout({ core, exchange }: GuardedRequest, { reason }: Refusal): string | undefined {
  return hintFor(reason, { field: core.field, origin: exchange.header('origin'), host: exchange.host() });
}

/** The built-in answer to a refused request, in its client's format and language. */
export function renderRefusal(request: GuardedRequest, refusal: Refusal): Answer {
  const { translations, basePath } = request.core;
  const locale = translations.choose(wantedLocales(request), REFUSAL_LOCALES);
  const hint = hintAbout(request, refusal);
  return wantsPage(request.exchange)
    ? refusalPage(refusal, hint, translations, locale, `${basePath}/`)
    : refusalJson(refusal, hint, translations, locale);
}

/** `refusal`, with a form that sends the same input as a new request, if the request was a genuine form. */
export function withRecovery(
  { core, policy, exchange, issuer, url }: GuardedRequest,
  refusal: Refusal,
  token: VerifiedToken,
  payload: Payload,
): Refusal {
  if (exchange.method !== 'POST' || !isSameOrigin(exchange)) return refusal;
  const input = recoverInput(payload, exchange.header('content-type'), token.fields);
  if (!input) return refusal;
  const { field, sensitiveFields } = core;
  const newToken = (): string => issuer.issue(token.parts, url);
  const isIgnored = (name: string): boolean => policy.ignoredFields?.has(name) === true;
  refusal.recovery = { ...input, field, sensitiveFields, isIgnored, newToken };
  return refusal;
}
