import assert from 'node:assert/strict';
import { randomText } from '../common/crypto.js';
import type { Store } from '../stores/contract.js';
import { checkSimultaneousCalls } from './simultaneous-calls.js';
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

/** What every store does. */
export const CHECKS: Record<string, (store: Store, options: StoreSuiteOptions) => Promise<void>> = {
  'simultaneous calls for different ids each get their own answer': checkSimultaneousCalls,

  async 'one of many simultaneous claims wins'(store) {
    for (const claim of [fresh(store), fresh(store, asKey)]) {
      const results = await Promise.all(Array.from({ length: 30 }, () => store.claim(rival(claim))));
      assert.deepEqual(results.map(({ state }) => state).sort(), ['claimed', ...Array(29).fill('running')]);
    }
  },

  async 'a claim that is sent again by its owner still wins'(store) {
    assert.equal((await store.claim(await won(store))).state, 'claimed');
  },

  async 'reading claims nothing'(store) {
    const claim = fresh(store);
    assert.equal((await store.read(claim)).state, 'free');
    assert.equal((await store.claim(rival(claim))).state, 'claimed');
  },

  async 'ids that differ in case are different ids'(store) {
    const stem = randomText(20);
    await won(store, { id: `ta${stem}` });
    await won(store, { id: `tA${stem}` });
  },

  async "a duplicate meets the first claim's fingerprint and outcome"(store) {
    const outcomes = ['', ' ', 'a b\r\n\n\'"\\ %s $1 订单 \u{1F600}\uFEFF ', 'x'.repeat(1_500_000)];
    for (const [index, outcome] of outcomes.entries()) {
      const fingerprint = index === 0 ? '' : 'first';
      const claim = await won(store, { fingerprint });
      const other = rival(claim, { fingerprint: 'other', takeOver: true });
      assert.deepEqual(
        { progress: undefined, ...(await store.claim(other)) },
        { state: 'running', fingerprint, progress: undefined },
      );
      assert.equal(await store.record(claim, outcome), true);
      assert.deepEqual(await store.claim(other), { state: 'done', fingerprint, outcome });
      assert.deepEqual(await store.read(other), { state: 'done', fingerprint, outcome });
    }
  },

  async 'a released id can be claimed again, and its former owner changes nothing'(store) {
    const claim = await won(store);
    assert.equal(await store.release(claim), true);
    assert.equal(await store.record(claim, 'late'), false);
    assert.equal((await store.claim(rival(claim))).state, 'claimed');
    assert.equal(await store.renew(claim), false);
    assert.equal(await store.record(claim, 'late'), false);
    assert.equal(await store.release(claim), false);
    assert.equal((await store.read(rival(claim))).state, 'running');
  },

  async 'a finished record is final, even for its owner'(store) {
    const claim = await won(store);
    await store.record(claim, 'first');
    assert.equal(await store.record(claim, 'second'), false);
    assert.equal(await store.renew(claim), false);
    assert.equal(await store.release(claim), false);
    assert.deepEqual(await store.claim(claim), { state: 'done', fingerprint: 'first', outcome: 'first' });
  },

  async 'a lease that runs out leaves the outcome unknown, until its owner records it'(store) {
    const claim = await won(store, { lease: BRIEF });
    await reaches(store, claim, 'unknown');
    assert.deepEqual(await store.claim(rival(claim)), { state: 'unknown', fingerprint: 'first' });
    assert.equal(await store.record(claim, 'late'), true);
    assert.equal((await store.claim(rival(claim, { takeOver: true }))).state, 'done');
  },

  async 'renewing restores the lease and keeps the latest progress'(store) {
    const claim = await won(store, { lease: BRIEF });
    await reaches(store, claim, 'unknown');
    assert.equal(await store.renew({ ...claim, lease: MINUTE }, '一 half way'), true);
    assert.equal(await store.renew({ ...claim, lease: MINUTE }), true);
    assert.deepEqual(await store.read(rival(claim)), {
      state: 'running',
      fingerprint: 'first',
      progress: '一 half way',
    });
  },

  async 'one claim with the same fingerprint takes over a lapsed lease'(store) {
    const claim = await won(store, { lease: BRIEF });
    await reaches(store, claim, 'unknown');
    const takeOver = { takeOver: true, lease: MINUTE };
    assert.equal((await store.claim(rival(claim, { ...takeOver, fingerprint: 'other' }))).state, 'unknown');
    const results = await Promise.all(Array.from({ length: 10 }, () => store.claim(rival(claim, takeOver))));
    assert.equal(results.filter(({ state }) => state === 'claimed').length, 1);
    assert.equal(await store.record(claim, 'late'), false);
  },

  async "a lease of 0 leaves the record unknown at once, and still its owner's"(store) {
    const [stopped, marked] = [await won(store), await won(store, { lease: 0 })];
    assert.equal(await store.renew({ ...stopped, lease: 0 }), true);
    for (const claim of [stopped, marked]) {
      await reaches(store, claim, 'unknown');
      assert.equal(await store.record(claim, 'late'), true);
      assert.equal((await store.read(rival(claim))).state, 'done');
    }
  },

  async 'if it has list: it gives the ids that start with u, until they are released'(store) {
    if (!store.list) return;
    const [listed, other] = [await won(store, { ...asKey, id: `u${randomText(34)}` }), await won(store)];
    const among = async (): Promise<string[] | undefined> =>
      (await store.list?.())?.filter((id) => id === listed.id || id === other.id);
    assert.deepEqual(await among(), [listed.id]);
    await store.release(listed);
    assert.deepEqual(await among(), []);
  },

  async 'a token is never free again: it goes from done to expired'(store) {
    const claim = await won(store, { expiresAt: nowOf(store) + 4 * BRIEF, lease: BRIEF });
    await store.record(claim, 'outcome');
    await eventually('the token has expired', async () => {
      const { state } = await store.claim(rival(claim));
      assert.match(state, /^(done|expired)$/);
      return state === 'expired';
    });
  },

  async 'a key is free again after its time'(store) {
    const claim = await won(store, { ...asKey, expiresAt: nowOf(store) + 4 * BRIEF, lease: BRIEF });
    await store.record(claim, 'outcome');
    const later = rival(claim, { expiresAt: nowOf(store) + MINUTE, fingerprint: 'later', lease: MINUTE });
    await eventually('the key is free', async () => (await store.claim(later)).state === 'claimed');
    assert.ok(nowOf(store) >= claim.expiresAt - BRIEF);
    assert.deepEqual(
      { progress: undefined, ...(await store.read(rival(later))) },
      { state: 'running', fingerprint: 'later', progress: undefined },
    );
  },

  async 'a record outlives its time while its lease lasts'(store) {
    const claim = await won(store, { ...asKey, expiresAt: nowOf(store) + 4 * BRIEF });
    await eventually('its time is over', () => nowOf(store) > claim.expiresAt + BRIEF);
    const later = rival(claim, { expiresAt: nowOf(store) + MINUTE });
    assert.equal((await store.claim(later)).state, 'running');
    await store.record(claim, 'outcome');
    assert.equal((await store.claim(later)).state, 'done');
  },

  async 'a store that lost its data does not take a spent token for a new one'(store, { create, wipe }) {
    if (store.instance !== undefined) return assert.notEqual((await create()).instance, store.instance);
    assert.ok(wipe, 'A store without an "instance" needs the "wipe" option.');
    const claim = await won(store);
    await store.record(claim, 'outcome');
    await eventually('the clock has moved', () => nowOf(store) > (claim.issuedAt ?? 0) + 5);
    await wipe();
    assert.equal((await store.claim(rival(claim))).state, 'expired');
    assert.equal((await store.read(rival(claim))).state, 'expired');
    await eventually('new tokens work', async () => (await store.claim(fresh(store))).state === 'claimed');
  },
};
