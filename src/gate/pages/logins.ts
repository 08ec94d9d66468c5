import type { StoredAnswer } from '../../claims/stored-answer.js';
import { digest } from '../../common/crypto.js';
import { Refusal } from '../../common/errors.js';
import { COOKIE_REPLAY_WINDOW } from '../../common/limits.js';
import { type Answer, cookiesIn } from '../../http/answer.js';
import { isPasswordName } from '../../refusals/sensitive.js';
import { identityAfterHandler } from '../../tokens/settings.js';
import type { VerifiedToken } from '../../tokens/verify.js';
import type { GuardedRequest } from '../state/request.js';
import { isSignalCookie } from './answer-signal.js';
import { XSRF_COOKIE } from './xsrf-cookie.js';

// A replay runs no handler, so it can log someone in only by repeating the first answer's cookies. That is right
// for a double click, whose first answer the browser never saw. After a logout it would only pretend.
//
// A request counts as a login if `identify` gives another id after its handler. Where the login is all in a
// cookie, `identify` cannot show that yet. So a request with a password whose answer sets a cookie counts too.

const tokenOf = ({ token }: GuardedRequest): VerifiedToken | undefined =>
  token instanceof Refusal ? undefined : token;

const markOf = ({ browserSecret }: VerifiedToken, identity: string | undefined): string =>
  digest(`login\n${browserSecret}\n${identity ?? ''}`);

/** Ends the name of a short-lived cookie, which shows that the browser got the answer to this token. */
const receiptOf = ({ parts }: VerifiedToken): string => `got-${parts.nonce}`;

/** Stands for whoever is logged in now, if that has changed since the request came. */
export function loginMark(request: GuardedRequest): string | undefined {
  const token = tokenOf(request);
  if (!token) return undefined;
  const identity = identityAfterHandler(request);
  return identity === token.identity ? undefined : markOf(token, identity);
}

const hasIdentify = ({ policy }: GuardedRequest): unknown => policy.identify;

/** Has the answer to a login carry its receipt. Call it when the request has won its claim. */
export function addLoginReceipt(request: GuardedRequest): void {
  const token = tokenOf(request);
  if (!token || token.parts.reusable || request.policy.mode !== 'replay') return;
  if (!request.hasPassword && !request.closest(hasIdentify)) return;
  request.exchange.beforeHeaders((headers) => {
    // A wrong password may give the token back, and the next answer to it is then the one that counts.
    const isReleased =
      request.recorder?.settleAs === 'release' || request.policy.releaseOn.includes(headers.status);
    if (isReleased || headers.status >= 400 || !(request.hasPassword || loginMark(request))) return;
    headers.append('set-cookie', request.cookies.serialize(receiptOf(token), '1', 2 * COOKIE_REPLAY_WINDOW));
  });
}

export function hasPassword(fields: object | undefined): boolean {
  return fields !== undefined && Object.keys(fields).some(isPasswordName);
}

/** Those of `cookies` that are not the gate's own. */
function ofApplication({ cookies: jar }: GuardedRequest, cookies: readonly string[]): string[] {
  return cookies.filter(
    (cookie) => !jar.isOwn(cookie) && !isSignalCookie(cookie) && !cookie.startsWith(`${XSRF_COOKIE}=`),
  );
}

export function setsCookies(request: GuardedRequest, answer: Answer): boolean {
  return ofApplication(request, cookiesIn(answer.headers)).length > 0;
}

/** Whether `replay`, which is made from `stored`, would tell of a login or a logout that no longer holds. */
export function pretendsLogin(request: GuardedRequest, stored: StoredAnswer, replay: Answer): boolean {
  const token = tokenOf(request);
  if (!token || (stored.login === undefined && !request.hasPassword)) return false;
  const isDoubleClick = setsCookies(request, replay) && request.cookies.read(receiptOf(token)) === undefined;
  if (stored.login !== undefined) return stored.login !== markOf(token, token.identity) && !isDoubleClick;

  if (isDoubleClick || stored.status >= 400) return false;
  const set = ofApplication(request, stored.firstCookies)
    .map((cookie) => cookie.split(';', 1)[0] as string)
    .filter((pair) => !pair.endsWith('='));
  const sent = request.exchange.header('cookie')?.split(/; */) ?? [];
  return set.length > 0 && !set.some((pair) => sent.includes(pair));
}
