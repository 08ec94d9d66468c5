import type { AddressInfo } from 'node:net';
import { createShop } from './app.js';
import { openStore } from './store.js';

const { PORT = '3000', STORE_URL = 'memory:', SECRET } = process.env;

// Good enough for an example on loopback. A real site keeps a random secret out of its code.
const secret = SECRET ?? 'the oncegate shop is only an example';

const server = createShop({ secret, store: await openStore(STORE_URL) }).listen(
  Number(PORT),
  '127.0.0.1',
  (error) => {
    if (error) {
      console.error(`The shop cannot start: ${error.message}. Choose another port with PORT=3001 npm start.`);
      process.exit(1);
    }
    console.log(`The shop is open at http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  },
);
