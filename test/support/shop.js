import { after, before } from 'node:test';
import { startServer } from './processes.js';

export const startShop = (env) =>
  startServer(process.execPath, ['--import', 'tsx', 'examples/shop/server.ts'], {
    env: { PORT: '0', ...env },
  });

/** Call inside `describe`. The object has the shop's `url` once the tests run. */
export function useShop() {
  const shop = {};
  before(async () => {
    shop.server = await startShop();
    shop.url = shop.server.url;
  });
  after(() => shop.server?.stop());
  return shop;
}
