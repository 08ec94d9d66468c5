import assert from 'node:assert/strict';
import type { Awaitable } from '../common/awaitable.js';
import type { Claim, Store } from '../stores/contract.js';
import { asKey, fresh, nowOf, rival, won } from './store-fixtures.js';

const TEXTS = ['plain', '', "a,b 'c' \\ $1 ?", '两行\n😀', '.', 'plain'];

/** For stores that gather calls: what is asked for one id must not reach, or depend on, another. */
export async function checkSimultaneousCalls(store: Store): Promise<void> {
  const each = <T>(
    claims: readonly Claim[],
    call: (claim: Claim, index: number) => Awaitable<T>,
  ): Promise<T[]> => Promise.all(claims.map(call));
  const [taken, stopped] = [await won(store), await won(store, { lease: 0 })];
  const own = TEXTS.map((_, index) =>
    fresh(store, { ...(index % 2 === 0 && asKey), fingerprint: 'p'.repeat(index) }),
  );
  const others: Array<[Claim, state: string]> = [
    [rival(taken), 'running'],
    [rival(stopped, { takeOver: true }), 'claimed'],
    [fresh(store, { expiresAt: nowOf(store) - 5000 }), 'expired'],
  ];
  // From before the store existed. One that lives in a process tells such tokens by its `instance`.
  if (store.instance === undefined) others.push([fresh(store, { issuedAt: 1 }), 'expired']);
  const results = await each([...own, ...others.map(([claim]) => claim)], (claim) => store.claim(claim));
  assert.deepEqual(
    results.map(({ state }) => state),
    [...own.map(() => 'claimed'), ...others.map(([, state]) => state)],
  );

  const withStranger = [...own, rival(taken)];
  const allButStranger = [...own.map(() => true), false];
  const readAll = (): Promise<unknown[]> => each(own, (claim) => store.read(rival(claim)));
  assert.deepEqual(
    await each(withStranger, (claim, index) => store.renew(claim, `at ${TEXTS[index]}`)),
    allButStranger,
  );
  await each(own, (claim) => store.renew(claim));
  assert.deepEqual(
    await readAll(),
    own.map(({ fingerprint }, index) => ({ state: 'running', fingerprint, progress: `at ${TEXTS[index]}` })),
  );

  assert.deepEqual(
    await each(withStranger, (claim, index) => store.record(claim, TEXTS[index] ?? '')),
    allButStranger,
  );
  assert.deepEqual(
    await each(own, (claim) => store.record(claim, 'again')),
    own.map(() => false),
  );
  assert.deepEqual(await each([...own, rival(taken), taken], (claim) => store.release(claim)), [
    ...withStranger.map(() => false),
    true,
  ]);
  assert.deepEqual(
    await readAll(),
    own.map(({ fingerprint }, index) => ({ state: 'done', fingerprint, outcome: TEXTS[index] })),
  );
}
