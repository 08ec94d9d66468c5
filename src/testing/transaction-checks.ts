import assert from 'node:assert/strict';
import { within } from '../common/background.js';
import type { Claim, Store, Transaction } from '../stores/contract.js';
import {
  asKey,
  BRIEF,
  eventually,
  fresh,
  MINUTE,
  nowOf,
  reaches,
  rival,
  type StoreSuiteOptions,
  won,
} from './store-fixtures.js';

async function begun(store: Required<Pick<Store, 'begin'>>, claim: Claim): Promise<Transaction> {
  const result = await store.begin(claim);
  assert.equal(result.state, 'claimed');
  return (result as { transaction: Transaction }).transaction;
}

/** For a store that has `begin`. */
export const TRANSACTION_CHECKS: Record<
  string,
  (store: Store & Required<Pick<Store, 'begin'>>, options: StoreSuiteOptions) => Promise<void>
> = {
  async 'while a transaction is open, duplicates are told at once that it runs, even past its lease'(store) {
    for (const claim of [fresh(store, { lease: 1 }), fresh(store, { ...asKey, lease: 1 })]) {
      const transaction = await begun(store, claim);
      try {
        await eventually('the lease is over', () => nowOf(store) > claim.expiresAt - MINUTE + 20);
        const asking = Promise.all([store.read(rival(claim)), store.begin(rival(claim, { takeOver: true }))]);
        assert.deepEqual(
          (await within(1500, asking))?.map(({ state }) => state),
          ['running', 'running'],
        );
      } finally {
        await transaction.commit('订单');
      }
      const done = { state: 'done', fingerprint: 'first', outcome: '订单' };
      assert.deepEqual([await store.begin(rival(claim)), await store.claim(rival(claim))], [done, done]);
    }
  },

  async 'one of many simultaneous transactions wins'(store) {
    const claim = fresh(store);
    const results = await Promise.all(Array.from({ length: 10 }, () => store.begin(rival(claim))));
    for (const result of results) if (result.state === 'claimed') await result.transaction.commit('');
    assert.deepEqual(results.map(({ state }) => state).sort(), ['claimed', ...Array(9).fill('running')]);
  },

  async 'a transaction that is rolled back leaves its id free'(store) {
    const claim = fresh(store);
    await (await begun(store, claim)).rollback();
    assert.equal((await store.read(rival(claim))).state, 'free');
    await (await begun(store, rival(claim))).rollback();
    assert.equal((await store.claim(rival(claim))).state, 'claimed');
  },

  async 'a transaction meets a plain claim, and takes over only a lapsed one'(store) {
    assert.equal((await store.begin(rival(await won(store), { takeOver: true }))).state, 'running');
    const lapsed = await won(store, { lease: BRIEF });
    await reaches(store, lapsed, 'unknown');
    assert.equal((await store.begin(rival(lapsed))).state, 'unknown');
    await (await begun(store, rival(lapsed, { takeOver: true }))).commit('again');
    assert.equal(await store.record(lapsed, 'late'), false);
  },

  async 'no transaction begins for a token that is past its time, or that the store has forgotten'(
    store,
    { wipe },
  ) {
    assert.equal((await store.begin(fresh(store, { expiresAt: nowOf(store) - MINUTE }))).state, 'expired');
    if (!wipe) return;
    const claim = fresh(store);
    await (await begun(store, claim)).commit('');
    await eventually('the clock has moved', () => nowOf(store) > (claim.issuedAt ?? 0) + 5);
    await wipe();
    assert.equal((await store.begin(rival(claim))).state, 'expired');
  },
};
