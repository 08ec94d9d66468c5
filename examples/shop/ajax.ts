import { Router } from 'express';
import { html, raw } from 'oncegate/forms';
import { layout, PAGE_SCRIPT } from './layout.js';
import { charge, money } from './orders.js';

const CENTS = 300;

export function ajaxRoutes(): Router {
  const routes = Router();

  routes.get('/ajax', (req, res) => {
    const content = html`<h1>Ajax</h1>
      <p class="lead">Each click is an order of its own, and they run side by side. The second button loses its
        first answer on purpose: the retry has the same key, so it gets the same order.</p>
      <div class="card narrow">
        <p class="buttons">
          <button class="button" data-url="/ajax/orders">Buy an espresso, ${money(CENTS)}</button>
          <button class="button secondary" data-url="/ajax/orders?drop">Buy over a bad connection</button>
        </p>
        <div role="log"><ol id="log"></ol></div>
      </div>`;
    const head = html`${raw(req.gate.meta())}${PAGE_SCRIPT}<script type="module" src="/ajax.js"></script>`;
    res.send(layout('Ajax', content, head));
  });

  routes.post('/ajax/orders', async (req, res) => {
    if ('drop' in req.query) req.socket.destroy();
    res
      .status(201)
      .json(await charge(req, { item: 'Espresso', name: 'Sample Customer', cents: CENTS, via: 'ajax' }));
  });
  return routes;
}
