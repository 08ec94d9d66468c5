import { randomUUID } from 'node:crypto';
import type { Store } from 'oncegate';

const HOUR = 3_600_000;

/** Claims and records one redirect, as the gate would. */
export function addRecord(store: Store, order: number): void {
  const id = randomUUID().slice(13);
  const issuedAt = Date.now();
  const terms = { issuedAt, expiresAt: issuedAt + HOUR, lease: 30_000, takeOver: false };
  const claim = { id, kind: 'token', owner: 'bench', fingerprint: id, ...terms } as const;
  store.claim(claim);
  store.record(claim, `1t303\nlocation:/orders/${order}\n\n`);
}

export function fill(store: Store, count: number): void {
  for (let order = 0; order < count; order++) addRecord(store, order);
}
