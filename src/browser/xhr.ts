import { TOKEN_HEADER } from './protocol.js';
import { startSending } from './sending.js';
import { needsToken, resolve } from './tokens.js';

interface Opened {
  readonly url: string;
  readonly isAsync: boolean;
  /** The caller's own token. It is held back, because a header that is set cannot be replaced. */
  token?: string;
  hasKey?: boolean;
}

/** Gives the token and a key to every unsafe same-origin XMLHttpRequest, and so to jQuery and htmx 2. */
export function watchXhr(): void {
  const { prototype } = XMLHttpRequest;
  const { abort, open, send, setRequestHeader } = prototype;
  const unsafe = new WeakMap<XMLHttpRequest, Opened>();

  prototype.open = function (this: XMLHttpRequest, ...args: [string, string | URL, boolean?]): void {
    Reflect.apply(open, this, args);
    const [method, url, isAsync] = args;
    if (needsToken(method, url)) unsafe.set(this, { url: resolve(url).href, isAsync: isAsync !== false });
    else unsafe.delete(this);
  };

  prototype.setRequestHeader = function (this: XMLHttpRequest, name: string, value: string): void {
    const opened = unsafe.get(this);
    if (opened && /^idempotency-key$/i.test(name)) opened.hasKey = true;
    if (opened && /^x-csrf-token$/i.test(name)) opened.token = value;
    else setRequestHeader.call(this, name, value);
  };

  prototype.abort = function (this: XMLHttpRequest): void {
    unsafe.delete(this);
    abort.call(this);
  };

  prototype.send = function (this: XMLHttpRequest, body): void {
    const opened = unsafe.get(this);
    if (!opened) return void send.call(this, body);
    const sending = startSending(opened.url, body, opened.token);
    const go = (): void => {
      // Aborted or opened again while its token loaded.
      if (unsafe.get(this) !== opened) return;
      sending.addHeaders(setRequestHeader.bind(this), opened.hasKey);
      send.call(this, body);
    };
    // Before the caller's own "load" handler, which may send the next request.
    const onChange = (): void => {
      if (this.readyState < 4) return;
      this.removeEventListener('readystatechange', onChange);
      const isRedirected = this.status > 0 && this.responseURL !== opened.url.split('#')[0];
      sending.onAnswer(this.status, this.getResponseHeader(TOKEN_HEADER), isRedirected);
    };
    this.addEventListener('readystatechange', onChange);
    if (sending.tokenLoading && opened.isAsync) sending.tokenLoading.then(go);
    else go();
  };
}
