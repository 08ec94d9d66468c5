import { isUnsafe, KEY_HEADER, namedEndpoint, newKey, TOKEN_HEADER } from '../protocol.js';
import { type Attempts, sendWithRetries } from '../retry.js';
import { CallContent } from './same-call.js';
import { SharedCall } from './shared-call.js';
import { ClientToken } from './token.js';

/** The options of `createFetch`. */
export interface FetchOptions {
  /** The URL of the token endpoint. Its origin is the API's. Default: the page's `csrf-endpoint`, or `/oncegate/token`. */
  endpoint?: string | URL;
}

/** How long a call that ended without an answer keeps its key for the same call again. */
const KEY_MEMORY = 60_000;

/** A call that is on its way, or that ended without an answer. */
interface Call extends Attempts {
  readonly url: string;
  readonly content: CallContent;
  readonly key: string;
  shared: SharedCall | undefined;
  /** When it ended without an answer. */
  lostAt: number;
}

/**
 * Makes a `fetch` for a single-page app. An unsafe call to the API gets the token, the cookies and one
 * Idempotency-Key, and is retried with that key. Identical calls that overlap are one request.
 *
 * @example
 * const api = createFetch({ endpoint: 'https://api.example.com/oncegate/token' });
 * await api('https://api.example.com/orders', { method: 'POST', body });
 */
export function createFetch({ endpoint }: FetchOptions = {}): typeof fetch {
  const token = new ClientToken();
  const calls = new Set<Call>();
  /** Calls are compared one at a time, so that two which come together find each other. */
  let lastMatch: Promise<unknown> = Promise.resolve();

  async function send(request: Request, tokenUrl: URL, attempts: Attempts): Promise<Response> {
    const used = request.headers.get(TOKEN_HEADER) ?? (await token.get(tokenUrl));
    if (used) request.headers.set(TOKEN_HEADER, used);
    const response = await sendWithRetries(fetch, request, attempts, true);
    await token.learnFrom(response, used);
    return response;
  }

  /** The earlier call that is the same as `request`, or else a new one. */
  async function match(request: Request): Promise<Call> {
    const content = new CallContent(request);
    for (const call of calls) {
      const isLost = !call.shared || call.shared.isAborted;
      if (!call.shared && Date.now() - call.lostAt > KEY_MEMORY) calls.delete(call);
      else if ((await call.content.equals(content)) && calls.has(call)) return call;
      // Something else has been sent there since, so sending the lost call again would be meant as new.
      else if (isLost && call.url === request.url) calls.delete(call);
    }
    const call = {
      url: request.url,
      content,
      key: newKey(),
      mayHaveRun: false,
      shared: undefined,
      lostAt: 0,
    };
    calls.add(call);
    return call;
  }

  function start(call: Call, request: Request, tokenUrl: URL): SharedCall {
    call.mayHaveRun ||= call.shared !== undefined;
    const shared: SharedCall = new SharedCall(async (signal) => {
      const own = new Request(request.clone(), { signal });
      own.headers.set(KEY_HEADER, call.key);
      let response: Response | undefined;
      try {
        response = await send(own, tokenUrl, call);
        return response;
      } finally {
        if (response && !isUndecided(response)) calls.delete(call);
        else if (call.shared === shared)
          Object.assign(call, { shared: undefined, mayHaveRun: true, lostAt: Date.now() });
      }
    });
    return shared;
  }

  return async (input, init) => {
    const base = globalThis.document?.baseURI ?? globalThis.location?.href;
    const original = new Request(input, init);
    const tokenUrl = new URL(endpoint ?? namedEndpoint() ?? '/oncegate/token', base ?? original.url);
    if (new URL(original.url).origin !== tokenUrl.origin) return fetch(original);

    const isSameOrigin = tokenUrl.origin === globalThis.location?.origin;
    const credentials = init?.credentials ?? (original.credentials === 'omit' ? 'omit' : 'include');
    if (!isUnsafe(original.method)) return fetch(new Request(original, { credentials }));
    // Headers follow redirects, so where it can, a redirect to another origin is made to fail.
    const request = new Request(original, { credentials, mode: isSameOrigin ? 'same-origin' : 'cors' });
    if (request.headers.has(KEY_HEADER)) return send(request, tokenUrl, { mayHaveRun: false });

    const joining = lastMatch.then(async () => {
      const call = await match(request);
      if (!call.shared || call.shared.isAborted) call.shared = start(call, request, tokenUrl);
      return { response: call.shared.join(request.signal) };
    });
    lastMatch = joining.catch(() => {});
    return (await joining).response;
  };
}

/** The retries ran out, and the request may yet have run or be finished. */
function isUndecided({ status, headers }: Response): boolean {
  if (headers.has('Idempotent-Replayed')) return false;
  return (
    status >= 502 || headers.has('Idempotent-Resumable') || (status === 409 && headers.has('Retry-After'))
  );
}
