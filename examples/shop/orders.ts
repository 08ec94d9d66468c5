import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Request, RequestHandler } from 'express';

export interface Order {
  readonly id: string;
  readonly item: string;
  readonly name: string;
  readonly cents: number;
  /** The page of the shop that it came from. */
  readonly via: string;
  readonly placedAt: string;
}

export const PRODUCT = { item: 'Pour-over coffee kit', cents: 4200 };

const PAYMENT_TIME = 1000;
const ordersByVisitor = new Map<string, Order[]>();

export const recogniseVisitor: RequestHandler = (req, res, next) => {
  if (typeof req.cookies.visitor !== 'string') {
    req.cookies.visitor = randomUUID();
    res.cookie('visitor', req.cookies.visitor, { httpOnly: true, sameSite: 'lax' });
  }
  next();
};

export function ordersOf(req: Request): Order[] {
  return ordersByVisitor.get(req.cookies.visitor) ?? [];
}

/** Stands for a card payment: slow, and not to be repeated. */
export async function charge(
  req: Request,
  details: Pick<Order, 'item' | 'name' | 'cents' | 'via'>,
): Promise<Order> {
  await sleep(PAYMENT_TIME);
  const order = { id: randomUUID().slice(0, 8), ...details, placedAt: new Date().toISOString() };
  ordersByVisitor.set(req.cookies.visitor, [...ordersOf(req), order]);
  return order;
}

export function money(cents: number): string {
  return (cents / 100).toLocaleString('en-US', { style: 'currency', currency: 'USD' });
}

export function textField(req: Request, name: string): string {
  const value: unknown = req.body?.[name];
  return typeof value === 'string' ? value.trim() : '';
}
