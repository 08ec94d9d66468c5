import { type Content, type Html, html } from 'oncegate/forms';
import { money, type Order } from './orders.js';

const PAGES = [
  ['/checkout', 'Checkout'],
  ['/wizard', 'Wizard'],
  ['/ajax', 'Ajax'],
  ['/links', 'Links'],
  ['/recipes', 'Recipes'],
  ['/controls', 'Controls'],
  ['/orders', 'Orders'],
];

export const PAGE_SCRIPT = html`<script src="/oncegate/browser.js"></script>`;

export function layout(title: string, content: Content, head: Content = PAGE_SCRIPT, lang = 'en'): string {
  return html`<!doctype html>
<html lang="${lang}">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>${title} · Once Coffee</title>
  <link rel="icon" href="/icon.svg">
  ${head}
  <link rel="stylesheet" href="/shop.css">
</head>
<body>
  <header class="top" lang="en">
    <a class="brand" href="/"><img src="/icon.svg" alt="" width="28" height="28">Once Coffee</a>
    <nav aria-label="Shop">${PAGES.map(([href, text]) => html`<a href="${href}">${text}</a>`)}</nav>
  </header>
  <main>${content}</main>
  <footer lang="en">An example shop for oncegate. No money moves.</footer>
</body>
</html>`.toString();
}

export function textInput(label: string, name: string, value: string): Html {
  return html`<label class="field">${label}<input name="${name}" value="${value}" required></label>`;
}

export function orderTable(orders: readonly Order[]): Html {
  if (orders.length === 0) return html`<p class="quiet">No charges yet.</p>`;
  const rows = orders.toReversed().map(
    (order) => html`<tr>
      <td><a href="/orders/${order.id}">${order.id}</a></td><td>${order.item}</td><td>${order.via}</td>
      <td class="amount">${money(order.cents)}</td></tr>`,
  );
  return html`<table class="orders">
    <thead><tr><th>Order</th><th>Item</th><th>Placed through</th><th class="amount">Charged</th></tr></thead>
    <tbody>${rows}</tbody></table>`;
}
