import type { HeldClaim } from '../claims/held-claim.js';
import { ResponseRecorder } from '../claims/recorder.js';
import { codeFor } from '../claims/refusal-code.js';
import type { StoreFailure } from '../claims/store-calls.js';
import { decodeAnswer } from '../claims/stored-answer.js';
import { awaited, type Task } from '../common/awaitable.js';
import { COMMIT_FAILED, Refusal } from '../common/errors.js';
import { publish } from '../common/events.js';
import type { Answer } from '../http/answer.js';
import type { Claim, ReadResult } from '../stores/contract.js';
import { renderRefusal } from './refuse.js';
import type { GuardedRequest } from './request.js';

/** What a guard's check comes to. Undefined: run the handler. An answer: send it. A refusal: say why not. */
export type CheckOutcome = Answer | Refusal | undefined;

/** The last step of both guards. Claims; then has the handler run, replays the first answer, or refuses. */
export function* claimRequest(request: GuardedRequest, claim: Claim): Task<CheckOutcome> {
  const { core, policy, exchange } = request;
  const result = yield* awaited(core.claims.acquire(claim, policy, exchange));
  if (result.state !== 'held')
    return replayOf(request, claim, result) ?? new Refusal(codeFor(result, claim.fingerprint));
  if (exchange.isAbandoned()) {
    // The handler would fail for want of a body, and the second click would get that failure.
    yield* awaited(core.claims.release(result));
    return new Refusal('body_invalid', 'The client left.');
  }
  try {
    recordResponse(request, result);
  } catch (error) {
    // The adapter cannot watch this response, so the handler will not run.
    yield* awaited(core.claims.release(result));
    throw error;
  }
  return undefined;
}

/** The first answer, if the store has it and it was to the same request. */
export function replayOf(
  { core, policy }: GuardedRequest,
  claim: Claim,
  found: ReadResult | StoreFailure,
): Answer | undefined {
  if (policy.mode !== 'replay' || found.state !== 'done' || found.fingerprint !== claim.fingerprint)
    return undefined;
  return decodeAnswer(found.outcome, { keys: core.keys, claimId: claim.id, now: core.now() });
}

function recordResponse(request: GuardedRequest, held: HeldClaim): void {
  const { core, policy, exchange } = request;
  const recorder = new ResponseRecorder(core, held, {
    limit: policy.mode === 'replay' ? core.maxResponseSize : -1,
    releaseOn: policy.releaseOn,
    commitFailed() {
      publish('refused', exchange, { code: 'store_unavailable', reportOnly: false });
      return renderRefusal(request, new Refusal('store_unavailable', COMMIT_FAILED));
    },
  });
  exchange.capture(recorder);
  request.recorder = recorder;
}
