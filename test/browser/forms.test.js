import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { needsBrowser, useBrowser } from '../support/browser.js';
import { serve } from '../support/http.js';
import { latch, movableClock, until } from '../support/timing.js';
import { aim, goBack, press, SCRIPT, shows, stage, type } from './stage.js';

for (const backForwardCache of [false, true]) {
  describe(`forms, back/forward cache ${backForwardCache ? 'on' : 'off'}`, needsBrowser, () => {
    const newPage = useBrowser({ backForwardCache });

    for (const script of [true, false]) {
      for (const action of ['/orders', '/page']) {
        describe(`${script ? 'with' : 'without'} script, posting to ${action === '/page' ? 'its own URL' : 'another URL'}`, () => {
          // Back fetches a new token here, and nothing is left that knows the old one. The docs say so.
          const cannotHold = !script && action === '/page' && !backForwardCache;

          async function checkout(t, answer) {
            const body = (
              gate,
            ) => `<h1>Checkout</h1><form method="post" action="${action}">${gate.field({ ttl: 600_000 })}
              <input name="item" value="tea"><button name="via" value="pay">Pay</button></form>`;
            const site = await stage(t, { head: script ? SCRIPT : '', body, answer });
            const page = await newPage(t);
            await page.goto(site.page);
            const pay = async (heading, on = page) => {
              await press(on);
              await shows(on, heading);
            };
            return { site, page, pay };
          }

          test('a triple click is one order, with the button, and shows the receipt', async (t) => {
            const { site, page } = await checkout(t);
            site.hold = latch();
            const click = await aim(page, 'button');
            for (let clicks = 1; clicks <= 3; clicks++) {
              await click();
              await until(() => site.arrivals.length >= (script ? 1 : clicks));
            }
            site.hold.open();
            await shows(page, 'Receipt 1');
            assert.deepEqual(
              [site.orders, site.arrivals.length],
              [[{ item: 'tea', via: 'pay' }], script ? 1 : 3],
            );
          });

          for (const [name, answer] of [
            ['the receipt'],
            ['an unredirected POST', (_req, res, id) => res.send(`<h1>Receipt ${id}</h1>`)],
          ]) {
            test(`F5 on ${name} orders nothing`, async (t) => {
              const { site, page, pay } = await checkout(t, answer);
              await pay('Receipt 1');
              await page.reload();
              await shows(page, 'Receipt 1');
              assert.deepEqual([site.orders.length, site.arrivals.length], [1, answer ? 2 : 1]);
            });
          }

          test(`Back and submit is ${cannotHold ? 'a second order: the stated hole' : 'a duplicate'}`, async (t) => {
            const { site, page, pay } = await checkout(t);
            await page.evaluate(() => Object.assign(window, { kept: true }) && undefined);
            await pay('Receipt 1');
            await goBack(page, 'Checkout');
            assert.equal(await page.evaluate(() => window.kept ?? false), backForwardCache);
            await pay(cannotHold ? 'Receipt 2' : 'Receipt 1');
            assert.equal(site.orders.length, cannotHold ? 2 : 1);
          });

          if (!cannotHold) {
            test('Back, edit and submit is refused with the input kept, and confirming is a second order', async (t) => {
              const { site, page, pay } = await checkout(t);
              await pay('Receipt 1');
              await goBack(page, 'Checkout');
              await type(page, '[name=item]', '<b>"cake"</b> 茶');
              await pay('This form was already sent');
              assert.deepEqual(
                [site.orders.length, await page.evaluate(() => document.querySelector('dd').textContent)],
                [1, '<b>"cake"</b> 茶'],
              );
              await pay('Receipt 2');
              assert.deepEqual(site.orders[1], { item: '<b>"cake"</b> 茶', via: 'pay' });
            });
          }

          test('Back, reload and submit is a new order', async (t) => {
            const { site, page, pay } = await checkout(t);
            await pay('Receipt 1');
            await goBack(page, 'Checkout');
            await page.evaluate(() => {
              document.querySelector('h1').remove();
              location.reload();
            });
            await shows(page, 'Checkout');
            await pay('Receipt 2');
            assert.equal(site.orders.length, 2);
          });

          test('two tabs are two orders', async (t) => {
            const { site, page, pay } = await checkout(t);
            const tab = await page.context().newPage();
            await tab.goto(site.page);
            await pay('Receipt 1', tab);
            await pay('Receipt 2');
            assert.equal(site.orders.length, 2);
          });

          test('an expired form is recovered with its input', async (t) => {
            const advance = movableClock(t);
            const { site, page, pay } = await checkout(t);
            await type(page, '[name=item]', 'typed at length');
            advance(600_000);
            await pay('This form has expired');
            assert.equal(site.orders.length, 0);
            await pay('Receipt 1');
            assert.deepEqual(site.orders, [{ item: 'typed at length', via: 'pay' }]);
          });

          test('a form on another origin is refused, even with a stolen token', async (t) => {
            const { site, page, pay } = await checkout(t);
            const token = await page.inputValue('[name=_csrf]');
            const forged = `<form method="post" action="${site.url}${action}"><input name="_csrf" value="${token}"><button>Win</button></form>`;
            await page.goto(
              await serve(t, (_req, res) => res.setHeader('content-type', 'text/html').end(forged)),
            );
            await pay('This request came from another site');
            assert.deepEqual([site.orders.length, await page.locator('form').count()], [0, 0]);
          });
        });
      }
    }
  });
}
