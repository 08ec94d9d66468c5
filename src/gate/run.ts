import { type Awaitable, after } from './awaitable.js';
import { Refusal } from './errors.js';
import { publish } from './events.js';
import type { Answer, Recorder } from './exchange.js';
import type { Hold } from './leases.js';
import { encodeAnswer } from './outcome.js';
import { refusalAnswer } from './refusal-answer.js';
import type { Visit } from './visit.js';
import { COMMIT_FAILED } from './work.js';

/** http-errors sets `expose`; the other two marks are Hono's and Fastify's. */
function hasForeignStatus(error: unknown): boolean {
  const { status, statusCode, expose, getResponse, code, name } = Object(error) as Record<string, unknown>;
  const isAnswer =
    expose === true ||
    typeof getResponse === 'function' ||
    name === 'FastifyError' ||
    String(code).startsWith('FST_');
  return !isAnswer && (status ?? statusCode) !== undefined;
}

/** A request that holds a claim. Its response decides whether the claim is recorded or released. */
export class Run implements Recorder {
  readonly limit: number;
  readonly holdsBack: boolean;
  readonly patience: number;
  /** What the handler said, which outranks the status. */
  wish: 'release' | 'spend' | undefined = undefined;
  /** The handler has called `consume` or `revoke`. */
  consumed = false;
  private failed = false;
  /** The status came from an error that was not made to be an answer, such as a payment provider's 429. */
  private statusIsForeign = false;

  constructor(
    private readonly visit: Visit,
    readonly hold: Hold,
  ) {
    this.limit = visit.policy.mode === 'replay' ? visit.core.maxResponseSize : -1;
    this.holdsBack = hold.transaction !== undefined;
    this.patience = visit.core.lease;
  }

  threw(error: unknown): void {
    this.failed = true;
    this.statusIsForeign ||= hasForeignStatus(error);
  }

  finish(status: number, answer?: Answer): Awaitable<Answer | undefined> {
    const { core, policy } = this.visit;
    const undone = this.holdsBack && (this.failed || status >= 500);
    const nothingHappened = this.wish
      ? this.wish === 'release'
      : !this.statusIsForeign && policy.releaseOn.includes(status);
    if (undone || nothingHappened) return after(core.claims.release(this.hold), () => undefined);

    const { id, kind } = this.hold.claim;
    const seal = kind === 'token' ? { keys: core.keys, claimId: id, now: core.now() } : undefined;
    const outcome = answer && this.limit >= 0 ? encodeAnswer(answer, seal) : '';
    return after(core.claims.record(this.hold, outcome), (recorded) =>
      recorded ? undefined : this.notCommitted(),
    );
  }

  private notCommitted(): Answer {
    publish('refused', this.visit.exchange, { code: 'store_unavailable', reportOnly: false });
    return refusalAnswer(this.visit, new Refusal('store_unavailable', COMMIT_FAILED));
  }
}
