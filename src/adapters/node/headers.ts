import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type Answer, type HeaderList, hasNoBody, isWhole, type Reply } from '../../http/answer.js';
import type { OutgoingHeaders } from '../../http/exchange.js';
import { mergeHeaders } from '../shared/replay.js';

/** The last argument of `writeHead`. */
export type GivenHeaders = OutgoingHttpHeaders | OutgoingHttpHeader[] | undefined;

function add(list: HeaderList, name: string, value: OutgoingHttpHeader | undefined): void {
  if (Array.isArray(value)) for (const item of value) list.push([name, String(item)]);
  else if (value !== undefined) list.push([name, String(value)]);
}

export function listHeaders(given: GivenHeaders): HeaderList {
  const list: HeaderList = [];
  if (Array.isArray(given)) {
    const flat = (Array.isArray(given[0]) ? given.flat() : given) as OutgoingHttpHeader[];
    for (let i = 0; i < flat.length; i += 2) add(list, String(flat[i]).toLowerCase(), flat[i + 1]);
  } else {
    for (const name in given) add(list, name.toLowerCase(), given[name]);
  }
  return list;
}

/** The headers that `res.writeHead(status, given)` would send. */
export function currentHeaders(res: ServerResponse, given?: GivenHeaders): HeaderList {
  const list = listHeaders(given);
  const overridden = given === undefined ? undefined : list.map(([name]) => name);
  const present = res.getHeaders();
  for (const name in present) if (!overridden?.includes(name)) add(list, name, present[name]);
  return list;
}

export function setHeaders(res: ServerResponse, headers: HeaderList): void {
  for (const [name] of headers) if (name !== 'set-cookie' && res.hasHeader(name)) res.removeHeader(name);
  for (const [name, value] of headers) res.appendHeader(name, value);
}

export function outgoingHeaders(res: ServerResponse): OutgoingHeaders {
  return {
    status: res.statusCode,
    get: (name) => res.getHeader(name)?.toString(),
    set: (name, value) => res.setHeader(name, value),
    append: (name, value) => res.appendHeader(name, value),
  };
}

const cookieName = (cookie: string): string => cookie.slice(0, cookie.indexOf('=') + 1);

/** Session middleware gives a duplicate a new, empty session, whose cookie must not replace the login's. */
function defendCookies(res: ServerResponse, cookies: readonly string[]): void {
  const names = new Set(cookies.map(cookieName));
  const setHeader = res.setHeader.bind(res);
  const appendHeader = res.appendHeader.bind(res);
  const isCookie = (name: string): boolean => name.toLowerCase() === 'set-cookie';
  const setCookies = (others: unknown): ServerResponse => {
    const kept = [others ?? []]
      .flat(2)
      .map(String)
      .filter((cookie) => !names.has(cookieName(cookie)));
    return setHeader('set-cookie', [...kept, ...cookies]);
  };
  res.setHeader = (name, value) => (isCookie(name) ? setCookies(value) : setHeader(name, value));
  res.appendHeader = (name, value) =>
    isCookie(name) ? setCookies([res.getHeader(name) ?? [], value]) : appendHeader(name, value);
  setCookies(res.getHeader('set-cookie'));
}

/** Puts a replay's or a refusal's status and headers on `res`. `present` is what to merge them with. */
export function prepareAnswer(res: ServerResponse, answer: Answer, present = currentHeaders(res)): void {
  res.statusCode = answer.status;
  for (const name of res.getHeaderNames()) res.removeHeader(name);
  for (const [name, value] of mergeHeaders(present, answer)) res.appendHeader(name, value);
  const cookies = answer.headers.filter(([name]) => name === 'set-cookie').map(([, value]) => value);
  if (cookies.length > 0) defendCookies(res, cookies);
  if (hasNoBody(answer.status)) return;
  res.removeHeader('transfer-encoding');
  res.setHeader('content-length', Buffer.byteLength(answer.body));
}

export function sendAnswer(res: ServerResponse, answer: Answer, present?: HeaderList): void {
  // Something else, such as a timeout, answered while the request waited.
  if (res.headersSent) return;
  prepareAnswer(res, answer, present);
  // With a string, Node would write the headers as UTF-8 too.
  res.end(typeof answer.body === 'string' ? Buffer.from(answer.body) : answer.body);
}

export async function sendReply(res: ServerResponse, reply: Reply): Promise<void> {
  if (isWhole(reply)) return sendAnswer(res, reply);
  res.statusCode = reply.status;
  setHeaders(
    res,
    mergeHeaders(currentHeaders(res), reply).filter(([name]) => name !== 'set-cookie'),
  );
  for (const [name, value] of reply.headers) if (name === 'set-cookie') res.appendHeader(name, value);
  await pipeline(reply.body as Readable, res).catch((error: NodeJS.ErrnoException) => {
    // A client that leaves is no fault of the application's.
    if (error.code !== 'ERR_STREAM_PREMATURE_CLOSE') throw error;
  });
}
