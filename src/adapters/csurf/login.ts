import type { IncomingMessage } from 'node:http';
import { parse } from 'cookie';

// csurf has no `identify`, but one user's answer must not be replayed to the next on the same browser. So this
// looks where applications usually keep a login. A wrong guess can refuse a duplicate, and never runs one.

const SESSION_KEY =
  /^(passport|auth|login|uid|(current_?)?(user|account|customer|member|admin)(_?(id|name))?|(is_?)?(authenticated|logged_?in))$/i;
const COOKIE_NAME = /auth|jwt|login|sess|sid$|token|^u(ser|id)/i;
/** Tokens against forgery, which change with every page. */
const CSRF_COOKIE = /[cx]srf/i;

/** Of a user's record only the id counts, since an order may change the rest. */
function idOf(value: unknown, depth = 0): string {
  if (typeof value !== 'object' || value === null) return String(value);
  const { id, _id, sub, username, email, name, user } = value as Record<string, unknown>;
  const inner = id ?? _id?.toString() ?? user ?? sub ?? username ?? email ?? name;
  return inner === undefined || depth > 2 ? '' : idOf(inner, depth + 1);
}

export function guessLogin(req: IncomingMessage, sessionKey: string): string {
  const session: object | undefined = Reflect.get(req, sessionKey);
  const inSession = Object.entries(session ?? {}).filter(([name]) => SESSION_KEY.test(name));
  // A session's own cookie changes without a login.
  const cookies = Object.entries(session ? {} : parse(req.headers.cookie ?? ''));
  const inCookies = cookies.filter(([name]) => COOKIE_NAME.test(name) && !CSRF_COOKIE.test(name));
  return [...inSession, ...inCookies]
    .filter(([, value]) => value && idOf(value))
    .map(([name, value]) => `${name}=${idOf(value)}`)
    .sort()
    .join('\n');
}
