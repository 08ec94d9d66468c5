import { Router } from 'express';
import type { Gate } from 'oncegate';
import { protect } from 'oncegate/express';
import { html } from 'oncegate/forms';
import { layout } from './layout.js';
import { charge, money } from './orders.js';

const CENTS = 600;

export function linkRoutes(gate: Gate): Router {
  const routes = Router();

  routes.get('/links', (req, res) => {
    const content = html`<h1>A one-time link</h1>
      <p class="lead">Click it twice, or go Back and click again: you get the same receipt. A prefetch or another
        browser cannot spend it. Reload this page for a new link.</p>
      <p class="card narrow"><a class="button" href="${req.gate.link('/links/reorder')}">Reorder filters, ${money(CENTS)}</a></p>`;
    res.send(layout('Links', content));
  });

  routes.get('/links/reorder', protect(gate, { links: true }), async (req, res) => {
    const order = await charge(req, {
      item: '100 filters',
      name: 'Sample Customer',
      cents: CENTS,
      via: 'link',
    });
    res.redirect(303, `/orders/${order.id}`);
  });
  return routes;
}
