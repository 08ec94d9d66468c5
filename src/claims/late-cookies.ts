import type { Awaitable } from '../common/awaitable.js';
import { pause } from '../common/background.js';
import { digest, randomText } from '../common/crypto.js';
import { COOKIE_REPLAY_WINDOW } from '../common/limits.js';
import type { Claim } from '../stores/contract.js';
import type { ClaimSettings } from './claims.js';

// Session middleware that is mounted before the guard adds its cookie, and saves its session, after the
// handler has ended. A double-clicked login needs both, so the duplicate's answer has to wait for them.

/** How long after the handler's end the cookies may come. */
export const LATE_COOKIE_WAIT = 5000;
const POLL_INTERVAL = 15;

/** The cookies that an adapter has promised for one response. */
export class LateCookies {
  /** Undefined until they have come. */
  cookies: readonly string[] | undefined = undefined;
  private onGiven: ((cookies: readonly string[]) => Promise<unknown>) | undefined = undefined;

  /** Resolves once they are stored, if the response is waiting for them. */
  async give(cookies: readonly string[]): Promise<void> {
    if (this.cookies) return;
    this.cookies = cookies;
    await this.onGiven?.(cookies);
  }

  /** Calls `store` when they come, or with none if they take too long. Resolves when that is done. */
  whenGiven(store: (cookies: readonly string[]) => Awaitable<unknown>): Promise<unknown> {
    return new Promise((resolve) => {
      if (this.cookies) return resolve(store(this.cookies));
      const timer = setTimeout(() => this.give([]), LATE_COOKIE_WAIT);
      this.onGiven = async (cookies) => {
        clearTimeout(timer);
        resolve(await store(cookies));
      };
    });
  }
}

// A transaction has to commit before the cookies exist. They go into a second, short-lived record, in
// format 2: its id is c<digest of the first one's id>, and its outcome is the cookies, sealed, one a line.

function claimFor(now: number, first: Claim): Claim {
  const id = `c${digest(first.id)}`;
  return { ...first, id, owner: randomText(16), expiresAt: now + COOKIE_REPLAY_WINDOW, takeOver: false };
}

export function writeLateCookies(
  settings: ClaimSettings,
  first: Claim,
  cookies: readonly string[],
): Promise<unknown> {
  const claim = claimFor(settings.now(), first);
  return settings.claims.put(claim, settings.keys.seal(cookies.join('\n'), claim.id));
}

/** Waits for the second record until `deadline`, on the store's clock. */
export async function readLateCookies(
  settings: ClaimSettings,
  first: Claim,
  deadline: number,
): Promise<string[]> {
  const claim = claimFor(settings.now(), first);
  for (;;) {
    const found = await settings.claims.read(claim);
    if (found.state === 'done')
      return settings.keys.open(found.outcome, claim.id)?.split('\n').filter(Boolean) ?? [];
    if ((found.state !== 'free' && found.state !== 'running') || settings.now() > deadline) return [];
    await pause(POLL_INTERVAL);
  }
}
