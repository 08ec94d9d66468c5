import { type Request, Router } from 'express';
import type { Gate } from 'oncegate';
import { protect } from 'oncegate/express';
import { type Content, html, raw } from 'oncegate/forms';
import { layout, textInput } from './layout.js';
import { charge, money, textField } from './orders.js';

const STEPS = ['Coffee', 'Delivery', 'Confirm'];
const ROASTS = ['Light roast', 'Medium roast', 'Dark roast'];
const CENTS = 1800;

const roastOf = (req: Request): string => ROASTS.find((roast) => roast === req.body?.roast) ?? 'Medium roast';

/** One token and the answers so far travel in the page, so two tabs cannot mix. */
function wizardPage(req: Request, step: number, action: string, fields: Content, button: string): string {
  const steps = STEPS.map(
    (name, index) => html`<li ${index === step && html`aria-current="step"`}>${name}</li>`,
  );
  const content = html`<h1>Coffee subscription</h1>
    <p class="lead">Go Back and forth as you like. Once you confirm, none of these pages can be sent again.</p>
    <ol class="steps">${steps}</ol>
    <form class="card narrow" method="post" action="${action}">
      ${raw(req.gate.field({ carry: true }))}${fields}<button class="button">${button}</button>
    </form>`;
  return layout(`${STEPS[step]} · Subscription`, content);
}

export function wizardRoutes(gate: Gate): Router {
  const routes = Router();
  const unspent = protect(gate, { mode: 'check' });

  routes.get('/wizard', (req, res) => {
    const choices = ROASTS.map(
      (roast, index) =>
        html`<label class="choice"><input type="radio" name="roast" value="${roast}" ${index === 1 && 'checked'}>${roast}</label>`,
    );
    res.send(
      wizardPage(
        req,
        0,
        '/wizard/delivery',
        html`<fieldset><legend>Roast</legend>${choices}</fieldset>`,
        'Next',
      ),
    );
  });

  routes.post('/wizard/delivery', unspent, (req, res) => {
    const fields = html`<input type="hidden" name="roast" value="${roastOf(req)}">${textInput('Name', 'name', 'Sample Customer')}`;
    res.send(wizardPage(req, 1, '/wizard/confirm', fields, 'Next'));
  });

  routes.post('/wizard/confirm', unspent, (req, res) => {
    const name = textField(req, 'name');
    const fields = html`<input type="hidden" name="roast" value="${roastOf(req)}">
      <input type="hidden" name="name" value="${name}">
      <p>${roastOf(req)} for ${name}, every month.</p>`;
    res.send(wizardPage(req, 2, '/wizard/subscribe', fields, `Subscribe for ${money(CENTS)}`));
  });

  routes.post('/wizard/subscribe', protect(gate), async (req, res) => {
    const order = await charge(req, {
      item: roastOf(req),
      name: textField(req, 'name'),
      cents: CENTS,
      via: 'wizard',
    });
    res.redirect(303, `/orders/${order.id}`);
  });
  return routes;
}
