import { admit, claimOf, requireUnspent } from './admission.js';
import { OncegateError, Refusal, type RefusalCode } from './errors.js';
import { publish } from './events.js';
import { codeFor } from './obstacles.js';
import type { Run } from './run.js';
import { inspect, type Submission } from './submission.js';
import type { Visit } from './visit.js';

export type CheckResult = { readonly ok: true } | { readonly ok: false; readonly code: RefusalCode };

/** The innermost visit whose guard looks at tokens. */
function tokenVisit(visit: Visit): Visit {
  return visit.closest((candidate) => candidate.inspection) ?? visit;
}

/** The claim that this request holds on its token, whichever `protect` won it. */
function tokenRun(visit: Visit): Run | undefined {
  return visit.closest((candidate) => candidate.inspection && candidate.run)?.run;
}

async function usable(visit: Visit): Promise<Submission | Refusal> {
  const submission = await inspect(visit);
  if (submission instanceof Refusal) return submission;
  if (!submission.sameIdentity) return new Refusal('token_invalid');
  return submission.expired ? new Refusal('token_expired') : submission;
}

function resultOf(refusal: Refusal | undefined): CheckResult {
  return refusal ? { ok: false, code: refusal.code } : { ok: true };
}

export async function check(from: Visit): Promise<CheckResult> {
  const visit = tokenVisit(from);
  const run = tokenRun(visit);
  if (run) return resultOf(run.consumed ? new Refusal('duplicate') : undefined);
  const submission = await usable(visit);
  return resultOf(submission instanceof Refusal ? submission : await requireUnspent(visit, submission));
}

export async function consume(from: Visit): Promise<CheckResult> {
  const visit = tokenVisit(from);
  const refusal = tokenRun(visit)?.consumed ? new Refusal('duplicate') : await spend(visit);
  if (refusal) publish('refused', visit.exchange, { code: refusal.code, reportOnly: false });
  return resultOf(refusal);
}

async function spend(visit: Visit): Promise<Refusal | undefined> {
  if (!tokenRun(visit)) {
    const submission = await usable(visit);
    const claim = submission instanceof Refusal ? submission : claimOf(visit, submission);
    if (!claim || claim instanceof Refusal) return claim;
    const admission = await admit(visit, claim);
    if (admission) return admission instanceof Refusal ? admission : new Refusal('duplicate');
  }
  (tokenRun(visit) as Run).consumed = true;
  return undefined;
}

export async function revoke(from: Visit): Promise<void> {
  const visit = tokenVisit(from);
  const run = tokenRun(visit);
  if (run) {
    run.consumed = true;
    run.wish = 'spend';
    return;
  }
  const submission = await usable(visit);
  const claim =
    submission instanceof Refusal ? undefined : claimOf(visit, { ...submission, fingerprint: '' });
  if (!claim || claim instanceof Refusal) return;
  const { claims } = visit.core;
  const contest = await claims.acquire(claim, { wait: 0, transaction: false }, visit.exchange);
  if (contest.state === 'held') await claims.record(contest, '');
  else if (contest.state === 'failed') throw new OncegateError(codeFor(contest));
}
