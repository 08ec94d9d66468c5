import { AT_ONCE } from '../claims/claims.js';
import { codeFor } from '../claims/denials.js';
import type { ResponseRecorder } from '../claims/recorder.js';
import { runTask } from '../common/awaitable.js';
import { OncegateError, Refusal, type RefusalCode } from '../common/errors.js';
import { publish } from '../common/events.js';
import type { VerifiedToken } from '../tokens/verify.js';
import { checkForm, claimFor } from './check-form.js';
import type { Mode } from './state/policy.js';
import type { GuardedRequest } from './state/request.js';

// What a handler can do with its request's token: the gate context's `check`, `consume` and `revoke`.

/** What `check()` and `consume()` resolve to. */
export type CheckResult = { readonly ok: true } | { readonly ok: false; readonly code: RefusalCode };

/** The request as seen by the innermost guard that has looked at its token. */
function withToken(request: GuardedRequest): GuardedRequest {
  return request.closest(({ token }) => token) ?? request;
}

/** Set if the request holds the claim on its token, whichever `protect` won it. */
function tokenRecorder(request: GuardedRequest): ResponseRecorder | undefined {
  return request.closest(({ token, recorder }) => token && recorder)?.recorder;
}

function resultOf(code: RefusalCode | undefined): CheckResult {
  return code ? { ok: false, code } : { ok: true };
}

async function refusalIn(mode: Mode, request: GuardedRequest): Promise<RefusalCode | undefined> {
  const outcome = await runTask(checkForm(withToken(request), mode));
  // The handler is running already, so a replay cannot be sent in its place.
  return outcome && (outcome instanceof Refusal ? outcome.code : 'duplicate');
}

export async function check(request: GuardedRequest): Promise<CheckResult> {
  const recorder = tokenRecorder(request);
  if (recorder) return resultOf(recorder.consumed ? 'duplicate' : undefined);
  return resultOf(await refusalIn('check', request));
}

export async function consume(request: GuardedRequest): Promise<CheckResult> {
  const before = tokenRecorder(request);
  const code = before ? (before.consumed ? 'duplicate' : undefined) : await refusalIn('reject', request);
  const recorder = tokenRecorder(request);
  if (code) publish('refused', withToken(request).exchange, { code, reportOnly: false });
  else if (recorder) recorder.consumed = true;
  return resultOf(code);
}

export async function revoke(from: GuardedRequest): Promise<void> {
  const recorder = tokenRecorder(from);
  if (recorder) {
    recorder.consumed = true;
    recorder.settleAs = 'record';
    return;
  }
  if (await refusalIn('manual', from)) return;
  const request = withToken(from);
  // Without a fingerprint, so that any later payload is a plain duplicate.
  const claim = claimFor(request, request.token as VerifiedToken, '');
  if (!claim || claim instanceof Refusal) return;
  const { claims } = request.core;
  const result = await claims.acquire(claim, AT_ONCE, request.exchange);
  if (result.state === 'held') await claims.record(result, '');
  else if (result.state === 'failed') throw new OncegateError(codeFor(result));
}
