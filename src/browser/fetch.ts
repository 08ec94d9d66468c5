import { startSending } from './sending.js';
import { KEY_HEADER, loadPageToken, needsToken, newKey, TOKEN_HEADER } from './tokens.js';

const REPLAYED = 'Idempotent-Replayed';
const RETRIES = 5;
const FIRST_DELAY = 250;

async function codeOf(response: Response): Promise<string | undefined> {
  if (response.ok || response.headers.has(REPLAYED)) return undefined;
  // A refusal is JSON or a page, as the caller asked.
  return /(?:"code":|data-code=)"(\w+)"/.exec(await response.clone().text())?.[1];
}

function pause(milliseconds: number, signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve) => {
    setTimeout(resolve, milliseconds);
    signal.addEventListener('abort', resolve);
  });
}

/**
 * `fetch` for the page's own server. An unsafe request gets the token and one Idempotency-Key, and is
 * retried with that key while the network or the server is away. Other requests go as they are.
 */
export const gateFetch = (input: RequestInfo | URL, init?: RequestInit): Promise<Response> =>
  through(fetch, input, init, true);

/** Unless the caller says that the route `isGuarded`, it is retried only when the gate itself asks for that. */
export async function through(
  send: typeof fetch,
  input: RequestInfo | URL,
  init?: RequestInit,
  isGuarded?: boolean,
): Promise<Response> {
  const original = new Request(input, init);
  if (!needsToken(original.method, original.url)) return fetch(original);
  // Headers follow redirects, so a redirect to another origin must fail.
  const request = new Request(original, { mode: 'same-origin' });
  const { headers, signal } = request;
  const sending = startSending(init?.body);
  let mayHaveRun = sending.repeated;
  let response: Response | undefined;
  try {
    const token = sending.token ?? headers.get(TOKEN_HEADER) ?? (await loadPageToken());
    if (token) headers.set(TOKEN_HEADER, token);
    if (!headers.has(KEY_HEADER)) headers.set(KEY_HEADER, newKey());
    for (let attempt = 0; ; attempt++) {
      const isLast = attempt === RETRIES;
      response = undefined;
      try {
        response = await send(request.clone(), { headers });
      } catch (error) {
        if (isLast || !isGuarded || signal.aborted) throw error;
      }
      if (response) {
        const code = await codeOf(response);
        const next = response.headers.get(TOKEN_HEADER);
        // With a new token the server would not know an earlier attempt, so there must be none.
        if (code === 'token_expired' && next && !mayHaveRun && !isLast) {
          headers.set(TOKEN_HEADER, next);
          continue;
        }
        const isAway = isGuarded && /50[234]/.test(`${response.status}`) && !response.headers.has(REPLAYED);
        const wasCutOff = response.headers.has('Idempotent-Resumable');
        if (isLast || !(isAway || wasCutOff || code === 'in_progress' || code === 'store_unavailable'))
          return response;
      }
      mayHaveRun = true;
      const asked = Number(response?.headers.get('Retry-After')) * 1000 || 0;
      await pause(
        Math.max(Math.min(asked, 10_000), FIRST_DELAY * 2 ** attempt * (1 + Math.random())),
        signal,
      );
    }
  } finally {
    const status = response?.status ?? 0;
    const keepsToken = sending.token && mayHaveRun && status === 403;
    sending.finish(
      status,
      keepsToken ? null : response?.headers.get(TOKEN_HEADER),
      Boolean(response?.redirected),
    );
  }
}
