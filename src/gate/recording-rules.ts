import type { RecordingRules } from '../claims/recorder.js';
import { Refusal } from '../common/errors.js';
import { publishRefusal } from '../common/events.js';
import type { OnDisconnect, Replacement } from '../http/exchange.js';
import { wantsPage } from '../http/intent.js';
import type { Fingerprint } from '../payload/fingerprint.js';
import { markAt } from '../payload/redirect-mark.js';
import { loginMark } from './pages/logins.js';
import { renderRefusal } from './refuse.js';
import type { GuardedRequest } from './state/request.js';

/** A token that is bound to a URL cannot be verified at the next hop, so the mark vouches for its text. */
export function proofOf(token: GuardedRequest['token']): string {
  return token && !(token instanceof Refusal) && token.parts.scope !== 'n' ? token.parts.text : '';
}

/** How one request's response is turned into a record. */
export class RequestRules implements RecordingRules {
  readonly limit: number;
  readonly releaseOn: readonly number[];
  readonly onDisconnect: OnDisconnect;
  readonly hasOnRefusal: boolean;

  constructor(
    private readonly request: GuardedRequest,
    private readonly fingerprint: Fingerprint,
  ) {
    const { core, policy } = request;
    this.limit = policy.mode === 'replay' ? core.maxResponseSize : -1;
    this.releaseOn = policy.releaseOn;
    this.onDisconnect = policy.onDisconnect;
    this.hasOnRefusal = policy.hasOnRefusal;
  }

  markAt(location: string): string | undefined {
    return markAt(location, this.request.exchange, this.fingerprint, proofOf(this.request.token));
  }

  loginMark(): string | undefined {
    return loginMark(this.request);
  }

  wantsPage(): boolean {
    return wantsPage(this.request.exchange);
  }

  refuse(refusal: Refusal): Replacement {
    publishRefusal(this.request.exchange, refusal);
    return { ...renderRefusal(this.request, refusal), refusal };
  }
}
