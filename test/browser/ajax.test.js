import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { needsBrowser, useBrowser } from '../support/browser.js';
import { serve } from '../support/http.js';
import { latch, movableClock, until } from '../support/timing.js';
import { aim, goBack, press, SCRIPT, shows, stage } from './stage.js';

const DAY = 86_400_000;
const library = (path) => `<script src="/lib/${path}"></script>`;
const json = (_req, res, id) => res.status(201).json({ id });
const post = (page, url = '/orders') =>
  page.evaluate((to) => oncegate.fetch(to, { method: 'POST' }).then((response) => response.json()), url);
const unlocked = (page) => page.waitForSelector('form:not([aria-busy])');

describe('Ajax', needsBrowser, () => {
  const newPage = useBrowser();

  async function open(t, settings) {
    const site = await stage(t, {
      head: (gate) => gate.meta() + SCRIPT,
      body: () => '',
      answer: json,
      ...settings,
    });
    const page = await newPage(t);
    await page.goto(site.page);
    return { site, page };
  }

  test('parallel requests all run side by side, each with its own key, also from a static page', async (t) => {
    const { site, page } = await open(t, { head: SCRIPT });
    site.hold = latch();
    const answers = Promise.all([post(page), post(page), post(page)]);
    await until(() => site.orders.length === 3);
    site.hold.open();
    assert.deepEqual((await answers).map(({ id }) => id).sort(), [1, 2, 3]);
  });

  test('it works as a module', async (t) => {
    const code =
      "import { fetch } from '/dist/browser/index.js'; document.body.innerHTML = '<h1>' + (await fetch('/orders', { method: 'POST' })).status;";
    await shows((await open(t, { head: '', code })).page, '201');
  });

  test('dropped connections and a busy proxy end in one order and its answer', async (t) => {
    const faults = [(req) => req.socket.destroy(), (_req, res) => res.sendStatus(502)];
    const before = [
      (req, res, next) =>
        req.method === 'POST' && site.orders.length && faults.length ? faults.shift()(req, res) : next(),
    ];
    const answer = (req, res, id) => json(req.socket.destroy(), res, id);
    const { site, page } = await open(t, { before, answer });
    assert.deepEqual([await post(page), site.orders.length, site.arrivals.length], [{ id: 1 }, 1, 4]);
    assert.equal(new Set(site.arrivals.map((req) => req.get('idempotency-key'))).size, 1);
  });

  test('an error that the handler gave is not retried for ever, and an abort stops the retries', async (t) => {
    const { site, page } = await open(t, { answer: (_req, res) => res.status(503).json('busy') });
    assert.deepEqual([await post(page), site.orders.length, site.arrivals.length], ['busy', 1, 2]);
    await page.context().setOffline(true);
    const failure = () =>
      oncegate
        .fetch('/orders', { method: 'POST', signal: AbortSignal.timeout(50) })
        .catch((error) => error.name);
    assert.equal(await page.evaluate(failure), 'TimeoutError');
  });

  test('a request that was cut off between its steps is sent again by itself, and charges once', async (t) => {
    let charges = 0;
    async function answer(req, res, run) {
      const charge = await req.gate.step('charge', () => ++charges);
      res.status(run === 1 ? 500 : 200).json({ charge, run });
    }
    const { page } = await open(t, { answer, options: { resume: true } });
    assert.deepEqual(await post(page), { charge: 1, run: 2 });
  });

  test('an expired token is renewed, but not when an earlier attempt may have run', async (t) => {
    const advance = movableClock(t);
    const answer = (req, res, id) => {
      if (req.query.drop) advance(DAY) ?? req.socket.destroy();
      json(req, res, id);
    };
    // Chromium itself resends a request that dies on a reused connection, unseen by any script.
    const before = [(_req, res, next) => next(void res.set('Connection', 'close'))];
    const { site, page } = await open(t, { answer, before });
    advance(DAY);
    assert.deepEqual([await post(page), await post(page), site.arrivals.length], [{ id: 1 }, { id: 2 }, 3]);
    assert.deepEqual([(await post(page, '/orders?drop=1')).code, site.orders.length], ['token_expired', 3]);
  });

  test("tokens go to the page's own origin only, even through a redirect", async (t) => {
    const seen = [];
    const elsewhere = await serve(t, (req, res) => {
      seen.push(req.headers);
      res
        .writeHead(200, { 'access-control-allow-origin': '*', 'access-control-allow-headers': '*' })
        .end('{}');
    });
    const { page } = await open(t, {
      head: (gate) => gate.meta() + SCRIPT + library('jquery/dist/jquery.js'),
      answer: (_req, res) => res.redirect(307, elsewhere),
    });
    await post(page, elsewhere);
    await page.evaluate((url) => Promise.resolve(jQuery.post(url)), elsewhere);
    await page.evaluate(() =>
      oncegate.fetch('/orders', { method: 'POST', signal: AbortSignal.timeout(300) }).catch(() => {}),
    );
    assert.equal(seen.length, 2);
    assert.doesNotMatch(JSON.stringify(seen), /csrf|idempotency/i);
  });

  test('XMLHttpRequest and jQuery get a token, also on a static page, and keep one that the caller set', async (t) => {
    const { site, page } = await open(t, { head: SCRIPT + library('jquery/dist/jquery.js') });
    const statuses = await page.evaluate(async () => {
      const xhr = (token) =>
        new Promise((resolve) => {
          const request = new XMLHttpRequest();
          request.open('POST', '/orders');
          if (token) request.setRequestHeader('x-csrf-token', token);
          request.onload = () => resolve(request.status);
          request.send();
        });
      return [await xhr(), await xhr('wrong'), await jQuery.post('/orders', { item: 'tea' })];
    });
    assert.deepEqual([statuses, site.orders[1]], [[201, 403, { id: 2 }], { item: 'tea' }]);
  });

  const SEND_BY_JQUERY =
    "jQuery('form').on('submit', (event) => { event.preventDefault(); jQuery.post('/orders', jQuery(event.target).serialize(), (text) => jQuery('#out').html(text)); });";
  const HTMX = 'hx-post="/orders" hx-target="#out"';
  const turboStream = (_req, res, id) =>
    res
      .type('text/vnd.turbo-stream.html')
      .send(
        `<turbo-stream action="update" target="out"><template><h1>Order ${id}</h1></template></turbo-stream>`,
      );

  for (const [name, path, attributes, code, answer = (_req, res, id) => res.send(`<h1>Order ${id}</h1>`)] of [
    ['jQuery', 'jquery/dist/jquery.js', '', SEND_BY_JQUERY],
    ['htmx 2', 'htmx.org/dist/htmx.js', HTMX],
    ['htmx 4', 'htmx4/dist/htmx.js', HTMX],
    ['Turbo', '@hotwired/turbo/dist/turbo.es2017-umd.js', '', '', turboStream],
  ]) {
    test(`${name}: a triple click is one order, and the form that stays gets the next token`, async (t) => {
      const body = (gate) =>
        `<form method="post" action="/orders" ${attributes}>${gate.field()}<input name="item" value="tea"><button>Pay</button></form><div id="out"></div>`;
      const { site, page } = await open(t, {
        head: (gate) => gate.meta() + SCRIPT + library(path),
        body,
        code,
        answer,
      });
      site.hold = latch();
      const click = await aim(page, 'button');
      await click();
      await page.waitForSelector('form[aria-busy=true]');
      await click();
      await click();
      site.hold.open();
      await shows(page, 'Order 1');
      await unlocked(page);
      await click();
      await shows(page, 'Order 2');
      assert.deepEqual(
        [site.orders, site.arrivals.length, site.pageLoads],
        [[{ item: 'tea' }, { item: 'tea' }], 2, 1],
      );
    });
  }

  for (const path of ['htmx.org/dist/htmx.js', 'htmx4/dist/htmx.js']) {
    test(`${path}: a button without a form uses the page's token, and a swapped-in form its own`, async (t) => {
      const answer = (req, res, id) =>
        res.send(
          `<form hx-post="/orders" hx-swap="outerHTML"><h1>Order ${id}</h1>${req.gate.field()}<button>Again</button></form>`,
        );
      const body = () => '<button hx-post="/orders" hx-swap="outerHTML">Start</button>';
      const { page } = await open(t, { head: (gate) => gate.meta() + SCRIPT + library(path), body, answer });
      for (const id of [1, 2, 3]) {
        await page.click('button');
        await shows(page, `Order ${id}`);
        await page.waitForSelector('form:not(.htmx-added,.htmx-settling)');
      }
    });
  }

  test('Turbo is not retried on a route that the gate does not guard', async (t) => {
    const body = () => '<form method="post" action="/orders"><button>Pay</button></form>';
    const answer = (_req, res) => res.status(503).send('<h1>Busy</h1>');
    const { site, page } = await open(t, {
      head: SCRIPT + library('@hotwired/turbo/dist/turbo.es2017-umd.js'),
      body,
      answer,
      options: { reportOnly: true },
    });
    await press(page);
    await shows(page, 'Busy');
    assert.equal(site.orders.length, 1);
  });

  test("a form that stays can be sent again after a redirect, and after the handler's own 409", async (t) => {
    const body = (gate) => `<form ${HTMX}>${gate.field()}<button>Pay</button></form><div id="out"></div>`;
    const answer = (_req, res, id) => (id === 2 ? res.sendStatus(409) : res.redirect(303, `/receipt/${id}`));
    const { site, page } = await open(t, { head: SCRIPT + library('htmx.org/dist/htmx.js'), body, answer });
    for (const count of [1, 2, 3]) {
      await press(page);
      await until(() => site.orders.length === count);
      await unlocked(page);
    }
  });

  test('a request that is aborted while its token loads is not sent', async (t) => {
    const { site, page } = await open(t, { head: SCRIPT + library('jquery/dist/jquery.js') });
    await page.evaluate(
      () =>
        jQuery.post('/orders', { aborted: 1 }).abort() &&
        Promise.resolve(jQuery.post('/orders', { sent: 1 })),
    );
    assert.deepEqual(site.orders, [{ sent: '1' }]);
  });

  test('Turbo: Back and submit is a duplicate, although Turbo fetched the page again', async (t) => {
    const body = (gate) =>
      `<h1>Checkout</h1><form method="post" action="/orders">${gate.field()}<button>Pay</button></form>`;
    const { site, page } = await open(t, {
      head: SCRIPT + library('@hotwired/turbo/dist/turbo.es2017-umd.js'),
      body,
      answer: undefined,
    });
    await press(page);
    await shows(page, 'Receipt 1');
    await goBack(page, 'Checkout');
    await press(page);
    await shows(page, 'Receipt 1');
    assert.deepEqual([site.orders.length, site.arrivals.length], [1, 2]);
    assert.ok(site.arrivals[0].get('x-turbo-request-id'));
  });

  test('a script that sends a form and then navigates leaves it locked until the new page shows', async (t) => {
    const [asked, slowPage] = [latch(), latch()];
    const before = [
      (req, _res, next) => (req.path.startsWith('/receipt') ? slowPage.then(next, asked.open()) : next()),
    ];
    const code = `document.forms[0].onsubmit = async (event) => {
      event.preventDefault();
      const response = await oncegate.fetch('/orders', { method: 'POST', body: new URLSearchParams(new FormData(event.target)) });
      location.assign('/receipt/' + (await response.json()).id);
    };`;
    const { site, page } = await open(t, {
      before,
      code,
      body: (gate) => `<form>${gate.field()}<button>Pay</button></form>`,
    });
    const click = await aim(page, 'button');
    await click();
    await asked;
    await click();
    await click();
    slowPage.open();
    await shows(page, 'Receipt 1');
    assert.equal(site.arrivals.length, 1);
  });
});
