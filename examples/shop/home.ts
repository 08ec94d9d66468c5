import type { RequestHandler } from 'express';
import { html } from 'oncegate/forms';
import { type Mode, prefixOf, tokenField } from './checkout.js';
import { layout, orderTable } from './layout.js';
import { ordersOf } from './orders.js';
import { plugCard } from './plug/pages.js';

const TRIALS: ReadonlyArray<{ mode: Mode; title: string; code: string; text: string }> = [
  {
    mode: 'unprotected',
    title: 'Unprotected',
    code: 'no middleware',
    text: 'Every copy that arrives is charged.',
  },
  {
    mode: 'reject',
    title: 'Reject mode',
    code: "protect(gate, { mode: 'reject' })",
    text: 'One copy is charged. The others are refused.',
  },
  {
    mode: 'replay',
    title: 'Replay mode',
    code: 'protect(gate)',
    text: 'One copy is charged. All get its receipt.',
  },
];

export const homePage: RequestHandler = (req, res) => {
  const trials = TRIALS.map(
    ({ mode, title, code, text }) => html`<section class="card trial ${mode}">
      <h2>${title}</h2>
      <code>${code}</code>
      <p>${text}</p>
      <form method="post" action="${prefixOf(mode)}/orders" data-mode="${mode}">
        ${tokenField(req, mode)}
        <input type="hidden" name="name" value="Sample Customer">
        <input type="hidden" name="address" value="1 Example Street">
        <button class="button">Pay with five clicks</button>
        <output></output>
      </form>
      <a href="${prefixOf(mode)}/checkout">Open this checkout<span class="unseen">: ${title}</span></a>
    </section>`,
  );
  const content = html`<h1>Click five times. Pay once.</h1>
    <p class="lead">The same $42 checkout, four ways. The first three buttons send their form five times at once, as an impatient customer would.</p>
    <div class="trials">${trials}${plugCard(req)}</div>
    <section class="card"><h2>Your charges</h2><div id="charges">${orderTable(ordersOf(req))}</div></section>`;
  res.send(layout('Home', content, html`<script type="module" src="/home.js"></script>`));
};
