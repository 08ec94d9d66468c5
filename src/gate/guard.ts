import type { Admission } from './admission.js';
import { type Awaitable, after } from './awaitable.js';
import { type GateContext, RequestGate, visitOf } from './context.js';
import type { Core } from './core.js';
import { isPassing, OncegateError, Refusal } from './errors.js';
import { publish } from './events.js';
import type { Answer, Exchange } from './exchange.js';
import type { Payload } from './payload/payload.js';
import type { Policy } from './policy.js';
import { refusalAnswer } from './refusal-answer.js';
import { Visit } from './visit.js';

/** Undefined: run the handler. An answer: send it. An error, only if there is an `onRefusal`: call that. */
export type Verdict = Answer | OncegateError | undefined;

/** `protect` or `idempotency`, as an adapter sees it. */
export abstract class Guard {
  constructor(
    readonly core: Core,
    readonly policy: Policy,
  ) {}

  /** The request's gate context. `outer` is the one that an earlier guard gave it, if any. */
  open(exchange: Exchange, outer: unknown): GateContext {
    return new RequestGate(new Visit(this.core, this.policy, exchange, visitOf(outer)));
  }

  /** False for a request that `decide` would let through without looking, such as a plain GET. */
  abstract concerns(method: string, url: string): boolean;

  decide(context: GateContext): Awaitable<Verdict> {
    const visit = visitOf(context) as Visit;
    const { method, url, native } = visit.exchange;
    if (!this.concerns(method, url)) return undefined;
    const { skip } = this.policy;
    return skip
      ? after(skip(native), (skipped) => (skipped ? undefined : this.judge(visit)))
      : this.judge(visit);
  }

  /** Reads the body ahead of `decide`, for a framework whose parsers come in between. Refuses a body that is bad. */
  async readAhead(context: GateContext): Promise<Verdict> {
    const visit = visitOf(context) as Visit;
    if (await this.policy.skip?.(visit.exchange.native)) return undefined;
    const result = await this.preread(visit);
    const isFinal = result instanceof Refusal && this.policy.mode !== 'manual' && !this.policy.reportOnly;
    return isFinal ? this.verdict(visit, result) : undefined;
  }

  protected abstract preread(visit: Visit): Awaitable<Payload | Refusal | undefined>;

  protected abstract judge(visit: Visit): Awaitable<Verdict>;

  protected verdict(visit: Visit, admission: Admission): Verdict {
    if (admission === undefined) return undefined;
    if (!(admission instanceof Refusal)) {
      publish('replayed', visit.exchange);
      return admission;
    }
    const { reportOnly, ownRefusals } = this.policy;
    publish('refused', visit.exchange, { code: admission.code, reportOnly });
    if (reportOnly) return undefined;
    // An earlier guard's claim must not keep "try again" as the request's answer.
    if (isPassing(admission.code)) visit.release();
    return ownRefusals
      ? new OncegateError(admission.code, admission.detail)
      : refusalAnswer(visit, admission);
  }
}
