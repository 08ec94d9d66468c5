import { type Awaitable, after } from '../common/awaitable.js';
import { Refusal } from '../common/errors.js';
import { type Answer, type Head, type HeaderList, headerIn, withCookies } from '../http/answer.js';
import type { OnDisconnect, Recorder, Replacement } from '../http/exchange.js';
import type { ClaimSettings } from './claims.js';
import type { HeldClaim } from './held-claim.js';
import { LateCookies, writeLateCookies } from './late-cookies.js';
import { encodeAnswer } from './stored-answer.js';

/** How a response is turned into a record. */
export interface RecordingRules {
  /** The largest body to store. -1 stores no response at all, only that the request is done. */
  readonly limit: number;
  /** Statuses that mean that nothing happened. */
  readonly releaseOn: readonly number[];
  readonly onDisconnect: OnDisconnect;
  /** The mark of the request that follows a 307 or 308 to `location`. */
  markAt(location: string): string | undefined;
  /** Stands for whoever is logged in now, if the handler has changed that. */
  loginMark(): string | undefined;
  /** The application answers refusals itself. */
  readonly hasOnRefusal: boolean;
  wantsPage(): boolean;
  /** Gives the answer for a refusal that comes after the handler has run. */
  refuse(refusal: Refusal): Replacement;
}

/** Settles the claim of one request when its response ends: records the response, or releases the claim. */
export class ResponseRecorder implements Recorder {
  readonly limit: number;
  readonly holdsBack: boolean;
  readonly lease: number;
  onDisconnect: OnDisconnect;
  /** How the handler said to settle the claim. It counts before the response's status. */
  settleAs: 'release' | 'record' | undefined = undefined;
  /** The handler has called `consume` or `revoke`. */
  consumed = false;
  private isSettled = false;
  private lateCookies: LateCookies | undefined = undefined;
  protected hasThrown = false;
  /** The status belongs to another service's error, such as a payment provider's 429, and says nothing of ours. */
  private statusIsForeign = false;

  constructor(
    private readonly settings: ClaimSettings,
    readonly held: HeldClaim,
    protected readonly rules: RecordingRules,
    holdsBack = held.transaction !== undefined,
  ) {
    // What is held back is all in memory anyway.
    this.limit = holdsBack ? Number.POSITIVE_INFINITY : rules.limit;
    this.holdsBack = holdsBack;
    this.lease = held.claim.lease;
    this.onDisconnect = rules.onDisconnect;
  }

  /** Takes note that the handler threw, whatever an error handler goes on to answer. */
  threw(error: unknown): void {
    this.hasThrown = true;
    this.statusIsForeign ||= hasForeignStatus(error);
  }

  expectCookies(): ((cookies: readonly string[]) => Promise<void>) | undefined {
    if (!this.keepsCookies() || this.lateCookies) return undefined;
    const late = new LateCookies();
    this.lateCookies = late;
    return (cookies) => late.give(cookies);
  }

  breakOff(): void {
    if (!this.isSettled) this.finish({ status: 500, headers: [] });
  }

  finish(head: Head, body?: Answer['body'], trailers?: HeaderList): Awaitable<Replacement | undefined> {
    // The response was given up and its transaction rolled back, so a success that comes now is none.
    if (this.isSettled) return this.held.transaction && this.rules.refuse(new Refusal('commit_failed'));
    this.isSettled = true;
    return this.settle(
      head,
      body === undefined ? undefined : { status: head.status, headers: head.headers, body, trailers },
    );
  }

  protected settle(head: Head, answer: Answer | undefined): Awaitable<Replacement | undefined> {
    return this.nothingHappened(head.status)
      ? this.settings.claims.release(this.held)
      : this.keep(head, answer);
  }

  /** Gives a refusal if the answer must not be sent. */
  protected store(outcome: string, head: Head): Awaitable<Refusal | undefined> {
    return this.settings.claims.record(this.held, outcome, head.status >= 400);
  }

  /** Records the response, with the cookies that are still to come. */
  protected keep(head: Head, whole: Answer | undefined): Awaitable<Replacement | undefined> {
    const { settings, held, lateCookies, rules } = this;
    const fits =
      whole && rules.limit >= 0 && !(this.holdsBack && Buffer.byteLength(whole.body) > rules.limit);
    const answer = fits ? whole : undefined;
    if (!answer || !lateCookies) return this.record(head, answer);
    if (lateCookies.cookies) return this.record(head, withCookies(answer, lateCookies.cookies));
    // The cookies come only once this response is on its way, so it must not wait for them.
    if (!held.transaction)
      return void lateCookies.whenGiven((cookies) => this.record(head, withCookies(answer, cookies)));
    const committing = Promise.resolve(this.record(head, answer, true));
    const writeCookies = (cookies: readonly string[]): Promise<unknown> =>
      writeLateCookies(settings, held.claim, cookies);
    settings.claims.workload.track(
      committing.then((instead) => instead ?? lateCookies.whenGiven(writeCookies)),
    );
    return committing;
  }

  private record(
    head: Head,
    answer: Answer | undefined,
    cookiesFollow = false,
  ): Awaitable<Replacement | undefined> {
    const { settings, held, rules } = this;
    const seal = this.keepsCookies()
      ? { keys: settings.keys, claimId: held.claim.id, now: () => settings.now() }
      : undefined;
    const location =
      head.status === 307 || head.status === 308 ? headerIn(head.headers, 'location') : undefined;
    const outcome = encodeAnswer(
      answer,
      seal,
      { next: location === undefined ? undefined : rules.markAt(location), login: rules.loginMark() },
      cookiesFollow,
    );
    return after(this.store(outcome, head), (refusal) => refusal && rules.refuse(refusal));
  }

  /** A key may be used from another device, so only a one-time token has its cookies replayed. */
  private keepsCookies(): boolean {
    return this.held.claim.kind === 'token' && this.rules.limit >= 0;
  }

  protected nothingHappened(status: number): boolean {
    const rollsBack = this.held.transaction !== undefined && (this.hasThrown || status >= 500);
    if (rollsBack) return true;
    if (this.settleAs) return this.settleAs === 'release';
    return !this.statusIsForeign && this.rules.releaseOn.includes(status);
  }
}

/** Whether an error has a status, although it is none of those that frameworks provide to answer a request with. */
function hasForeignStatus(error: unknown): boolean {
  const { status, statusCode, expose, getResponse, code, name } = Object(error) as Record<string, unknown>;
  const isHttpError = expose === true;
  const isHonoError = typeof getResponse === 'function';
  const isFastifyError = name === 'FastifyError' || String(code).startsWith('FST_');
  return !(isHttpError || isHonoError || isFastifyError) && (status ?? statusCode) !== undefined;
}
