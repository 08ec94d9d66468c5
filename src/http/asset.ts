import { digest } from '../common/crypto.js';
import type { Answer, HeaderList } from './answer.js';
import type { Exchange } from './exchange.js';

/** Gives a function that answers with a built-in script or stylesheet. */
export function asset(type: string, text: string): (exchange: Exchange) => Answer {
  const tag = `"${digest(text)}"`;
  const headers: HeaderList = [
    ['content-type', `${type}; charset=utf-8`],
    ['cache-control', 'public, max-age=3600'],
    ['etag', tag],
  ];
  return (exchange) =>
    exchange.header('if-none-match')?.includes(tag)
      ? { status: 304, headers, body: '' }
      : { status: 200, headers, body: text };
}
