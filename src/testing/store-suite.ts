import type { Store } from '../stores/contract.js';
import { CHECKS } from './store-checks.js';
import { eventually, fresh, type StoreSuiteOptions } from './store-fixtures.js';
import { TRANSACTION_CHECKS } from './transaction-checks.js';

/**
 * Registers the checks that every store must pass. `test` is that of `node:test`, Vitest or the like.
 *
 * @example
 * storeSuite(test, { create: () => myStore(client), wipe: () => client.clear() });
 */
export function storeSuite(
  test: (name: string, run: () => Promise<void>) => unknown,
  options: StoreSuiteOptions,
): void {
  async function create(): Promise<Store> {
    const store = await options.create();
    await eventually(
      'the store takes new tokens',
      async () => (await store.read(fresh(store))).state === 'free',
    );
    return store;
  }
  for (const [name, check] of Object.entries(CHECKS)) test(name, async () => check(await create(), options));
  for (const [name, check] of Object.entries(TRANSACTION_CHECKS)) {
    test(`if it has begin: ${name}`, async () => {
      const store = await create();
      if (store.begin) await check(store as Store & Required<Pick<Store, 'begin'>>, options);
    });
  }
}
