import { acceptedLocales, parseLocale } from '../messages/translations.js';
import type { Awaitable } from './awaitable.js';
import { CookieJar } from './cookie.js';
import type { Core } from './core.js';
import { misuse, type Refusal } from './errors.js';
import type { Exchange, OutgoingHeaders } from './exchange.js';
import { describeUrl, readPayload } from './payload/fingerprint.js';
import type { Payload, Reading } from './payload/payload.js';
import { identityText, type Policy } from './policy.js';
import type { Run } from './run.js';
import type { Submission } from './submission.js';
import { type Scope, signToken, type Token } from './token.js';
import { pathOf } from './url.js';

export const LOCALE_COOKIE = 'locale';

/** What one guard knows about one request. */
export class Visit {
  /** What the request's body says, once it has been read. */
  payload: Awaitable<Payload | Refusal> | undefined = undefined;
  /** What the request's token says, once it has been looked at. */
  inspection: Awaitable<Submission | Refusal> | undefined = undefined;
  /** The claim that this guard won for the request. */
  run: Run | undefined = undefined;
  /** This guard checked the token and let the request in. */
  admitted = false;
  /** The locale that this very request asked for. */
  locale: string | undefined = undefined;
  private cookies: CookieJar | undefined = undefined;
  private setCookies: string[] | undefined = undefined;
  private headersLeft = false;

  constructor(
    readonly core: Core,
    readonly policy: Policy,
    readonly exchange: Exchange,
    /** A guard that the request passed before this one. */
    readonly outer: Visit | undefined,
  ) {}

  /** This visit or the nearest outer one that passes `test`. */
  closest(test: (visit: Visit) => unknown): Visit | undefined {
    return test(this) ? this : this.outer?.closest(test);
  }

  /** Has this guard and every outer one give its claim back when the response ends. */
  release(): void {
    if (this.run) this.run.wish = 'release';
    this.outer?.release();
  }

  /** Something has happened, so no status gives the claim back, unless the handler has said otherwise. */
  spend(): void {
    if (this.run) this.run.wish ??= 'spend';
    this.outer?.spend();
  }

  jar(): CookieJar {
    const { core, exchange, outer } = this;
    this.cookies ??=
      outer?.core === core
        ? outer.jar()
        : new CookieJar(core.cookie, exchange.header('cookie'), exchange.isHttps());
    return this.cookies;
  }

  /** Asked anew each time, since a login changes it. */
  identity(): string | undefined {
    const { identify } = this.policy;
    if (!identify) return this.outer?.identity();
    let identity: unknown;
    try {
      identity = identify(this.exchange.native);
    } catch (error) {
      if (!(error instanceof TypeError) || error.message.startsWith('oncegate:')) throw error;
      throw misuse(
        `"identify" failed (${error.message}). Mount what it reads, such as the session, before protect.`,
        error,
      );
    }
    return identityText(identity);
  }

  /** Reads the body once, however many guards ask. */
  readPayload(objection: Reading['objection']): Awaitable<Payload | Refusal> {
    this.payload ??=
      this.outer?.closest((visit) => visit.payload)?.payload ??
      readPayload(this.exchange, this.core.maxBodySize, objection);
    return this.payload;
  }

  wantedLocales(): string[] {
    const chosen =
      this.closest((visit) => visit.locale)?.locale ?? parseLocale(this.jar().read(LOCALE_COOKIE));
    return [...(chosen ? [chosen] : []), ...acceptedLocales(this.exchange.header('accept-language'))];
  }

  /** What a token of this scope is bound to, for `url`. */
  target(scope: Scope, url: string): string {
    if (scope === 'n') return '';
    return scope === 'p' ? pathOf(url) : describeUrl(url, [this.core.field]);
  }

  /** A token for a page, with the cookie and the cache rule that such a page needs. */
  issue(reusable: boolean, scope: Scope, url: string, ttl: number): string {
    this.markPrivate();
    return this.mint(reusable, scope, url, ttl, (cookie) => {
      if (this.headersLeft) {
        throw misuse(
          'the token needs a cookie, but the headers have been sent. Call token() before the first write.',
        );
      }
      this.setCookies?.push(cookie);
    });
  }

  issueLike({ reusable, scope, ttl }: Token): string {
    return this.issue(reusable, scope, this.exchange.url, ttl);
  }

  /** Answers with the next token, for a client that sent its own in the header. */
  renew({ reusable, scope, ttl }: Token): void {
    this.exchange.beforeHeaders((headers) => {
      const setCookie = (cookie: string): void => headers.append('set-cookie', cookie);
      let token: string;
      try {
        token = this.mint(reusable, scope, this.exchange.url, ttl, setCookie);
      } catch {
        // A logout can leave "identify" with nothing to read. That must not fail the response.
        return;
      }
      headers.set('x-csrf-token', token);
      keepPrivate(headers);
    });
  }

  markPrivate(): void {
    if (this.setCookies) return;
    const setCookies: string[] = [];
    this.setCookies = setCookies;
    this.headersLeft = !this.exchange.beforeHeaders((headers) => {
      this.headersLeft = true;
      for (const cookie of setCookies) headers.append('set-cookie', cookie);
      keepPrivate(headers);
    });
  }

  private mint(
    reusable: boolean,
    scope: Scope,
    url: string,
    ttl: number,
    setCookie: (value: string) => void,
  ): string {
    const { store, keys } = this.core;
    const identity = this.identity();
    // First, so that a store which finds itself empty dates its memory no later than this token.
    store.onIssue?.();
    const issuedAt = this.core.now();
    const { cookie, setCookies } = this.jar().lasting(issuedAt + ttl, issuedAt);
    for (const value of setCookies) setCookie(value);
    const terms = { reusable, scope, issuedAt, ttl, instance: store.instance ?? '', slot: cookie.slot };
    return signToken(keys, terms, cookie.secret, identity, this.target(scope, url));
  }
}

// Not "no-store": Back must show the same token again, so that sending it is a duplicate.
function keepPrivate(headers: OutgoingHeaders): void {
  if (headers.get('cache-control') === undefined) headers.set('cache-control', 'private, no-cache');
}
