import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { test } from 'node:test';
import express from 'express';
import { createGate } from 'oncegate';
import * as onExpress from 'oncegate/express';
import * as onFetch from 'oncegate/fetch';
import * as onNode from 'oncegate/node';
import { testToken } from 'oncegate/testing';
import { loadExtra, needsExtras } from '../support/extras.js';
import { openSpoolFiles } from '../support/files.js';
import { assertRefused, open, send, serve, serveHttp2, Visitor } from '../support/http.js';
import { latch, until } from '../support/timing.js';

const post = (headers, init) => new Request('http://localhost/', { method: 'POST', headers, ...init });

for (const [protocol, start] of [
  ['HTTP/1', serve],
  ['HTTP/2', serveHttp2],
]) {
  test(`${protocol}: trailers are replayed`, async (t) => {
    const gate = createGate();
    const listener = onNode.protect(gate, (_req, res) => {
      res.write('receipt');
      res.addTrailers({ 'X-Sum': '7' });
      res.end();
    });
    const visitor = new Visitor(await start(t, listener), testToken(gate).headers);
    for (const replayed of [false, true]) {
      const answer = await visitor.post('/');
      assert.deepEqual([answer.text, answer.trailers['x-sum'], answer.replayed], ['receipt', '7', replayed]);
    }
  });

  test(`${protocol}: a response that the server cuts is given up at once, and never replayed in part`, async (t) => {
    const gate = createGate();
    const listener = onNode.protect(gate, (_req, res) =>
      res.write('half', () => res.destroy(new Error('cut'))),
    );
    const visitor = new Visitor(await start(t, listener), testToken(gate).headers);
    await assert.rejects(visitor.post('/'));
    assertRefused(await visitor.post('/'), 409, 'duplicate');
  });
}

test('a client of HTTP/1.0, which has no trailers, gets the replay without them', async (t) => {
  const gate = createGate();
  const listener = onNode.protect(gate, (_req, res) => {
    res.writeHead(200, { trailer: 'x-sum' }).addTrailers({ 'x-sum': '7' });
    res.end('receipt');
  });
  const [url, { token, cookie, headers }] = [await serve(t, listener), testToken(gate)];
  await send(url, { method: 'POST', headers });
  const socket = connect(new URL(url).port, '127.0.0.1');
  socket.write(`POST / HTTP/1.0\r\ncookie: ${cookie}\r\nx-csrf-token: ${token}\r\n\r\n`);
  assert.match((await socket.toArray()).join(''), /^HTTP\/1.1 200.*\r\n\r\nreceipt$/s);
});

test(
  'Express on HTTP/2: an error after the client left is not added to half a response',
  needsExtras,
  async (t) => {
    const [gate, started] = [createGate({ lease: 50 }), latch()];
    const app = (await loadExtra('http2-express')).default(express).set('env', 'test');
    app.use(onExpress.protect(gate), async (req, res) => {
      await new Promise((resolve) => started.open(req.stream.once('close', resolve)));
      res.write('half');
      throw new Error('in mid-response');
    });
    const [url, request] = [await serveHttp2(t, app), { method: 'POST', headers: testToken(gate).headers }];
    const first = open(url, request);
    first.request.end();
    await started;
    first.leave('cancel');
    await assert.rejects(first.answer);
    assertRefused(await send(url, request), 409, 'duplicate');
  },
);

test("one route can ask for onDisconnect: 'abort' behind a guard for the whole application", async (t) => {
  const [gate, heard] = [createGate(), latch()];
  const app = express().use(onExpress.protect(gate));
  app.post('/', onExpress.protect(gate, { onDisconnect: 'abort' }), (_req, res) =>
    res.on('close', heard.open).write('a'),
  );
  const [url, request] = [await serve(t, app), { method: 'POST', headers: testToken(gate).headers }];
  const first = open(url, request);
  await once(first.request.end(), 'response');
  first.leave('cancel');
  await Promise.all([assert.rejects(first.answer), heard]);
  assertRefused(await send(url, request), 409, 'duplicate');
});

test('Fetch: the handler gets the same request object, and neither it nor a clone is aborted', async () => {
  const [gate, leaving] = [createGate(), new AbortController()];
  const request = post(
    { ...testToken(gate).headers, 'content-length': '1' },
    { body: 'a', signal: leaving.signal },
  );
  const handle = onFetch.protect(gate, (given) => {
    leaving.abort();
    return Response.json([given === request, given.signal.aborted, given.clone().signal.aborted]);
  });
  assert.deepEqual(await (await handle(request)).json(), [true, false, false]);
});

test('Fetch: a handler that only ends when its client leaves is told in the end, and stays spent', async (t) => {
  const keepAlive = setInterval(() => {}, 1000);
  t.after(() => clearInterval(keepAlive));
  const endless = (signal) => new ReadableStream({ pull: () => signal.aborted || once(signal, 'abort') });
  for (const answer of [
    (signal) => once(signal, 'abort').then(() => new Response('late')),
    (signal) => new Response(endless(signal)),
  ]) {
    const [gate, leaving, told] = [createGate({ lease: 20 }), new AbortController(), latch()];
    const handle = onFetch.protect(gate, ({ signal }) => {
      signal.addEventListener('abort', told.open);
      leaving.abort();
      return answer(signal);
    });
    const { headers } = testToken(gate);
    await Promise.all([handle(post(headers, { signal: leaving.signal })), told]);
    assert.equal((await (await handle(post(headers))).json()).code, 'duplicate');
  }
});

test('Fetch: a response can be made from a large body as it goes, and its file is closed after', async () => {
  for (const mode of ['replay', 'manual']) {
    const gate = createGate();
    const echo = onFetch.protect(gate, (request) => new Response(request.body), { mode });
    const response = await echo(post(testToken(gate).headers, { body: Buffer.alloc(5_000_000) }));
    assert.equal((await response.arrayBuffer()).byteLength, 5_000_000);
    await until(() => openSpoolFiles() === 0, 1000);
  }
});

test('a file whose reader stops half way is closed after five seconds', async (t) => {
  const gate = createGate();
  const body = Buffer.alloc(5_000_000);
  const onWeb = onFetch.protect(
    gate,
    async (request) => (await request.body.getReader().read()) && new Response(),
  );
  await onWeb(post(testToken(gate).headers, { body }));
  const url = await serve(
    t,
    onNode.protect(gate, (req, res) => req.on('data', () => req.pause() && res.end())),
  );
  await send(url, { method: 'POST', headers: testToken(gate).headers, body });
  assert.equal(openSpoolFiles(), 2);
  await until(() => openSpoolFiles() === 0, 8000);
});

test('all bodies together take no more disk than maxSpoolSize, and a refusal for that spends nothing', async (t) => {
  const [gate, hold] = [createGate({ maxSpoolSize: 3_000_000 }), latch()];
  let runs = 0;
  const handler = async (req, res) => {
    runs++;
    await hold;
    res.end(`${Buffer.concat(await req.toArray()).length}`);
  };
  const url = await serve(t, onNode.protect(gate, handler));
  const upload = (size, { headers } = testToken(gate), more = {}, to = url) =>
    send(to, {
      method: 'POST',
      headers: { ...headers, ...more, connection: 'keep-alive' },
      body: Buffer.alloc(size),
    });
  const chunked = { 'transfer-encoding': 'chunked' };
  const first = upload(3_000_000);
  await until(() => runs === 1);
  const waiting = testToken(gate);
  assertRefused(await upload(3_000_000, waiting), 503, 'store_unavailable');
  assertRefused(await upload(3_000_000, waiting, chunked), 503, 'store_unavailable');
  hold.open();
  await first;
  assertRefused(await upload(4_100_000, waiting), 413, 'too_large');
  assertRefused(await upload(4_150_000, waiting, chunked), 413, 'too_large');
  assert.equal((await upload(3_000_000, waiting)).text, '3000000');
  const reporting = await serve(t, onNode.protect(gate, handler, { reportOnly: true }));
  assert.equal((await upload(4_150_000, undefined, chunked, reporting)).text, '4150000');
});
