import type { Readable } from 'node:stream';

/** Names are lower case. A repeated header is listed once for each value. */
export type HeaderList = Array<[name: string, value: string]>;

/** A whole response. */
export interface Answer {
  readonly status: number;
  readonly headers: HeaderList;
  readonly body: string | Uint8Array;
}

/** A response whose body may be a stream. */
export interface Reply extends Omit<Answer, 'body'> {
  readonly body: Answer['body'] | Readable;
}

export function isWhole(reply: Reply): reply is Answer {
  return typeof reply.body === 'string' || reply.body instanceof Uint8Array;
}

/** Whether this is a stored response that is being sent again. */
export function isReplay({ headers }: Reply): boolean {
  return headers.some(([name]) => name === 'idempotent-replayed');
}

export function hasNoBody(status: number): boolean {
  return status === 204 || status === 205 || status === 304;
}

export function plainAnswer(status: number, text: string): Answer {
  return { status, headers: [['content-type', 'text/plain; charset=utf-8']], body: text };
}

export const NOT_FOUND = plainAnswer(404, 'Not Found');

/** What duplicates get when the first request's handler threw, and no framework answered for it. */
export const SERVER_ERROR = plainAnswer(500, 'Internal Server Error');
