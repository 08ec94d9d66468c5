import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertRefused } from '../support/http.js';
import { site } from '../support/site.js';

const PARTNER = 'https://partner.example';
const own = { host: 'shop.example' };
const proxied = { host: 'internal:8080', origin: 'https://shop.example', 'x-forwarded-host': 'shop.example' };

for (const [name, headers, passes, trustProxy] of [
  ['no browser headers', {}, true],
  ['same-origin', { 'sec-fetch-site': 'same-origin' }, true],
  ['the user typed it', { 'sec-fetch-site': 'none' }, true],
  ['cross-site', { 'sec-fetch-site': 'cross-site' }, false],
  ['a sibling subdomain', { 'sec-fetch-site': 'same-site' }, false],
  ['an unknown Sec-Fetch-Site', { 'sec-fetch-site': 'elsewhere' }, false],
  [
    'cross-site with a matching Origin',
    { ...own, 'sec-fetch-site': 'cross-site', origin: 'http://shop.example' },
    false,
  ],
  ['a matching Origin', { ...own, origin: 'http://shop.example' }, true],
  ['a proxy that ends TLS', { host: 'Shop.Example:443', origin: 'https://shop.example' }, true],
  ['another port', { ...own, origin: 'http://shop.example:81' }, false],
  ['a longer host', { ...own, origin: 'http://shop.example.evil.example' }, false],
  ['Origin: null', { origin: 'null' }, false],
  ['an Origin that is no URL', { origin: '://' }, false],
  ['a repeated Origin', { ...own, origin: ['http://shop.example', 'http://evil.example'] }, false],
  ['a trusted origin', { 'sec-fetch-site': 'cross-site', origin: PARTNER }, true],
  ['a trusted host with another scheme', { origin: 'http://partner.example' }, false],
  [
    'a proxy that changes the host, with a modern browser',
    { ...proxied, 'sec-fetch-site': 'same-origin' },
    true,
  ],
  ['a forwarded host that is not trusted', proxied, false],
  ['a forwarded host that is trusted', proxied, true, true],
]) {
  test(`origin check: ${name} ${passes ? 'passes' : 'is refused, and spends nothing'}`, async (t) => {
    const setUp = (app) => app.set('trust proxy', Boolean(trustProxy));
    const { visitor } = await site(t, { gate: { trustedOrigins: [PARTNER] }, setUp });
    const _csrf = await visitor.token();
    const answer = await visitor.post('/', { _csrf }, headers);
    if (passes) assert.equal(answer.status, 303);
    else assertRefused(answer, 403, 'cross_origin');
    assert.equal((await visitor.post('/', { _csrf })).replayed, passes);
  });
}

test('every method but GET, HEAD and OPTIONS is guarded', async (t) => {
  const { visitor } = await site(t);
  for (const method of ['GET', 'HEAD', 'OPTIONS']) {
    assert.equal(
      (await visitor.request('/', { method, headers: { 'sec-fetch-site': 'cross-site' } })).status,
      303,
    );
  }
  for (const method of ['POST', 'PUT', 'PATCH', 'DELETE', 'PURGE']) {
    assertRefused(await visitor.request('/', { method }), 403, 'token_missing');
  }
});

test('skip exempts a webhook, also when it answers with a promise', async (t) => {
  for (const skip of [(req) => req.path === '/hook', async (req) => req.path === '/hook']) {
    const { visitor } = await site(t, { options: { skip } });
    assert.equal((await visitor.postJson('/hook', {}, { origin: PARTNER })).status, 303);
    assertRefused(await visitor.postJson('/other', {}), 403, 'token_missing');
  }
});
