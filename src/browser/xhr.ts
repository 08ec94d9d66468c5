import { startSending } from './sending.js';
import { KEY_HEADER, loadPageToken, needsToken, newKey, pageToken, TOKEN_HEADER } from './tokens.js';

interface Opened {
  readonly url: string;
  readonly isAsync: boolean;
  readonly headers: Set<string>;
}

/** Gives the token and a key to every unsafe same-origin XMLHttpRequest, and so to jQuery and htmx 2. */
export function watchXhr(): void {
  const { prototype } = XMLHttpRequest;
  const { abort, open, send, setRequestHeader } = prototype;
  const unsafe = new WeakMap<XMLHttpRequest, Opened>();

  prototype.open = function (this: XMLHttpRequest, ...args: [string, string | URL, boolean?]): void {
    Reflect.apply(open, this, args);
    const url = new URL(args[1], document.baseURI).href;
    if (needsToken(args[0], url)) unsafe.set(this, { url, isAsync: args[2] !== false, headers: new Set() });
    else unsafe.delete(this);
  };

  prototype.setRequestHeader = function (this: XMLHttpRequest, name: string, value: string): void {
    unsafe.get(this)?.headers.add(name.toLowerCase());
    setRequestHeader.call(this, name, value);
  };

  prototype.abort = function (this: XMLHttpRequest): void {
    unsafe.delete(this);
    abort.call(this);
  };

  prototype.send = function (this: XMLHttpRequest, body): void {
    const opened = unsafe.get(this);
    if (!opened) return void send.call(this, body);
    const sending = startSending(body);
    const lacks = (name: string): boolean => !opened.headers.has(name.toLowerCase());
    const go = (token: string | undefined): void => {
      // Aborted or opened again while its token loaded.
      if (unsafe.get(this) !== opened) return;
      if (token && lacks(TOKEN_HEADER)) this.setRequestHeader(TOKEN_HEADER, token);
      if (lacks(KEY_HEADER)) this.setRequestHeader(KEY_HEADER, newKey());
      send.call(this, body);
    };
    // Before the caller's own "load" handler, which may send the next request.
    const onChange = (): void => {
      if (this.readyState < 4) return;
      this.removeEventListener('readystatechange', onChange);
      const redirected = this.status > 0 && this.responseURL !== opened.url.split('#')[0];
      sending.finish(this.status, this.getResponseHeader(TOKEN_HEADER), redirected);
    };
    this.addEventListener('readystatechange', onChange);
    const token = sending.token ?? pageToken();
    if (token || !opened.isAsync || !lacks(TOKEN_HEADER)) go(token);
    else loadPageToken().then(go);
  };
}
