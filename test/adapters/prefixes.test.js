import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { createGate } from 'oncegate';
import { createActions, redirectAction, view } from 'oncegate/actions';
import { mount, protect } from 'oncegate/express';
import { protect as protectFastify } from 'oncegate/fastify';
import { formAssets, formTags } from 'oncegate/forms';
import { protect as protectHono } from 'oncegate/hono';
import { protect as protectKoa } from 'oncegate/koa';
import { z } from 'zod';
import { scratchFolder } from '../support/files.js';
import { assertRefused, freePort, send, serve, Visitor } from '../support/http.js';
import { findProgram, start } from '../support/processes.js';
import { formWith, site } from '../support/site.js';
import { until } from '../support/timing.js';

const NGINX = findProgram('nginx');

/** Serves `upstream` under /shop/, and strips that prefix. */
async function behindNginx(t, upstream) {
  const [folder, port] = [scratchFolder(), await freePort()];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (use) => `${use}_temp_path ${use};`,
  );
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid pid; events {}
    http { access_log off; ${temporary.join(' ')}
      server { listen 127.0.0.1:${port};
        location / { return 404; }
        location /shop/ { proxy_pass ${upstream}/; proxy_set_header Host $http_host; } } }`,
  );
  const nginx = await start(NGINX, ['-e', 'stderr', '-p', folder, '-c', 'nginx.conf'], { ready: /^/ });
  t.after(() => nginx.stop());
  const url = `http://127.0.0.1:${port}`;
  await until(() => send(url).catch(() => false));
  return new Visitor(url);
}

describe('behind an nginx that strips a prefix', { skip: !NGINX && 'needs nginx' }, () => {
  async function shop(t) {
    const gate = createGate({ basePath: '/shop' });
    const note = createActions(gate).action({
      path: '/note',
      input: z.object({ text: z.string() }),
      show(c) {
        const tags = formTags(c);
        return view(`${tags.head()}${tags.form(() => [tags.textfield('text'), tags.submit()])}`);
      },
      execute: () => redirectAction(note),
    });
    const app = express().use(
      mount(note, formAssets),
      express.urlencoded(),
      protect(gate, { endpoints: true }),
    );
    app.get('/form', (req, res) => res.send(req.gate.field({ action: req.query.action })));
    app.get('/link', (req, res) => res.send(req.gate.link(req.query.to)));
    app.get('/again', protect(gate, { links: true }), (_req, res) => res.send('again'));
    app.post('/moved', (_req, res) => res.redirect(307, '/shop/orders'));
    app.use((req, res) => res.status(req.method === 'POST' ? 200 : 404).send('ordered'));
    return behindNginx(t, await serve(t, app));
  }

  test('tokens are bound to the URL that the browser sees, however nginx spells it', async (t) => {
    const visitor = await shop(t);
    const tokenFor = (action) => visitor.token(`/shop/form?action=${encodeURIComponent(action)}`);
    for (const [action, path] of [
      ['/shop/orders', '/shop/orders'],
      ['orders', '/shop/orders'],
      ['', '/shop/form'],
      ['/shop', '/shop/'],
      ['/shop/a%40b/%e8%8c%b6 1', '/shop/a%40b/%e8%8c%b6%201'],
    ])
      assert.equal((await visitor.post(path, { _csrf: await tokenFor(action) })).text, 'ordered', action);
    assertRefused(
      await visitor.post('/shop/orders', { _csrf: await tokenFor('/orders') }),
      403,
      'token_invalid',
    );
  });

  test('links, endpoints and a 307 work', async (t) => {
    const visitor = await shop(t);
    for (const to of ['/shop/again', 'again'])
      assert.equal((await visitor.get((await visitor.get(`/shop/link?to=${to}`)).text)).text, 'again');
    const _csrf = (await visitor.get('/shop/oncegate/token')).json.token;
    const { location } = (await visitor.post('/shop/moved', { _csrf })).headers;
    assert.equal((await visitor.post(location, { _csrf })).text, 'ordered');
  });

  test('form tags, actions and recovery pages write the prefix', async (t) => {
    const visitor = await shop(t);
    const { text, token } = await visitor.get('/shop/note');
    const urls = text.match(/(?<=(action|href|src)=")[^"]+/g);
    assert.deepEqual(urls, ['/shop/oncegate/forms/forms.css', '/shop/oncegate/forms/forms.js', '/shop/note']);
    for (const url of urls) assert.equal((await visitor.get(url)).status, 200);
    assert.equal(
      (await visitor.post('/shop/note', { _csrf: token, text: 'a' })).headers.location,
      '/shop/note',
    );

    const _csrf = await visitor.token('/shop/form?action=orders');
    await visitor.post('/shop/orders', { _csrf, item: 'tea' });
    const page = await visitor.post('/shop/orders', { _csrf, item: 'cake' }, { accept: 'text/html' });
    assert.match(page.text, /<a href="\/shop\/">/);
    assert.equal((await visitor.post('/shop/orders', { _csrf: page.token, item: 'cake' })).text, 'ordered');
  });
});

test('a basePath that is no plain path is an error', () => {
  for (const basePath of ['shop', '/shop/', '//host', '/a"b', '/..'])
    assert.throws(() => createGate({ basePath }), /basePath/);
});

test('a token works for every spelling of its action, and for no other path', async (t) => {
  const { visitor } = await site(t);
  const post = async (action, path) =>
    visitor.post(path, { _csrf: await visitor.token(formWith({ action })) });
  for (const [action, ...paths] of [
    ['/a|b^c[1]', '/a|b^c[1]', '/a%7Cb%5Ec%5B1%5D', '/a%7cb^c[1]'],
    ['/茶 {1}?x#y', '/%E8%8C%B6%20%7B1%7D', '/%e8%8c%b6%20{1}'],
    ['/100%', '/100%'],
    [' \\a\t/./b ', '/a/b'],
    ['?step=2', '/form?step=2'],
  ])
    for (const path of paths) assert.equal((await post(action, path)).status, 303, `${action} at ${path}`);
  for (const [action, path] of [
    ['/a/b', '/a%2Fb'],
    ['/a%2541', '/a%41'],
    ['/a%3Fb', '/a?b'],
  ])
    assertRefused(await post(action, path), 403, 'token_invalid', action);
});

const options = { endpoints: true };
const MOUNTED = {
  async Express(t) {
    const url = await serve(t, express().use('/shop', express().use(protect(createGate(), options))));
    return async (path) => (await send(url + path)).status;
  },
  Fastify() {
    const app = Fastify().register(async (shop) => shop.register(protectFastify(createGate(), options)), {
      prefix: '/shop',
    });
    return async (url) => (await app.inject({ url })).statusCode;
  },
  Hono() {
    const app = new Hono().route('/shop', new Hono().use(protectHono(createGate(), options)));
    return async (path) => (await app.request(path)).status;
  },
  async Koa(t) {
    // As koa-mount does.
    function strip(ctx, next) {
      ctx.path = ctx.path.replace('/shop', '');
      return next();
    }
    const url = await serve(t, new Koa().use(strip).use(protectKoa(createGate(), options)).callback());
    return async (path) => (await send(url + path)).status;
  },
};

for (const [name, launch] of Object.entries(MOUNTED)) {
  test(`${name}: the endpoints of a mounted application are under its path, and no deeper`, async (t) => {
    const statusOf = await launch(t);
    const paths = [
      '/shop/oncegate/token?reusable',
      '/shop/oncegate/browser.js',
      '/shop/files/oncegate/token',
    ];
    assert.deepEqual(await Promise.all(paths.map(statusOf)), [200, 200, 404]);
  });
}
