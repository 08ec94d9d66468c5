import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertRefused, Visitor } from '../support/http.js';
import { formWith, site } from '../support/site.js';

const dropSlash = (req, res, run) =>
  req.path.endsWith('/')
    ? res.redirect(308, `..${req.path.slice(0, -1)}`)
    : res.send(`run ${run} ${req.gate.token({ carry: true })}`);

test('a token that is bound to the first hop works at the second, and nowhere else', async (t) => {
  const shop = await site(t, { handler: dropSlash });
  const { visitor } = shop;
  const _csrf = await visitor.token(formWith({ action: '/orders/' }));
  assertRefused(await visitor.post('/orders', { _csrf }), 403, 'token_invalid');
  await visitor.post('/orders/', { _csrf });
  assertRefused(await visitor.post('/refunds', { _csrf }), 403, 'token_invalid');
  assertRefused(await visitor.post('/orders', { _csrf, more: 1 }), 403, 'token_invalid');
  const longerLived = _csrf.replace('.86400000.', '.96400000.');
  assertRefused(await visitor.post('/orders', { _csrf: longerLived }), 403, 'token_invalid');
  const stranger = new Visitor(shop.url);
  await stranger.token();
  assertRefused(await stranger.post('/orders', { _csrf }), 403, 'token_invalid');
  const [first, second] = [
    await visitor.post('/orders', { _csrf }),
    await visitor.post('/orders', { _csrf }),
  ];
  assert.deepEqual([first.status, second.replayed, shop.runs], [200, true, 2]);
  assert.notEqual(first.token, _csrf, 'The first hop has spent it, so the next page must not carry it.');
});

test('a redirect to the same path on another host of the application runs once there', async (t) => {
  const handler = (req, res) =>
    req.hostname === 'www.shop.example'
      ? res.send('ordered')
      : res.redirect(308, `http://www.shop.example${req.url}`);
  const shop = await site(t, { handler });
  const _csrf = await shop.visitor.token();
  const statuses = [];
  for (const host of [
    'shop.example',
    'other.example',
    'www.shop.example',
    'shop.example',
    'www.shop.example',
  ])
    statuses.push((await shop.visitor.post('/orders', { _csrf }, { host })).status);
  assert.deepEqual([statuses, shop.runs], [[308, 308, 200, 308, 200], 2]);
});

test('the next hop is known from the body as it arrived, whatever the handler does to it', async (t) => {
  const handler = (req, res) =>
    req.path === '/a'
      ? Object.assign(req.body, { item: 'x' }) && res.redirect(307, '/订单?q=1')
      : res.send('ordered');
  const { visitor } = await site(t, { handler });
  const form = { _csrf: await visitor.token(), item: 'tea' };
  assert.equal((await visitor.post((await visitor.post('/a', form)).headers.location, form)).text, 'ordered');
});

test('redirects that go round in a circle run each hop once', async (t) => {
  const shop = await site(t, { handler: (req, res) => res.redirect(307, req.path === '/a' ? '/b' : '/a') });
  const _csrf = await shop.visitor.token();
  for (const path of ['/a', '/b', '/a', '/b', '/a'])
    assert.equal((await shop.visitor.post(path, { _csrf })).status, 307);
  assert.equal(shop.runs, 2);
});
