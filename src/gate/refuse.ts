import { Refusal } from '../common/errors.js';
import type { Answer } from '../http/answer.js';
import { wantsPage } from '../http/intent.js';
import { isSameOrigin } from '../http/origin.js';
import { acceptedLocales, parseLocale } from '../messages/translations.js';
import type { Payload } from '../payload/payload.js';
import { refusalJson, refusalPage } from '../refusals/answer.js';
import { recoverInput } from '../refusals/recovery.js';
import type { VerifiedToken } from '../tokens/verify.js';
import type { GuardedRequest } from './request.js';

/** The end of the name of the cookie that remembers a user's choice of language. */
export const LOCALE_COOKIE = 'locale';

/** The user's own choice first, then the browser's languages. */
export function wantedLocales(request: GuardedRequest): string[] {
  const chosen =
    request.closest(({ locale }) => locale)?.locale ?? parseLocale(request.cookies.read(LOCALE_COOKIE));
  return [...(chosen ? [chosen] : []), ...acceptedLocales(request.exchange.header('accept-language'))];
}

/** The built-in answer to a refused request, in its client's format and language. */
export function renderRefusal(request: GuardedRequest, refusal: Refusal): Answer {
  const { translations } = request.core;
  const locale = translations.choose(wantedLocales(request));
  const render = wantsPage(request.exchange) ? refusalPage : refusalJson;
  return render(refusal, translations, locale);
}

/** `refusal`, with a form that sends the same input as a new request, if the request was a genuine form. */
export function withRecovery(
  { core, exchange, issuer }: GuardedRequest,
  refusal: Refusal,
  token: VerifiedToken,
  payload: Payload,
): Refusal {
  if (exchange.method !== 'POST' || !isSameOrigin(exchange)) return refusal;
  const input = recoverInput(payload, exchange.header('content-type'), token.fields);
  if (!input) return refusal;
  const { field, sensitiveFields } = core;
  const newToken = (): string => issuer.issue(token.parts, exchange.url);
  return new Refusal(refusal.code, refusal.detail, { ...input, field, sensitiveFields, newToken });
}
