import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import multer from 'multer';
import { createGate } from 'oncegate';
import { createActions, redirect, stream, view } from 'oncegate/actions';
import * as onExpress from 'oncegate/express';
import * as onFastify from 'oncegate/fastify';
import * as onFetch from 'oncegate/fetch';
import * as onHono from 'oncegate/hono';
import * as onKoa from 'oncegate/koa';
import * as onNode from 'oncegate/node';
import { z } from 'zod';
import { needsPostgres, startPostgres } from '../support/databases.js';
import { DRIVERS } from '../support/drivers.js';
import { assertRefused, assertSameAnswer, SECRET, serve, Visitor } from '../support/http.js';
import { loadNextAdapter } from '../support/project.js';
import { events, times } from '../support/timing.js';
import { actionSite } from './app.js';

const onNext = await loadNextAdapter();
const onWeb = (t, fetch) => serve(t, getRequestListener(fetch, { overrideGlobalObjects: false }));
const withExpress =
  (framework, ...parsers) =>
  (t, action, gate) =>
    serve(
      t,
      framework().use([...parsers, ...(gate ? [onExpress.protect(gate)] : []), onExpress.mount(action)]),
    );

/** Each serves an action, behind `protect` if it is given a gate. */
const SERVERS = {
  Express: withExpress(express),
  'Express 4 with parsers': withExpress(express4, express4.urlencoded({ extended: true }), multer().any()),
  node: (t, action, gate) =>
    serve(t, gate ? onNode.protect(gate, onNode.mount(action)) : onNode.mount(action)),
  Koa: (t, action, gate) =>
    serve(t, (gate ? new Koa().use(onKoa.protect(gate)) : new Koa()).use(onKoa.mount(action)).callback()),
  Hono: (t, action, gate) =>
    onWeb(t, (gate ? new Hono().use(onHono.protect(gate)) : new Hono()).use(onHono.mount(action)).fetch),
  Fetch: (t, action, gate) =>
    onWeb(t, gate ? onFetch.protect(gate, onFetch.mount(action)) : onFetch.mount(action)),
  'Next.js': (t, action, gate) =>
    onWeb(t, gate ? onFetch.protect(gate, onNext.mount(action)) : onNext.mount(action)),
  Fastify(t, action, gate) {
    const app = gate ? Fastify().register(onFastify.protect(gate)) : Fastify();
    t.after(() => app.close());
    return app.register(onFastify.mount(action)).listen({ host: '127.0.0.1', port: 0 });
  },
};

for (const [name, start] of Object.entries(SERVERS)) {
  for (const behindProtect of [false, true]) {
    test(`an action on ${name}${behindProtect ? ', behind protect,' : ''} validates, runs once and claims once`, async (t) => {
      const claims = events(t, 'claimed');
      const gate = createGate();
      const saved = [];
      const action = createActions(gate).action({
        path: '/recipes/:id',
        input: z.object({ id: z.int(), name: z.string().min(1), photo: z.file().optional() }),
        async execute({ input, addMessage }) {
          addMessage(`saved ${saved.push([input.id, input.name, (await input.photo?.text())?.length])}`);
          return redirect('/recipes/7');
        },
        methods: { download: () => stream(Readable.from(['a', 'b'])) },
        results: { input: (c) => view(`${c.gate.field()} ${c.messages} ${[...c.errors.values()]}`) },
      });
      const visitor = new Visitor(await start(t, action, behindProtect && gate));
      const post = (fields, query = '') => visitor.post(`/recipes/7${query}`, fields);
      const _csrf = await visitor.token('/recipes/7');
      assertRefused(await post({ name: 'Tea' }), 403, 'token_missing');
      assert.match((await post({ _csrf })).text, /Name is required/);
      const answers = await times(5, () => post({ _csrf, name: 'Tea' }));
      for (const answer of answers) assertSameAnswer(answer, answers[0]);
      assert.deepEqual([answers[0].status, claims.length], [303, 2]);

      const page = await visitor.get('/recipes/7');
      assert.match(page.text, /saved 1/);
      const parts = [
        ['_csrf', page.token],
        ['name', 'Cake'],
        ['photo', 'x'.repeat(5_000_000), 'a.png'],
      ];
      for (const replayed of [false, true])
        assert.equal((await visitor.postMultipart('/recipes/7', parts)).replayed, replayed);
      assert.deepEqual(saved, [
        [7, 'Tea', undefined],
        [7, 'Cake', 5_000_000],
      ]);

      const download = { _csrf: await visitor.token('/recipes/7'), name: 'x' };
      for (let i = 0; i < 2; i++) assert.equal((await post(download, '?_do=download')).text, 'ab');
      assert.equal((await visitor.get('/elsewhere')).status, 404);
    });
  }
}

test(
  'in a transaction, a mapped exception undoes the writes although it ends in a redirect',
  needsPostgres,
  async (t) => {
    const server = await startPostgres();
    const { store, close } = await DRIVERS.pg(server.url);
    t.after(() => close().then(() => server.stop()));
    await server.query('CREATE TABLE orders (id int)');
    let runs = 0;
    async function execute({ gate }) {
      await gate.tx.query('INSERT INTO orders VALUES ($1)', [++runs]);
      if (runs === 1) throw new RangeError('declined');
      return redirect('/done');
    }
    const definition = {
      execute,
      overrides: { tokenSession: { transaction: true } },
      exceptions: [[RangeError, 'sorry']],
      results: { sorry: redirect('/sorry') },
    };
    const { visitor } = await actionSite(t, definition, { gate: { secret: SECRET, store } });
    const _csrf = await visitor.token();
    for (const location of ['/sorry', '/done', '/done'])
      assert.equal((await visitor.post('/', { _csrf })).headers.location, location);
    assert.deepEqual(await server.query('SELECT id FROM orders'), [{ id: 2 }]);
  },
);
