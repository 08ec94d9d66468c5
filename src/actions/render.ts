import { Readable } from 'node:stream';
import { misuse } from '../common/errors.js';
import type { HeaderList, Reply } from '../http/answer.js';
import type { Exchange } from '../http/exchange.js';
import { isOnHost, ownPath, resolveUrl } from '../http/url.js';
import type { Result } from './core/results.js';

function location(
  { url, external }: { url: string; external: boolean },
  exchange: Exchange,
  basePath: string,
): string {
  const target = resolveUrl(url, basePath + exchange.url, exchange.host());
  if (isOnHost(target, exchange.host())) return ownPath(target);
  if (external) return URL.canParse(url) ? target.href : target.href.slice(target.protocol.length);
  throw misuse('redirect was given a URL of another site. If that is meant, add { external: true }.');
}

function attachment(filename: string): string {
  const encoded = encodeURIComponent(filename.toWellFormed()).replace(
    /['()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16)}`,
  );
  return `attachment; filename="${filename.replace(/[^\w. -]/g, '_')}"; filename*=UTF-8''${encoded}`;
}

/** `status` is for a page or JSON that names none. */
export function replyOf(
  result: Exclude<Result, { type: 'chain' }>,
  status: number,
  exchange: Exchange,
  basePath: string,
): Reply {
  switch (result?.type) {
    case 'answer':
      return result.answer;
    case 'view':
      return {
        status: result.status ?? status,
        headers: [['content-type', 'text/html; charset=utf-8']],
        body: result.html,
      };
    case 'json':
      return {
        status: result.status ?? status,
        headers: [['content-type', 'application/json']],
        body: result.text,
      };
    case 'redirect':
      return { status: 303, headers: [['location', location(result, exchange, basePath)]], body: '' };
    case 'stream': {
      const { body, contentType, filename } = result;
      const headers: HeaderList = [
        ['content-type', contentType],
        ['x-content-type-options', 'nosniff'],
      ];
      if (filename !== undefined) headers.push(['content-disposition', attachment(filename)]);
      if (typeof body === 'string' || body instanceof Uint8Array) return { status: 200, headers, body };
      return {
        status: 200,
        headers,
        body: Readable.from(body instanceof Blob ? body.stream() : body, { objectMode: false }),
      };
    }
    default:
      throw misuse('a result must be made with view, redirect, redirectAction, chain, json or stream.');
  }
}
