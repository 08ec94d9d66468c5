import type { Claim, Obstacle } from '../stores/contract.js';
import { type Awaitable, after } from './awaitable.js';
import { digest } from './crypto.js';
import { Refusal } from './errors.js';
import type { Answer } from './exchange.js';
import { readKey } from './key.js';
import { codeFor } from './obstacles.js';
import { decodeAnswer } from './outcome.js';
import { Run } from './run.js';
import type { Failed } from './store-calls.js';
import type { Submission } from './submission.js';
import type { Visit } from './visit.js';

/** Undefined lets the request run. An answer is the replay of the first one. */
export type Admission = Answer | Refusal | undefined;

/** What a submission would claim. A reusable token claims nothing unless it comes with a key. */
export function claimOf(
  { core, policy, exchange }: Visit,
  submission: Submission,
): Claim | Refusal | undefined {
  const { token, fingerprint, browser, identity } = submission;
  const { issuedAt } = token;
  if (!token.reusable) {
    return core.newClaim(
      'token',
      `t${token.nonce}`,
      fingerprint,
      issuedAt,
      issuedAt + token.ttl,
      policy.rerunAfterCrash,
    );
  }
  const key = readKey(exchange);
  if (typeof key !== 'string') return key;
  const id = `r${digest(`${browser}\n${key}\n${identity ?? ''}`)}`;
  return core.newClaim('key', id, fingerprint, issuedAt, core.now() + core.ttl, policy.rerunAfterCrash);
}

/** The first answer, if `obstacle` is that of the same request and it was kept. */
export function replayOf(
  { core, policy }: Visit,
  claim: Claim,
  obstacle: Obstacle | Failed,
): Answer | undefined {
  if (policy.mode !== 'replay' || obstacle.state !== 'done' || obstacle.fingerprint !== claim.fingerprint) {
    return undefined;
  }
  return decodeAnswer(obstacle.outcome, { keys: core.keys, claimId: claim.id, now: core.now() });
}

/** Claims for the request, and has its response recorded if it wins. */
export function admit(visit: Visit, claim: Claim): Awaitable<Admission> {
  const { core, policy, exchange } = visit;
  return after(core.claims.acquire(claim, policy, exchange), (contest): Awaitable<Admission> => {
    if (contest.state !== 'held') {
      return replayOf(visit, claim, contest) ?? new Refusal(codeFor(contest, claim.fingerprint));
    }
    if (exchange.isAbandoned()) {
      // The handler would fail for want of a body, and the second click would get that failure.
      return after(core.claims.release(contest), () => new Refusal('body_invalid', 'The client left.'));
    }
    visit.run = new Run(visit, contest);
    exchange.capture(visit.run);
    return undefined;
  });
}

/** Refuses unless the submission is unspent. Spends nothing. */
export function requireUnspent(visit: Visit, submission: Submission): Awaitable<Refusal | undefined> {
  const claim = claimOf(visit, submission);
  if (!claim || claim instanceof Refusal) return claim;
  return after(visit.core.claims.read(claim), (found) =>
    found.state === 'free' ? undefined : new Refusal(codeFor(found)),
  );
}
