import { isUtf8 } from 'node:buffer';
import type { Keyring } from '../common/crypto.js';
import { COOKIE_REPLAY_WINDOW } from '../common/limits.js';
import type { Answer, HeaderList } from '../http/answer.js';

// Format 1 of a stored response, which is text that any store can hold:
//   1<t for a text body, b for base64><status> <sealed cookies, if any>\n(<name>:<value>\n)*\n<body>
// A header line without a colon is an index into COMMON. The sealed text is a time, then one cookie a line.
// A plus sign before the time, which readers of format 1 ignore, says that a second record has more cookies.
//
// Format 2 is used only for a response that has trailers, is a 307 or 308, or logged someone in or out:
//   2x<JSON of Extras>\n<the response in format 1, or nothing if it is not kept>

/** What a record says of a response besides its content. */
export interface Marks {
  /** The mark of the request that may follow this redirect. */
  readonly next?: string | undefined;
  /** Stands for whoever was logged in afterwards, if the request changed that. */
  readonly login?: string | undefined;
}

interface Extras extends Marks {
  readonly trailers?: HeaderList | undefined;
}

const EXTENDED = '2x';

/** Part of the format: never reorder or remove. */
const COMMON: Readonly<HeaderList> = [
  ['x-powered-by', 'Express'],
  ['vary', 'Accept'],
  ['content-type', 'text/html; charset=utf-8'],
  ['content-type', 'text/plain; charset=utf-8'],
  ['content-type', 'application/json; charset=utf-8'],
  ['content-type', 'application/json'],
  ['cache-control', 'private, no-cache'],
];

function headerLine(name: string, value: string): string {
  const index = COMMON.findIndex((common) => common[1] === value && common[0] === name);
  return index === -1 ? `${name}:${value}\n` : `${index}\n`;
}

/** These describe one connection or one moment, or are worked out again. */
const NOT_STORED = new Set([
  'connection',
  'content-length',
  'date',
  'idempotent-replayed',
  'keep-alive',
  'set-cookie',
  'transfer-encoding',
  'upgrade',
]);

/** What it takes to seal a response's cookies, or to open them again. */
export interface CookieSeal {
  readonly keys: Keyring;
  readonly claimId: string;
  now(): number;
}

function asText(body: string | Uint8Array): string | undefined {
  if (typeof body === 'string') return body.includes('\0') ? undefined : body.toWellFormed();
  if (!isUtf8(body) || body.includes(0)) return undefined;
  return Buffer.from(body.buffer, body.byteOffset, body.byteLength).toString();
}

/** A stored response, as it is replayed. */
export interface StoredAnswer extends Answer {
  /** If a second record has more cookies: when the first was written. */
  readonly cookiesFollowSince: number | undefined;
  /** The first answer's `Set-Cookie` values, also when they are too old to be replayed. */
  readonly firstCookies: readonly string[];
  readonly login: Marks['login'];
}

/** Without `seal`, cookies are left out. Without `answer`, the outcome says only that the request is done. */
export function encodeAnswer(
  answer: Answer | undefined,
  seal: CookieSeal | undefined,
  { next, login }: Marks,
  cookiesFollow: boolean,
): string {
  const plain = answer ? encodePlain(answer, seal, cookiesFollow) : '';
  if (!answer?.trailers && next === undefined && login === undefined) return plain;
  const extras: Extras = { trailers: answer?.trailers, next, login };
  return `${EXTENDED}${JSON.stringify(extras)}\n${plain}`;
}

function encodePlain(
  { status, headers, body, trailers }: Answer,
  seal: CookieSeal | undefined,
  cookiesFollow: boolean,
): string {
  let head = '';
  let cookies = '';
  for (const [name, value] of headers) {
    if (name === 'set-cookie') cookies += `\n${value}`;
    else if (!NOT_STORED.has(name) && (name !== 'trailer' || trailers)) head += headerLine(name, value);
  }
  const hasSealed = seal && (cookies || cookiesFollow);
  const sealed = hasSealed
    ? ` ${seal.keys.seal(`${cookiesFollow ? '+' : ''}${seal.now()}${cookies}`, seal.claimId)}`
    : '';
  const text = asText(body);
  const payload = text ?? Buffer.from(body).toString('base64');
  return `1${text === undefined ? 'b' : 't'}${status}${sealed}\n${head}\n${payload}`;
}

function split(outcome: string): [extras: Extras, plain: string] {
  if (!outcome.startsWith(EXTENDED)) return [{}, outcome];
  const end = outcome.indexOf('\n');
  return [JSON.parse(outcome.slice(EXTENDED.length, end)), outcome.slice(end + 1)];
}

export function marksIn(outcome: string): Marks {
  return split(outcome)[0];
}

/** Undefined if the outcome holds no response, or is in a format from a later version. */
export function decodeAnswer(outcome: string, seal: CookieSeal): StoredAnswer | undefined {
  const [{ trailers, login }, plain] = split(outcome);
  if (!/^1[tb]\d{3}/.test(plain)) return undefined;
  const headEnd = plain.indexOf('\n\n');
  const [first = '', ...lines] = plain.slice(0, headEnd).split('\n');
  const headers: HeaderList = lines.map((line) => {
    const colon = line.indexOf(':');
    if (colon === -1) return COMMON[Number(line)] as HeaderList[number];
    return [line.slice(0, colon), line.slice(colon + 1)];
  });
  const opened = first.length > 6 ? seal.keys.open(first.slice(6), seal.claimId) : undefined;
  const [sealedAt, ...firstCookies] = opened?.split('\n') ?? [];
  const isRecent = seal.now() - Number(sealedAt) <= COOKIE_REPLAY_WINDOW;
  if (isRecent) for (const cookie of firstCookies) headers.push(['set-cookie', cookie]);
  const cookiesFollowSince = isRecent && sealedAt?.startsWith('+') ? Number(sealedAt) : undefined;
  headers.push(['idempotent-replayed', 'true']);
  const payload = plain.slice(headEnd + 2);
  const body = first[1] === 'b' ? Buffer.from(payload, 'base64') : payload;
  return {
    status: Number(first.slice(2, 5)),
    headers,
    body,
    trailers,
    cookiesFollowSince,
    firstCookies,
    login,
  };
}
