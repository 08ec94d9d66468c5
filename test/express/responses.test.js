import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { describe, test } from 'node:test';
import express5 from 'express';
import express4 from 'express4';
import multer from 'multer';
import { memoryStore } from 'oncegate';
import { scratchFolder } from '../support/files.js';
import { assertRefused, assertSameAnswer, multipart, open, SECRET } from '../support/http.js';
import { site } from '../support/site.js';
import { asynchronous } from '../support/stores.js';
import { latch, until } from '../support/timing.js';

const folder = scratchFolder();
const file = join(folder, 'invoice.pdf');
const CONTENT = randomBytes(300_000);
writeFileSync(file, CONTENT);
writeFileSync(join(folder, 'receipt.ejs'), '<p>Order <%= run %> ☕</p>');

const WRITERS = {
  send: (res, run) =>
    res.status(201).location(`/orders/${run}`).set('Link', ['<a>', '<b>']).send(`\uFEFF订单 ${run}`),
  json: (res, run) => res.json({ run }),
  redirect: (res, run) => res.redirect(303, `/orders/${run}`),
  render: (res, run) => res.render('receipt.ejs', { run }),
  'no content': (res) => res.sendStatus(204),
  'a bare end': (res) => res.end(),
  'a string with NUL and half a character': (res) => res.end('a\0b\ud800'),
  'write and end': (res, run) => {
    const reused = Buffer.from('one');
    res.write('6869', 'hex');
    res.write(reused, () => res.write(reused.fill(0xff), () => res.end(`é${run}`, 'latin1')));
  },
  'writeHead with an object': (res) =>
    res.set('X-A', 'old').writeHead(202, 'Fine', { 'X-A': 'new', 'X-B': 2 }).end('ok'),
  'writeHead with a list': (res) => res.writeHead(202, ['X-A', '1', 'X-B', 'caf\xe9']).end('ok'),
  pipe: (res) => createReadStream(file).pipe(res),
  pipeline: (res) => pipeline(Readable.from(['a', 'b', 'c']), res).catch(() => {}),
  sendFile: (res) => res.sendFile(file),
  download: (res) => res.download(file),
  'the error handler': () => Promise.reject(Object.assign(new Error('declined'), { status: 402 })),
};

const setUp = (app) => app.set('views', folder);

for (const [name, express, store] of [
  ['Express 5', express5, memoryStore],
  ['Express 4', express4, memoryStore],
  ['Express 5 with a store that answers later', express5, () => asynchronous(memoryStore())],
]) {
  describe(name, () => {
    const gate = () => ({ secret: SECRET, store: store() });

    for (const [how, write] of Object.entries(WRITERS)) {
      test(`${how} is sent as it would be without the gate, and replayed`, async (t) => {
        const handler = (_req, res, run) => write(res, run);
        const shop = await site(t, { express, setUp, handler, gate: gate() });
        const bare = await site(t, { express, setUp, handler, options: { skip: () => true } });
        const _csrf = await shop.visitor.token();
        const first = await shop.visitor.post('/', { _csrf });
        const second = await shop.visitor.post('/', { _csrf });
        assert.deepEqual([first.replayed, second.replayed, shop.runs], [false, true, 1]);
        assertSameAnswer(second, first);
        if (how === 'the error handler') return;
        const unguarded = await bare.visitor.post('/');
        assertSameAnswer(first, unguarded);
        assert.equal(first.headers['content-length'], unguarded.headers['content-length']);
      });

      test(`${how} is recorded whole although the client left first`, async (t) => {
        const handler = async (req, res, run) => {
          if (req.query.leave) await once(req.socket, 'close');
          return write(res, run);
        };
        const shop = await site(t, { express, setUp, handler, gate: gate() });
        const reference = await site(t, { express, setUp, handler });
        const _csrf = await shop.visitor.token();
        const leaving = new AbortController();
        const first = shop.visitor.post('/?leave=1', { _csrf }, {}, { signal: leaving.signal });
        await until(() => shop.runs === 1);
        leaving.abort();
        await assert.rejects(first);
        const retry = await shop.visitor.post('/?leave=1', { _csrf });
        assert.deepEqual([retry.replayed, shop.runs], [true, 1]);
        const expected = await reference.visitor.post('/', { _csrf: await reference.visitor.token() });
        if (how === 'the error handler') assert.equal(retry.status, 402);
        else assertSameAnswer(retry, expected);
      });
    }

    async function leaveMidStream(t, lease) {
      const [rest, closed] = [latch(), latch()];
      const handler = (req, res) => {
        req.socket.on('close', closed.open);
        Readable.from(
          (async function* () {
            yield 'first ';
            yield await rest;
          })(),
        ).pipe(res);
      };
      const shop = await site(t, { express, handler, gate: { ...gate(), lease } });
      const token = await shop.visitor.token();
      const headers = { cookie: shop.visitor.cookie, 'x-csrf-token': token };
      const { request, answer } = open(shop.url, { method: 'POST', headers });
      await once(request.end(), 'response');
      request.destroy();
      await Promise.all([assert.rejects(answer), closed]);
      return { rest, retry: () => shop.visitor.request('/', { method: 'POST', headers }) };
    }

    test('a stream is sent as it comes, and recorded whole although the client left halfway', async (t) => {
      const { rest, retry } = await leaveMidStream(t);
      rest.open('second');
      assert.equal((await retry()).text, 'first second');
    });

    test('a stream that stalls after its client left is given up within a lease', async (t) => {
      assertRefused(await (await leaveMidStream(t, 200)).retry(), 409, 'duplicate');
    });

    test('half a response is never replayed, and never runs again', async (t) => {
      const handler = async (_req, res) => {
        await new Promise((resolve) => res.write('half', resolve));
        throw new Error('in mid-response');
      };
      const shop = await site(t, { express, handler, gate: gate() });
      const _csrf = await shop.visitor.token();
      await assert.rejects(shop.visitor.post('/', { _csrf }));
      assertRefused(await shop.visitor.post('/', { _csrf }), 409, 'duplicate');
      assert.equal(shop.runs, 1);
    });

    test('a response that is given up before its body, or never comes, does not stay in progress', async (t) => {
      for (const handler of [
        (_req, res) => res.writeHead(200) && assert.fail('after the head'),
        (_req, res) => res.destroy(),
        (req) => req.socket.destroy(),
      ]) {
        const { visitor } = await site(t, { express, handler, gate: { ...gate(), lease: 30 } });
        const _csrf = await visitor.token();
        await assert.rejects(visitor.post('/', { _csrf }));
        assertRefused(await visitor.post('/', { _csrf }), 409, 'duplicate', `${handler}`);
      }
    });

    test('a throw after the response does not take it from the client', async (t) => {
      const { visitor } = await site(t, {
        express,
        handler: (_req, res) => res.send('paid') && assert.fail('late'),
        gate: gate(),
      });
      assert.equal((await visitor.post('/', { _csrf: await visitor.token() })).text, 'paid');
    });

    test('a parser that comes late still gets the body of a client that has left', async (t) => {
      for (const parser of [express.urlencoded({ extended: false }), multer().none()]) {
        const waiting = latch();
        const slow = (req, _res, next) =>
          req.method === 'GET' ? next() : waiting.open(req.socket.once('close', () => setImmediate(next)));
        const { visitor } = await site(t, {
          express,
          gate: gate(),
          mount: (guard) => [guard, slow, parser],
          handler: (req, res) => res.send(req.body.item),
        });
        const parts = [
          ['_csrf', await visitor.token()],
          ['item', 'tea'],
        ];
        const { body, type } =
          parser.name === 'urlencodedParser'
            ? { body: `${new URLSearchParams(parts)}`, type: 'application/x-www-form-urlencoded' }
            : multipart(parts);
        const leaving = new AbortController();
        const first = visitor.post('/', body, { 'content-type': type }, { signal: leaving.signal });
        await waiting;
        leaving.abort();
        await assert.rejects(first);
        assert.equal((await visitor.post('/', body, { 'content-type': type })).text, 'tea');
      }
    });

    test('to the handler, a response has been sent as soon as it has ended it', async (t) => {
      let seen;
      const handler = (_req, res) => {
        res.send('first');
        seen = [res.headersSent, res.writableEnded];
        res.end();
      };
      const { visitor } = await site(t, { express, handler, gate: gate() });
      assert.equal((await visitor.post('/', { _csrf: await visitor.token() })).text, 'first');
      assert.deepEqual(seen, [true, true]);
    });
  });
}
