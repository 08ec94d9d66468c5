// What the page script and the client both know about the server. Nothing here touches the page on import.

export const TOKEN_HEADER = 'X-CSRF-Token';
export const KEY_HEADER = 'Idempotency-Key';

export const isUnsafe = (method: string): boolean => !/^(GET|HEAD|OPTIONS)$/i.test(method);

/** Not `randomUUID`, which plain-HTTP pages lack. */
export const newKey = (): string => crypto.getRandomValues(new Uint32Array(4)).join('-');

/** The token endpoint that the page names, if it names one. */
export const namedEndpoint = (): string | undefined => meta('csrf-endpoint')?.content;

export const meta = (name: string): HTMLMetaElement | null | undefined =>
  globalThis.document?.querySelector(`meta[name=${name}]`);

/** Undefined if the endpoint does not answer. The request then goes without, and the server says why it fails. */
export function askEndpoint(url: string): Promise<string | undefined> {
  return fetch(url, { credentials: 'include' }).then(
    (response) => response.headers.get(TOKEN_HEADER) ?? undefined,
    () => undefined,
  );
}
