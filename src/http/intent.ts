import Negotiator from 'negotiator';
import type { Exchange } from './exchange.js';

// What a request's method and headers say about what its client wants.

/** Whether the method is one that must not change anything. */
export function isSafeMethod(method: string): boolean {
  return method === 'GET' || method === 'HEAD' || method === 'OPTIONS';
}

/** Whether the client would rather have HTML than JSON. */
export function wantsPage(exchange: Exchange): boolean {
  const accept = exchange.header('accept');
  if (!accept?.includes('html')) return false;
  const offered = ['application/problem+json', 'application/json', 'text/html'];
  return new Negotiator({ headers: { accept } }).mediaType(offered) === 'text/html';
}

/** Whether a browser is sending a form by itself, and not for a script. */
export function isFormNavigation(exchange: Exchange): boolean {
  // First, because a form that a service worker passes on has lost its destination.
  if (exchange.header('sec-fetch-mode') === 'navigate') return true;
  const destination = exchange.header('sec-fetch-dest');
  if (destination) return destination !== 'empty';
  // Over plain HTTP a browser sends no such header. Then only a page load asks for HTML first, unless jQuery does.
  const asksForPage = exchange.header('accept')?.startsWith('text/html') === true;
  return asksForPage && !exchange.header('x-requested-with');
}

const PURPOSE_HEADERS = ['sec-purpose', 'purpose', 'x-sec-purpose', 'x-purpose', 'x-moz'];

/** Whether the browser is loading a link that nobody has clicked yet. */
export function isPrefetch(exchange: Exchange): boolean {
  const purposes = PURPOSE_HEADERS.map((name) => exchange.header(name)).join();
  return /prefetch|prerender|preview/i.test(purposes) || Boolean(exchange.header('next-router-prefetch'));
}
