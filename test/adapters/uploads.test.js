import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import fastifyMultipart from '@fastify/multipart';
import express4 from 'express4';
import fc from 'fast-check';
import Fastify from 'fastify';
import multer from 'multer';
import { createGate } from 'oncegate';
import { protect as protectFastify } from 'oncegate/fastify';
import { protect as protectFetch } from 'oncegate/fetch';
import { testToken } from 'oncegate/testing';
import { scratchFolder } from '../support/files.js';
import { assertRefused, multipart, open, Visitor } from '../support/http.js';
import { startServer } from '../support/processes.js';
import { site } from '../support/site.js';
import { until } from '../support/timing.js';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** The server answers with the hash of the file that it got. */
async function assertUploadsRunOnce(visitor) {
  for (const size of [0, 1000, 5_000_000]) {
    const [_csrf, file] = [await visitor.token(), randomBytes(size)];
    const post = (content, name = 'a.bin', note = 'n') =>
      visitor.postMultipart('/', [
        ['_csrf', _csrf],
        ['note', note],
        ['photo', content, name],
      ]);
    assert.equal((await post(file)).text, sha256(file));
    assert.ok((await post(file)).replayed);
    for (const changed of [
      [Buffer.concat([file, Buffer.of(0)])],
      [file, 'b.bin'],
      [file, 'a.bin', 'other'],
    ]) {
      assertRefused(await post(...changed), 422, 'payload_changed');
    }
  }
  const tokenLast = [
    ['photo', 'small', 'a.bin'],
    ['_csrf', await visitor.token()],
  ];
  assert.equal((await visitor.postMultipart('/', tokenLast)).text, sha256('small'));
}

for (const order of ['before', 'after']) {
  describe(`the guard ${order} the upload parser`, () => {
    const arrange = (guard, parser) => (order === 'before' ? [guard, parser] : [parser, guard]);

    test('multer in memory', async (t) => {
      const mount = (guard) => arrange(guard, multer().fields([{ name: 'photo' }]));
      const handler = (req, res) => res.send(sha256(req.files.photo[0].buffer));
      await assertUploadsRunOnce((await site(t, { express: express4, mount, handler })).visitor);
    });

    test('multer on disk, where duplicates leave no file', async (t) => {
      const dest = scratchFolder();
      const mount = (guard) => arrange(guard, multer({ dest }).single('photo'));
      const shop = await site(t, {
        mount,
        handler: (req, res) => res.send(sha256(readFileSync(req.file.path))),
      });
      await assertUploadsRunOnce(shop.visitor);
      await until(() => readdirSync(dest).length === shop.runs);
    });

    for (const attachFieldsToBody of [false, true]) {
      test(`@fastify/multipart with attachFieldsToBody: ${attachFieldsToBody}`, async (t) => {
        const app = Fastify();
        t.after(() => app.close());
        for (const plugin of arrange(protectFastify(createGate()), fastifyMultipart)) {
          app.register(plugin, { attachFieldsToBody, limits: { fileSize: 1e7 } });
        }
        app.get('/form', (request) => request.gate.field());
        app.post('/', async (request) =>
          sha256(await (request.body?.photo ?? (await request.file())).toBuffer()),
        );
        await assertUploadsRunOnce(new Visitor(await app.listen({ host: '127.0.0.1', port: 0 })));
      });
    }
  });
}

test("a duplicate never deletes a file that the application named, which may be the first one's", async (t) => {
  const destination = scratchFolder();
  const storage = multer.diskStorage({
    destination,
    filename: (_req, file, done) => done(null, file.originalname),
  });
  const { visitor } = await site(t, { mount: (guard) => [multer({ storage }).any(), guard] });
  const parts = [
    ['_csrf', await visitor.token()],
    ['photo', 'content', 'mine.txt'],
  ];
  for (const replayed of [false, true, true])
    assert.equal((await visitor.postMultipart('/', parts)).replayed, replayed);
  assert.deepEqual(readdirSync(destination), ['mine.txt']);
});

test('files that the gate cannot read are never taken for equal', async (t) => {
  const storage = {
    _handleFile: (_req, file, done) => file.stream.resume().on('end', () => done(null, {})),
    _removeFile() {},
  };
  const { visitor } = await site(t, { mount: (guard) => [multer({ storage }).any(), guard] });
  const _csrf = await visitor.token();
  await visitor.postMultipart('/', [
    ['_csrf', _csrf],
    ['photo', 'one', 'a.txt'],
  ]);
  assertRefused(
    await visitor.postMultipart('/', [
      ['_csrf', _csrf],
      ['photo', 'two', 'a.txt'],
    ]),
    422,
    'payload_changed',
  );
});

function chunkedRequests() {
  const gate = createGate();
  const handle = protectFetch(gate, async (request) => new Response(await request.arrayBuffer()));
  const post = (headers, { body, type }, sizes) => {
    const chunks = [];
    for (let at = 0; at < body.length; at += chunks.at(-1).length)
      chunks.push(body.subarray(at, at + sizes[chunks.length % sizes.length]));
    const init = {
      method: 'POST',
      headers: { ...headers, 'content-type': type },
      body: ReadableStream.from(chunks),
      duplex: 'half',
    };
    return handle(new Request('http://127.0.0.1/', init));
  };
  return { gate, post };
}

const sizes = fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1, maxLength: 5 });
const content = fc
  .array(fc.constantFrom('\r', '\n', '\r\n', '--', '\r\n------bound', 'a', 'é'), { maxLength: 30 })
  .map((bits) => bits.join(''));
const parts = fc.array(fc.tuple(fc.constantFrom('a', 'b'), content, fc.constantFrom(undefined, '', 'f')), {
  maxLength: 4,
});

test('however a multipart body is cut into chunks, it is the same request', async () => {
  const { gate, post } = chunkedRequests();
  await fc.assert(
    fc.asyncProperty(parts, sizes, sizes, async (fields, one, other) => {
      const { token, cookie } = testToken(gate);
      const all = [...fields, ['_csrf', token]];
      const sent = multipart(all);
      assert.deepEqual(Buffer.from(await (await post({ cookie }, sent, one)).arrayBuffer()), sent.body);
      assert.equal(
        (await post({ cookie }, multipart(all), other)).headers.get('idempotent-replayed'),
        'true',
      );
    }),
    { seed: 4, numRuns: 300 },
  );
});

test('a mangled multipart body never hangs or throws, and a cut one never runs', async () => {
  const { gate, post } = chunkedRequests();
  await fc.assert(
    fc.asyncProperty(
      parts,
      sizes,
      fc.nat(),
      fc.nat(40),
      content,
      async (fields, chunking, place, cut, added) => {
        const { body, type } = multipart([['first', '1'], ...fields]);
        const at = place % (body.length - 3);
        assert.equal(
          (await post(testToken(gate).headers, { body: body.subarray(0, at), type }, chunking)).status,
          400,
        );
        const mangled = Buffer.concat([body.subarray(0, at), Buffer.from(added), body.subarray(at + cut)]);
        assert.ok(
          [200, 400].includes(
            (await post(testToken(gate).headers, { body: mangled, type }, chunking)).status,
          ),
        );
      },
    ),
    { seed: 5, numRuns: 400 },
  );
});

test('too many parts or too many bytes are refused as too large', async (t) => {
  const { visitor } = await site(t, { gate: { maxBodySize: 1_000_000 }, mount: (guard) => [guard] });
  const _csrf = await visitor.token();
  const keepAlive = { connection: 'keep-alive' };
  assertRefused(
    await visitor.postMultipart('/', [['_csrf', _csrf], ...Array(10_000).fill(['a', ''])], keepAlive),
    413,
    'too_large',
  );
  for (const headers of [keepAlive, { ...keepAlive, 'transfer-encoding': 'chunked' }]) {
    assertRefused(
      await visitor.postMultipart(
        '/',
        [
          ['_csrf', _csrf],
          ['a', Buffer.alloc(1_000_000)],
        ],
        headers,
      ),
      413,
      'too_large',
    );
  }
  assert.equal((await visitor.post('/', { _csrf })).status, 303);
});

for (const [name, args] of [
  ['Express', ['express.js', 'express']],
  ['Fastify', ['fastify.js']],
  ['Hono', ['hono.js', 'hono']],
]) {
  test(`a 200 MB upload to ${name} raises memory by less than 50 MB`, {
    skip: process.platform !== 'linux' && 'needs /proc',
  }, async (t) => {
    const server = await startServer(process.execPath, [`test/adapters/apps/${args[0]}`, ...args.slice(1)]);
    t.after(() => server.stop());
    const memory = (kind) =>
      Number(new RegExp(`${kind}:\\s+(\\d+)`).exec(readFileSync(`/proc/${server.pid}/status`, 'utf8'))[1]) *
      1024;
    const visitor = new Visitor(server.url);
    const _csrf = await visitor.token('/replay?control&token');
    const { body, type, boundary } = multipart([
      ['_csrf', _csrf],
      ['video', '', 'video.bin'],
    ]);
    const closing = body.lastIndexOf(`\r\n--${boundary}--`);
    const before = memory('VmRSS');
    const { request, answer } = open(`${server.url}/replay?read`, {
      method: 'POST',
      headers: { cookie: visitor.cookie, 'content-type': type },
    });
    const hash = createHash('sha256');
    for (const chunk of [
      body.subarray(0, closing),
      ...Array(200).fill(randomBytes(1_000_000)),
      body.subarray(closing),
    ]) {
      hash.update(chunk);
      if (!request.write(chunk)) await once(request, 'drain');
    }
    request.end();
    assert.equal((await answer).json.hash, hash.digest('hex'));
    const rise = memory('VmHWM') - before;
    t.diagnostic(`peak rise: ${Math.round(rise / 1e6)} MB`);
    assert.ok(rise < 50e6, `rose by ${rise}`);
  });
}
