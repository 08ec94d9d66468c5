import { type Admission, admit } from './admission.js';
import { type Awaitable, after } from './awaitable.js';
import { coreOf } from './core.js';
import { digest } from './crypto.js';
import { misuse, Refusal } from './errors.js';
import { Guard, type Verdict } from './guard.js';
import { readKey } from './key.js';
import { fingerprintOf } from './payload/fingerprint.js';
import type { Payload } from './payload/payload.js';
import { type AnyOptions, identityText, isSafeMethod, policyOf } from './policy.js';
import type { Rule } from './validate.js';
import type { Visit } from './visit.js';

const ANONYMOUS = 'An Idempotency-Key needs an authenticated caller.';

/** The guard for APIs: one run for each caller and Idempotency-Key. It does not check for forgery. */
export class IdempotencyGuard extends Guard {
  private readonly identify: (request: unknown) => unknown;
  private readonly required: boolean;
  private readonly ttl: number;

  constructor(gate: unknown, options: AnyOptions | undefined, adapterRules?: Record<string, Rule>) {
    const core = coreOf(gate, 'idempotency');
    if (!options?.identify) {
      throw misuse(
        'idempotency needs "identify", so that no caller gets another\'s response: { identify: (request) => request.user.id }.',
      );
    }
    super(core, policyOf('idempotency', core, options, adapterRules));
    this.identify = options.identify as IdempotencyGuard['identify'];
    this.required = options.required ?? this.policy.transaction;
    this.ttl = options.ttl ?? core.ttl;
    if (this.policy.transaction && !this.required) {
      throw misuse(
        'idempotency with transaction: true needs a key on every request. Remove required: false.',
      );
    }
  }

  concerns(method: string): boolean {
    return !isSafeMethod(method);
  }

  protected judge(visit: Visit): Awaitable<Verdict> {
    return after(this.enforce(visit), (admission) => this.verdict(visit, admission));
  }

  protected preread(visit: Visit): Awaitable<Payload | Refusal | undefined> {
    return typeof readKey(visit.exchange) === 'string' ? visit.readPayload(noObjection) : undefined;
  }

  private enforce(visit: Visit): Awaitable<Admission> {
    const key = readKey(visit.exchange);
    if (key === undefined) return this.required ? new Refusal('key_missing') : undefined;
    if (key instanceof Refusal) return key;
    return after(this.identify(visit.exchange.native), (identity) => {
      const caller = identityText(identity);
      // Anonymous callers would all share one set of keys.
      return caller === undefined ? new Refusal('key_invalid', ANONYMOUS) : this.claim(visit, key, caller);
    });
  }

  private claim(visit: Visit, key: string, caller: string): Awaitable<Admission> {
    const { core, exchange, policy } = visit;
    const id = `k${digest(`${key}\n${caller}`)}`;
    const earlier = visit.outer?.closest((outer) => outer.core === core && outer.run?.hold.claim.id === id);
    if (earlier) {
      if (!policy.transaction || earlier.policy.transaction) return undefined;
      throw misuse(
        'an earlier idempotency has claimed this key without a transaction. Exempt this route there, with "skip".',
      );
    }
    return after(visit.readPayload(noObjection), (payload) => {
      if (payload instanceof Refusal) return payload;
      const fingerprint = fingerprintOf(exchange, payload, [core.field], key);
      if (fingerprint instanceof Refusal) return fingerprint;
      return admit(
        visit,
        core.newClaim('key', id, fingerprint, undefined, core.now() + this.ttl, policy.rerunAfterCrash),
      );
    });
  }
}

const noObjection = (): undefined => undefined;
