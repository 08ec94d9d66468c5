import { ONE_TIME } from './form.js';
import { isUnsafe, KEY_HEADER, TOKEN_HEADER } from './protocol.js';
import { sendWithRetries } from './retry.js';
import { startSending, textOf } from './sending.js';
import { isAtEndpoint, needsToken } from './tokens.js';

/**
 * `fetch` for the page's own server, and for the origin that `csrf-endpoint` names. An unsafe request gets the
 * token and one Idempotency-Key, and is retried with that key while the network or the server is away. Other
 * requests go as they are.
 */
export const gateFetch = (input: RequestInfo | URL, init?: RequestInit): Promise<Response> =>
  through(fetch, input, init, true);

export async function through(
  send: typeof fetch,
  input: RequestInfo | URL,
  init?: RequestInit,
  isGuarded?: boolean,
): Promise<Response> {
  const original = new Request(input, init);
  const { method, url } = original;
  const isOwn = needsToken(method, url);
  if (!isOwn && !(isGuarded && isUnsafe(method) && isAtEndpoint(url))) return fetch(original);
  // Headers follow redirects, so a redirect to another origin must fail. Another origin needs the cookie.
  const request = new Request(original, isOwn ? { mode: 'same-origin' } : { credentials: 'include' });
  const { headers } = request;
  const sending = startSending(url, init?.body, headers.get(TOKEN_HEADER));
  let response: Response | undefined;
  try {
    await sending.tokenLoading;
    sending.addHeaders((name, value) => headers.set(name, value), headers.has(KEY_HEADER));
    response = await sendWithRetries(send, request, sending, isGuarded);
    return response;
  } finally {
    sending.onAnswer(response?.status, response?.headers.get(TOKEN_HEADER), response?.redirected);
  }
}

/** Has the page's own `fetch` tell a form's submission from other requests, if the body holds a form's token. */
export function watchFetch(): void {
  const send = fetch;
  globalThis.fetch = (input, init) =>
    ONE_TIME.test(textOf(init?.body)) && needsToken(init?.method ?? 'POST', (input as Request).url ?? input)
      ? through(send, input, init)
      : send(input, init);
}
