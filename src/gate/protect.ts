import { type Admission, admit, claimOf, replayOf, requireUnspent } from './admission.js';
import { type Awaitable, after } from './awaitable.js';
import type { GateContext } from './context.js';
import { coreOf } from './core.js';
import { signalDownload } from './download-signal.js';
import { Endpoints } from './endpoints.js';
import { misuse, Refusal } from './errors.js';
import type { Answer, Exchange } from './exchange.js';
import { Guard, type Verdict } from './guard.js';
import { checkOrigin } from './origin.js';
import type { Payload } from './payload/payload.js';
import { type AnyOptions, isSafeMethod, policyOf } from './policy.js';
import { recoveryOf } from './recovery.js';
import { inspect, readTokenPayload, type Submission } from './submission.js';
import type { Rule } from './validate.js';
import type { Visit } from './visit.js';

/** The guard for browsers: origin, token, then claim. */
export class ProtectGuard extends Guard {
  readonly endpoints: Endpoints | undefined;

  constructor(gate: unknown, options: AnyOptions, adapterRules?: Record<string, Rule>) {
    const core = coreOf(gate, 'protect');
    super(core, policyOf('protect', core, options, adapterRules));
    const { endpoints } = options;
    this.endpoints = endpoints ? new Endpoints(endpoints === true ? '/oncegate' : endpoints) : undefined;
  }

  override open(exchange: Exchange, outer: unknown): GateContext {
    if (outer === undefined) signalDownload(exchange);
    return super.open(exchange, outer);
  }

  concerns(method: string, url: string): boolean {
    if (!isSafeMethod(method)) return true;
    return method !== 'OPTIONS' && (this.policy.links || this.endpoints?.has(url) === true);
  }

  protected judge(visit: Visit): Awaitable<Verdict> {
    const { exchange } = visit;
    if (isSafeMethod(exchange.method)) {
      if (this.endpoints?.has(exchange.url)) {
        const answer = this.endpoints.answer(visit);
        return answer instanceof Refusal ? this.verdict(visit, answer) : answer;
      }
      // The token is in the URL, and must not travel on from there.
      exchange.beforeHeaders((headers) => headers.set('referrer-policy', 'no-referrer'));
      const probe = this.policy.reportOnly ? undefined : answerProbe(exchange);
      if (probe) return probe;
    }
    const earlier = visit.outer?.closest((outer) => outer.admitted && outer.core === visit.core);
    if (earlier) return join(visit, earlier);
    // Read now even in manual mode: by the time the handler asks, it may have used the body up.
    return after(inspect(visit), (submission) => {
      if (this.policy.mode === 'manual') return undefined;
      if (submission instanceof Refusal) return this.verdict(visit, submission);
      return after(enforce(visit, submission), (admission) => this.conclude(visit, submission, admission));
    });
  }

  protected preread(visit: Visit): Awaitable<Payload | Refusal> {
    return checkOrigin(visit.exchange, this.core.trustedOrigins) ?? readTokenPayload(visit);
  }

  private conclude(visit: Visit, submission: Submission, admission: Admission): Verdict {
    const code = admission instanceof Refusal ? admission.code : undefined;
    const recoverable = submission.sameIdentity && (code === 'token_expired' || code === 'payload_changed');
    visit.admitted = admission === undefined;
    const renewable = visit.admitted || (recoverable && code === 'token_expired');
    if (renewable && visit.exchange.header('x-csrf-token')) visit.renew(submission.token);
    if (!code || !recoverable) return this.verdict(visit, admission);
    return this.verdict(visit, new Refusal(code, undefined, recoveryOf(visit, submission)));
  }
}

function enforce(visit: Visit, submission: Submission): Awaitable<Admission> {
  if (!submission.sameIdentity) return replayLogin(visit, submission);
  if (submission.expired) return new Refusal('token_expired');
  if (visit.policy.mode === 'check') return requireUnspent(visit, submission);
  const claim = claimOf(visit, submission);
  return !claim || claim instanceof Refusal ? claim : admit(visit, claim);
}

/**
 * A token from before a login never runs as the new user. But if it was that login, its duplicate
 * gets the same answer, for as long as the answer's cookies are replayed.
 */
async function replayLogin(visit: Visit, submission: Submission): Promise<Admission> {
  const { core, policy } = visit;
  const eligible = policy.mode === 'replay' && !submission.token.reusable && !submission.expired;
  const claim = eligible ? claimOf(visit, submission) : undefined;
  if (claim && !(claim instanceof Refusal)) {
    const found = await core.claims.observe(claim, policy.wait);
    if (found.state === 'failed') return new Refusal('store_unavailable');
    const answer = found.state === 'free' ? undefined : replayOf(visit, claim, found);
    if (answer?.headers.some(([name]) => name === 'set-cookie')) return answer;
  }
  return new Refusal('token_invalid');
}

/** A second `protect` on one request adds to the first one's decision, and never claims twice. */
function join(visit: Visit, earlier: Visit): Awaitable<Verdict> | undefined {
  const { mode, transaction } = visit.policy;
  if ((transaction && !earlier.policy.transaction) || (earlier.policy.mode === 'check' && mode !== 'check')) {
    throw misuse(
      'an earlier protect has let this request in on weaker terms. Exempt this route there, with "skip".',
    );
  }
  visit.inspection = earlier.inspection;
  if (mode === 'check' && earlier.run) earlier.run.wish = 'release';
  return undefined;
}

/** HEAD and prefetches must neither spend a link nor reach its handler. */
function answerProbe(exchange: Exchange): Answer | undefined {
  const purpose = ['sec-purpose', 'purpose', 'x-sec-purpose', 'x-purpose', 'x-moz'].map((name) =>
    exchange.header(name),
  );
  const isPrefetch =
    /prefetch|prerender|preview/i.test(purpose.join()) || exchange.header('next-router-prefetch');
  if (!isPrefetch && exchange.method !== 'HEAD') return undefined;
  // A browser throws away a prefetch that failed, and would show one that succeeded.
  return { status: isPrefetch ? 425 : 204, headers: [['cache-control', 'no-store']], body: '' };
}
