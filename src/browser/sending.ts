import { allForms, ONE_TIME } from './form.js';
import { KEY_HEADER, newKey, TOKEN_HEADER } from './protocol.js';
import type { Attempts } from './retry.js';
import { loadPageToken, pageToken, setPageToken } from './tokens.js';

/** A script's request, from its start to its answer. */
export interface Sending extends Attempts {
  /** Set if the page's token has to be fetched first. */
  readonly tokenLoading: Promise<unknown> | undefined;
  /** Gives the request its token, and a key unless it has one. */
  addHeaders(set: (name: string, value: string) => void, hasKey: boolean | undefined): void;
  onAnswer(
    status: number | undefined,
    next: string | null | undefined,
    isRedirected: boolean | undefined,
  ): void;
}

/** The last request that held a form's token, until it is answered. The same one again is its duplicate. */
let unanswered: string | undefined;
let unansweredKey = '';

/** A body as text, good enough to find a token in it. Bytes cannot be read at once, so they equal no others. */
export function textOf(body: unknown): string {
  if (body instanceof FormData) return `${[...body].map(([name, value]) => name + textOf(value))}`;
  const byteCount = body instanceof Blob ? body.size : (body as ArrayBuffer | undefined)?.byteLength;
  return byteCount ? newKey() : `${body}`;
}

/** Works out what a request is to the page's forms, whichever library is sending it. `header` is the caller's own token. */
export function startSending(url: string, body: unknown, header: string | null | undefined): Sending {
  const text = `${textOf(body)} ${header} `;
  const [token = ''] = ONE_TIME.exec(text) ?? [];
  const holders = allForms().filter((state) => token && (state.token === token || state.sent.has(token)));
  const submitted = holders.find((state) => state.isSubmission(url, token));
  // It holds a form's token but is not that form's submission, so it goes with the page's token.
  const isAside = holders[0] && !submitted;
  const own = submitted ? token : !isAside && header;
  const mayHaveRun = submitted ? submitted.sent.has(token) : unanswered === text + url;
  const tellForm = submitted?.onRequest(token);
  const key = isAside && mayHaveRun ? unansweredKey : newKey();
  if (isAside) {
    unanswered = text + url;
    unansweredKey = key;
  }
  return {
    mayHaveRun,
    tokenLoading: own || pageToken() ? undefined : loadPageToken(),
    addHeaders(set, hasKey) {
      const chosen = own || pageToken() || token;
      if (chosen) set(TOKEN_HEADER, chosen);
      if (isAside) set('X-Oncegate-Aside', '1');
      if (!hasKey) set(KEY_HEADER, key);
    },
    onAnswer(status, next, isRedirected) {
      // After a failure the old token or key stays, so that another click is a duplicate.
      const isAnswered = status && status < 500 && !(status === 403 && this.mayHaveRun);
      if (isAnswered && key === unansweredKey) unanswered = undefined;
      if (next?.startsWith('1r')) setPageToken(next);
      // The page has no token of its own, so the form's was spent after all.
      else if (next && isAside) holders[0]?.setToken(next);
      tellForm?.(isAnswered ? next : undefined, isRedirected);
    },
  };
}
