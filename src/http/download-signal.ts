import type { Exchange, OutgoingHeaders } from './exchange.js';

const COOKIE = 'oncegate-waiting=';

function leavesPageInPlace(response: OutgoingHeaders): boolean {
  if (response.status === 204 || response.status === 205) return true;
  if (response.status >= 300) return false;
  return (
    /^\s*attachment/i.test(response.get('content-disposition') ?? '') ||
    !response.get('content-type')?.includes('html')
  );
}

/**
 * A page is not told when its form was answered with a download. So the page script sets a cookie
 * while a form is locked, and such an answer clears it.
 */
export function signalDownload(exchange: Exchange): void {
  if (!exchange.header('cookie')?.includes(COOKIE) || !exchange.header('accept')?.startsWith('text/html'))
    return;
  exchange.beforeHeaders((response) => {
    if (leavesPageInPlace(response)) response.append('set-cookie', `${COOKIE}; Path=/; Max-Age=0`);
  });
}
