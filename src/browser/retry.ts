import { TOKEN_HEADER } from './protocol.js';

const REPLAYED = 'Idempotent-Replayed';
const RETRIES = 5;
const FIRST_DELAY = 250;

/** What is known of a request's earlier attempts. */
export interface Attempts {
  mayHaveRun: boolean;
}

export async function codeOf(response: Response): Promise<string | undefined> {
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
 * Sends a request that has its token and key, again and again while the network or the server is away. Unless
 * the caller says that the route `isGuarded`, it is sent again only when the gate itself asks for that.
 */
export async function sendWithRetries(
  send: typeof fetch,
  request: Request,
  attempts: Attempts,
  isGuarded?: boolean,
): Promise<Response> {
  const { headers, signal } = request;
  for (let attempt = 0; ; attempt++) {
    const isLast = attempt === RETRIES;
    let response: Response | undefined;
    try {
      response = await send(request.clone(), { headers });
    } catch (error) {
      if (isLast || !isGuarded || signal.aborted) throw error;
    }
    if (response) {
      const code = await codeOf(response);
      const next = response.headers.get(TOKEN_HEADER);
      // With a new token the server would not know an earlier attempt, so there must be none.
      if (code === 'token_expired' && next && !attempts.mayHaveRun && !isLast) {
        headers.set(TOKEN_HEADER, next);
        continue;
      }
      const isAway = isGuarded && /50[234]/.test(`${response.status}`) && !response.headers.has(REPLAYED);
      const wasCutOff = response.headers.has('Idempotent-Resumable');
      if (isLast || !(isAway || wasCutOff || code === 'in_progress' || code === 'store_unavailable'))
        return response;
    }
    attempts.mayHaveRun = true;
    const asked = Number(response?.headers.get('Retry-After')) * 1000 || 0;
    await pause(Math.max(Math.min(asked, 10_000), FIRST_DELAY * 2 ** attempt * (1 + Math.random())), signal);
  }
}
