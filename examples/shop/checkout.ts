import { type Request, type RequestHandler, Router } from 'express';
import type { Gate } from 'oncegate';
import { protect } from 'oncegate/express';
import { type Html, html, raw } from 'oncegate/forms';
import { layout, orderTable, PAGE_SCRIPT, textInput } from './layout.js';
import { charge, money, ordersOf, PRODUCT, textField } from './orders.js';

export type Mode = 'unprotected' | 'reject' | 'replay';

export const prefixOf = (mode: Mode): string => (mode === 'replay' ? '' : `/${mode}`);

export function tokenField(req: Request, mode: Mode): Html | false {
  return mode !== 'unprotected' && raw(req.gate.field());
}

function checkoutPage(req: Request, mode: Mode, name: string, address: string, problem?: string): string {
  const content = html`<h1>Checkout</h1>
    <p class="lead">${
      mode === 'unprotected'
        ? 'This copy has no protection. Double-click Pay, and you pay twice.'
        : 'Double-click Pay, reload the receipt, or go Back and pay again. You are charged once.'
    }</p>
    <div class="split">
      <form class="card" method="post" action="${prefixOf(mode)}/orders">
        ${tokenField(req, mode)}
        ${problem && html`<p class="problem" role="alert">${problem}</p>`}
        ${textInput('Name', 'name', name)}
        ${textInput('Address', 'address', address)}
        <button class="button">Pay ${money(PRODUCT.cents)}</button>
      </form>
      <section class="card product" aria-label="Your order">
        <img src="/kit.svg" alt="" width="240" height="150">
        <h2>${PRODUCT.item}</h2>
        <p class="quiet">Glass carafe, ceramic dripper and 100 filters.</p>
        <p class="total"><span>Total</span><span>${money(PRODUCT.cents)}</span></p>
      </section>
    </div>`;
  // The other two copies leave the page script out, so that a double click reaches the server.
  return layout('Checkout', content, mode === 'replay' && PAGE_SCRIPT);
}

function placeOrder(mode: Mode): RequestHandler {
  return async (req, res) => {
    const [name, address] = [textField(req, 'name'), textField(req, 'address')];
    if (!name || !address) {
      res.status(422).send(checkoutPage(req, mode, name, address, 'Enter a name and an address.'));
      return;
    }
    const order = await charge(req, { ...PRODUCT, name, via: mode });
    res.redirect(303, `/orders/${order.id}`);
  };
}

export function checkoutRoutes(gate: Gate): Router {
  const routes = Router();
  for (const mode of ['replay', 'reject', 'unprotected'] as const) {
    routes.get(`${prefixOf(mode)}/checkout`, (req, res) => {
      res.send(checkoutPage(req, mode, 'Sample Customer', '1 Example Street'));
    });
  }
  routes.post('/orders', placeOrder('replay'));
  routes.post('/reject/orders', protect(gate, { mode: 'reject' }), placeOrder('reject'));
  routes.post('/unprotected/orders', placeOrder('unprotected'));

  routes.get('/orders.json', (req, res) => {
    res.set('Cache-Control', 'no-store').json(ordersOf(req));
  });
  routes.get('/orders', (req, res) => {
    const content = html`<h1>Your orders</h1><div class="card">${orderTable(ordersOf(req))}</div>`;
    res.set('Cache-Control', 'no-store').send(layout('Orders', content));
  });
  routes.get('/orders/:id', (req, res, next) => {
    const order = ordersOf(req).find(({ id }) => id === req.params.id);
    if (!order) return next();
    const content = html`<h1>Thank you, ${order.name}</h1>
      <p class="lead">Order ${order.id} is paid: ${order.item}, ${money(order.cents)}.</p>
      <div class="card"><h2>All your charges</h2>${orderTable(ordersOf(req))}</div>`;
    res.set('Cache-Control', 'private, no-cache').send(layout('Receipt', content));
  });
  return routes;
}
