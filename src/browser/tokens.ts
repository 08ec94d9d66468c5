import { askEndpoint, isUnsafe, meta, namedEndpoint } from './protocol.js';

// Read at load: a script tag's own address says where the endpoints are.
const scriptUrl = (globalThis.document?.currentScript as HTMLScriptElement | null)?.src;
const servedFrom =
  scriptUrl?.startsWith(`${location.origin}/`) && /(.*)\/browser\.js(\?|$)/.exec(scriptUrl)?.[1];

let fetched: string | undefined;
let fetching: Promise<string | undefined> | undefined;

export const resolve = (url: string | URL): URL => new URL(url, document.baseURI);

const endpoint = (): string => namedEndpoint() ?? `${servedFrom || '/oncegate'}/token`;

export const needsToken = (method: string, url: string | URL): boolean =>
  isUnsafe(method) && resolve(url).origin === location.origin;

/** Whether `url` is on the origin of the token endpoint, which may be another than the page's. */
export const isAtEndpoint = (url: string): boolean => resolve(url).origin === resolve(endpoint()).origin;

export const fetchToken = (query = ''): Promise<string | undefined> => askEndpoint(endpoint() + query);

/** The page's reusable token, if it is at hand. Read each time, since a swap may replace the tag. */
export const pageToken = (): string | undefined => meta('csrf-token')?.content || fetched;

export function setPageToken(token: string): void {
  fetched = token;
  meta('csrf-token')?.setAttribute('content', token);
}

export async function loadPageToken(): Promise<void> {
  fetching ??= fetchToken('?reusable');
  fetched = await fetching;
  fetching = undefined;
}
