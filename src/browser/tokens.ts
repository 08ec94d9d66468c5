export const TOKEN_HEADER = 'X-CSRF-Token';
export const KEY_HEADER = 'Idempotency-Key';

// Read at load: a script tag's own address says where the endpoints are.
const scriptUrl = (globalThis.document?.currentScript as HTMLScriptElement | null)?.src;
const servedFrom =
  scriptUrl?.startsWith(`${location.origin}/`) && /(.*)\/browser\.js(\?|$)/.exec(scriptUrl)?.[1];

let fetched: string | undefined;
let fetching: Promise<string | undefined> | undefined;

const meta = (name: string): HTMLMetaElement | null => document.querySelector(`meta[name=${name}]`);

export function needsToken(method: string, url: string): boolean {
  return !/^(GET|HEAD|OPTIONS)$/i.test(method) && new URL(url, document.baseURI).origin === location.origin;
}

/** Not `randomUUID`, which plain-HTTP pages lack. */
export function newKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join('-');
}

/** Undefined if the endpoint does not answer. The request then goes without, and the server says why it fails. */
export function fetchToken(query = ''): Promise<string | undefined> {
  const url = meta('csrf-endpoint')?.content ?? `${servedFrom || '/oncegate'}/token`;
  return fetch(url + query, { cache: 'no-store' }).then(
    (response) => response.headers.get(TOKEN_HEADER) ?? undefined,
    () => undefined,
  );
}

/** The page's reusable token, if it is at hand. Read each time, since a swap may replace the tag. */
export function pageToken(): string | undefined {
  return meta('csrf-token')?.content || fetched;
}

export function setPageToken(token: string): void {
  fetched = token;
  meta('csrf-token')?.setAttribute('content', token);
}

export async function loadPageToken(): Promise<string | undefined> {
  if (!pageToken()) {
    fetching ??= fetchToken('?reusable');
    fetched = await fetching;
    fetching = undefined;
  }
  return pageToken();
}
