import type { AcquireResult } from '../claims/claims.js';
import type { HeldClaim } from '../claims/held-claim.js';
import { LATE_COOKIE_WAIT, readLateCookies } from '../claims/late-cookies.js';
import { ResponseRecorder } from '../claims/recorder.js';
import { claimOfHop } from '../claims/redirects.js';
import { codeFor } from '../claims/refusal-code.js';
import type { StoreFailure } from '../claims/store-calls.js';
import { decodeAnswer } from '../claims/stored-answer.js';
import { type Awaitable, awaited, type Task } from '../common/awaitable.js';
import { Refusal } from '../common/errors.js';
import { publish } from '../common/events.js';
import { type Answer, withCookies } from '../http/answer.js';
import { inAcceptedCoding } from '../http/content-coding.js';
import type { Fingerprint } from '../payload/fingerprint.js';
import { markAt, marksOf } from '../payload/redirect-mark.js';
import type { Claim, ReadResult } from '../stores/contract.js';
import { renderRefusal } from './refuse.js';
import type { GuardedRequest } from './request.js';

/** What a guard's check comes to. Undefined: run the handler. An answer: send it. A refusal: say why not. */
export type CheckOutcome = Answer | Refusal | undefined;

/** The last step of both guards. Claims; then has the handler run, replays the first answer, or refuses. */
export function* claimRequest(
  request: GuardedRequest,
  first: Claim,
  fingerprint: Fingerprint,
): Task<CheckOutcome> {
  const { core, policy, exchange } = request;
  const acquire = (claim: Claim): Awaitable<AcquireResult> => core.claims.acquire(claim, policy, exchange);
  const [claim, result] = yield* pastRedirects(request, first, fingerprint, acquire);
  if (result.state !== 'held')
    return (yield* replayOf(request, claim, result)) ?? new Refusal(codeFor(result, claim.fingerprint));
  if (exchange.isAbandoned(policy.onDisconnect)) {
    // The handler would fail for want of a body, and the second click would get that failure.
    yield* awaited(core.claims.release(result));
    return new Refusal('body_invalid', 'The client left.');
  }
  try {
    recordResponse(request, result, fingerprint);
  } catch (error) {
    // The adapter cannot watch this response, so the handler will not run.
    yield* awaited(core.claims.release(result));
    throw error;
  }
  return undefined;
}

/** Calls `ask` with the claim, and again with the next hop's if the record is a redirect that leads to this request. */
export function* pastRedirects<Result extends AcquireResult | ReadResult>(
  request: GuardedRequest,
  first: Claim,
  fingerprint: Fingerprint,
  ask: (claim: Claim) => Awaitable<Result>,
): Task<[Claim, Result | StoreFailure]> {
  for (let claim = first; ; request.isRedirected = true) {
    const result = yield* awaited(ask(claim));
    if (result.state !== 'done') return [claim, result];
    const marks = (): string[] => marksOf(request.exchange, fingerprint, proofOf(request.token));
    const hop = yield* claimOfHop(request.core.claims, claim, result, marks);
    if (!hop || 'state' in hop) return [claim, hop ?? result];
    claim = hop;
  }
}

/** A token that is bound to a URL cannot be verified at the next hop, so the mark vouches for its text. */
export function proofOf(token: GuardedRequest['token']): string {
  return token && !(token instanceof Refusal) && token.parts.scope !== 'n' ? token.parts.text : '';
}

/** The first answer, if the store has it, it was to the same request, and this client can read it. */
export function* replayOf(
  { core, policy, exchange }: GuardedRequest,
  claim: Claim,
  found: ReadResult | StoreFailure,
): Task<Answer | undefined> {
  if (policy.mode !== 'replay' || found.state !== 'done' || found.fingerprint !== claim.fingerprint)
    return undefined;
  const stored = decodeAnswer(found.outcome, { keys: core.keys, claimId: claim.id, now: core.now() });
  if (!stored) return undefined;
  const since = stored.cookiesFollowSince;
  const answer =
    since === undefined
      ? stored
      : withCookies(stored, yield* awaited(readLateCookies(core, claim, since + LATE_COOKIE_WAIT)));
  return yield* awaited(inAcceptedCoding(answer, exchange.header('accept-encoding')));
}

function recordResponse(request: GuardedRequest, held: HeldClaim, fingerprint: Fingerprint): void {
  const { core, policy, exchange } = request;
  const recorder = new ResponseRecorder(core, held, {
    limit: policy.mode === 'replay' ? core.maxResponseSize : -1,
    releaseOn: policy.releaseOn,
    onDisconnect: policy.onDisconnect,
    markAt: (location) => markAt(location, exchange, fingerprint, proofOf(request.token)),
    commitFailed(refusal) {
      publish('refused', exchange, { code: refusal.code, reportOnly: false });
      return renderRefusal(request, refusal);
    },
  });
  exchange.capture(recorder);
  request.recorder = recorder;
}
