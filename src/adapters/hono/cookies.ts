import type { Context } from 'hono';
import { withCookiesOnTop } from '../shared/replay.js';
import { afterAllMiddleware } from './internals.js';

// Session middleware that comes before the guard sets its cookie after the guard has finished.

/** Has the cookies that earlier middleware adds on its way out recorded with the response. */
export function recordLateCookies(c: Context, giveCookies: (cookies: string[]) => Promise<void>): void {
  afterAllMiddleware(c, () => giveCookies(c.res.headers.getSetCookie()));
}

/** Keeps earlier middleware from replacing a replay's cookies, as it would with those of a new, empty session. */
export function defendReplayedCookies(c: Context, replayed: readonly string[]): void {
  if (replayed.length === 0) return;
  afterAllMiddleware(c, () => {
    const { headers } = c.res;
    const cookies = withCookiesOnTop(headers.getSetCookie(), replayed);
    headers.delete('set-cookie');
    for (const cookie of cookies) headers.append('set-cookie', cookie);
  });
}
