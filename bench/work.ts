import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import type { Express } from 'express';

export const counter = { runs: 0 };

/** The work of every handler is next to none, so that the guard's cost shows in full. */
export const placeOrder = (): string => `/orders/${++counter.runs}`;

export function page(field = ''): string {
  counter.runs++;
  return `<!doctype html><title>Checkout</title><form method="post" action="/orders">${field}<button>Pay</button></form>`;
}

export async function listen(app: Express): Promise<number> {
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return (server.address() as AddressInfo).port;
}
