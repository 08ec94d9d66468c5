import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import express, { type Express } from 'express';
import { settleShape } from '../src/adapters/express/shape.js';

export const counter = { runs: 0 };

/** The work of every handler is next to none, so that the guard's cost shows in full. */
export const placeOrder = (): string => `/orders/${++counter.runs}`;

export function page(field = ''): string {
  counter.runs++;
  return `<!doctype html><title>Checkout</title><form method="post" action="/orders">${field}<button>Pay</button></form>`;
}

/** Before Node 24, oncegate's adapter makes Express itself faster. Every contender gets that help. */
export function expressApp(): Express {
  const app = express();
  return process.versions.node < '24' ? app.use((req, res, next) => next(settleShape(req, res))) : app;
}

export async function listen(app: Express): Promise<number> {
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return (server.address() as AddressInfo).port;
}
