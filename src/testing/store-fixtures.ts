import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Awaitable } from '../common/awaitable.js';
import { randomText } from '../common/crypto.js';
import type { Claim, Store } from '../stores/contract.js';

/** Tells `storeSuite` how to reach the store under test. */
export interface StoreSuiteOptions {
  /** Gives the store to test. The checks use ids of their own, so it need not be empty. */
  create(): Awaitable<Store>;
  /** Deletes all of the store's data behind its back. Needed unless the store has an `instance`. */
  wipe?(): Awaitable<unknown>;
}

export const MINUTE = 60_000;
export const BRIEF = 150;

export const nowOf = (store: Store): number => store.now?.() ?? Date.now();
export const rival = (claim: Claim, changes?: Partial<Claim>): Claim => ({
  ...claim,
  owner: randomText(16),
  ...changes,
});

export function fresh(store: Store, changes?: Partial<Claim>): Claim {
  store.onIssue?.();
  const now = nowOf(store);
  const id = `t${randomText(22)}`;
  const terms = { issuedAt: now, expiresAt: now + MINUTE, lease: MINUTE, takeOver: false };
  return { id, kind: 'token', owner: randomText(16), fingerprint: 'first', ...terms, ...changes };
}

export async function won(store: Store, changes?: Partial<Claim>): Promise<Claim> {
  const claim = fresh(store, changes);
  assert.equal((await store.claim(claim)).state, 'claimed');
  return claim;
}

export async function eventually(what: string, test: () => Awaitable<boolean>): Promise<void> {
  const deadline = performance.now() + 5000;
  while (!(await test())) {
    assert.ok(performance.now() < deadline, `Timed out waiting until ${what}.`);
    await sleep(10);
  }
}

export const reaches = (store: Store, claim: Claim, state: string): Promise<void> =>
  eventually(`the record is ${state}`, async () => (await store.read(rival(claim))).state === state);

export const asKey = { kind: 'key', issuedAt: undefined } as const;
