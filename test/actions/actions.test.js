import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { createGate } from 'oncegate';
import {
  chain,
  createActions,
  defaultStack,
  execAndWait,
  interceptor,
  json,
  params,
  redirect,
  redirectAction,
  roles,
  stack,
  stream,
  validation,
  view,
} from 'oncegate/actions';
import { mount } from 'oncegate/express';
import { z } from 'zod';
import { assertRefused } from '../support/http.js';
import { actionSite, echo } from './app.js';

const input = z.object({ name: z.string().min(1) });

function tracer(name, trace) {
  return interceptor(name, { note: '', other: 'kept' }, async (_c, next, { note, other }) => {
    trace.push(`${name}${note && ` ${note} ${other}`}`);
    const outcome = await next();
    trace.push(`/${name}`);
    return outcome;
  });
}

test('a failed validation answers 422 with the input kept, and the corrected form runs once', async (t) => {
  let runs = 0;
  const { visitor } = await actionSite(t, {
    input: input.extend({ note: z.string() }),
    execute: () => json(++runs),
  });
  const _csrf = await visitor.token();
  const failed = await visitor.post('/', { _csrf, name: '', note: 'kept' });
  assert.deepEqual(
    [failed.status, failed.json.values.note, failed.json.errors],
    [422, 'kept', { name: ['Name is required.'] }],
  );
  for (const replayed of [false, true]) {
    const answer = await visitor.post('/', { _csrf, name: 'A', note: 'kept' });
    assert.deepEqual([answer.json, answer.replayed], [1, replayed]);
  }
});

test('a JSON client gets its errors as problem+json', async (t) => {
  const { visitor } = await actionSite(t, { input });
  const { status, headers, json: body } = await visitor.postJson('/', { _csrf: await visitor.token() });
  assert.deepEqual(
    [status, headers['content-type'], body.code, body.errors],
    [422, 'application/problem+json', 'input_invalid', { name: ['Name is required.'] }],
  );
});

test('only declared methods run, and GET runs only those that are safe', async (t) => {
  const ran = [];
  const method = (c) => json(ran.push(`${c.method} ${c.input.name}`));
  const { visitor, submit } = await actionSite(t, {
    input,
    execute: method,
    methods: { draft: method, search: method },
    safe: ['search'],
  });
  await submit({ name: 'a' }, '/?_do=draft');
  await submit({ name: 'b', _do: 'draft', 'method:draft': '' });
  for (const name of ['constructor', 'show', 'prepare', ''])
    assert.equal((await submit({ name: 'x' }, `/?_do=${name}`)).status, 404);
  for (const query of ['', '_do=execute', '_do=draft'])
    assert.deepEqual((await visitor.get(`/?name=x&${query}`)).json.values, {});
  assert.equal((await visitor.get('/?name=x&_do=draft&_job=1')).status, 404);
  assert.equal((await visitor.get('/?_do=search&name=')).status, 422);
  await visitor.get('/?_do=search&name=c');
  assertRefused(await visitor.post('/?_do=search', { name: 'x' }), 403, 'token_missing');
  assert.deepEqual(ran, ['draft a', 'execute b', 'search c']);
  assert.equal((await visitor.post('/form')).status, 405);
});

test('results: view, redirect, redirect to an action, JSON and stream', async (t) => {
  const { submit, visitor } = await actionSite(t, (action) => {
    const recipe = action({
      path: '/recipes/:id',
      input: z.object({ id: z.string() }),
      show: (c) => json(c.values),
      methods: { print: () => json(1) },
    });
    const methods = {
      page: () => view('<p>é', { status: 201 }),
      local: () => redirect('订单?a=1'),
      away: () => redirect('https://pay.example/1', { external: true }),
      open: (c) => redirect(c.input.name),
      named: () => redirectAction(recipe, { params: { id: 'a/b', tab: 2 }, method: 'print' }),
      file: () =>
        stream(Readable.from(['a', Buffer.from('b')]), {
          contentType: 'text/csv',
          filename: '报告 "1"\r\n.csv',
        }),
    };
    return [recipe, action(echo({ input: input.partial(), methods }))];
  });
  const answer = (name, fields) => submit(fields, `/?_do=${name}`);
  const page = await answer('page');
  assert.deepEqual(
    [page.status, page.text, page.headers['content-type']],
    [201, '<p>é', 'text/html; charset=utf-8'],
  );
  for (const [name, location] of [
    ['local', '/%E8%AE%A2%E5%8D%95?a=1'],
    ['away', 'https://pay.example/1'],
    ['named', '/recipes/a%2Fb?tab=2&_do=print'],
  ]) {
    const { status, headers } = await answer(name);
    assert.deepEqual([status, headers.location], [303, location]);
  }
  assert.deepEqual((await visitor.get('/recipes/a%2Fb')).json, { id: 'a/b' });
  for (const name of ['//evil.example', '/\\evil.example', 'https://evil.example', 'javascript:1']) {
    assert.match((await answer('open', { name })).json.thrown, /external: true/);
  }
  assert.equal((await answer('open', { name: '/.//evil.example' })).headers.location, '/.//evil.example');
  const file = await answer('file');
  assert.deepEqual(
    [file.text, file.headers['content-disposition']],
    ['ab', `attachment; filename="__ _1___.csv"; filename*=UTF-8''%E6%8A%A5%E5%91%8A%20%221%22%0D%0A.csv`],
  );
});

test("an action's own result wins over a global one, an unmapped one is an error, and a hook can replace it", async (t) => {
  function execute(c) {
    c.beforeResult((outcome) => (outcome === 'old' ? 'own' : undefined));
    return c.input.name;
  }
  const { submit } = await actionSite(
    t,
    { input, execute, results: { own: json('own') } },
    { results: { own: json('global'), login: json('login') } },
  );
  const answers = [];
  for (const name of ['own', 'login', 'old', 'toString']) answers.push((await submit({ name })).json);
  assert.deepEqual(answers, [
    'own',
    'login',
    'own',
    { thrown: 'oncegate: / has no result "toString". It has: own, login, input.' },
  ]);
});

test('interceptors run in order around the action, through nested stacks, once each, and may stop it', async (t) => {
  const trace = [];
  const [a, b, c] = ['a', 'b', 'c'].map((name) => tracer(name, trace));
  const stop = interceptor('stop', {}, (context, next) =>
    context.values.name === 'stop' ? json('stopped') : next(),
  );
  const outer = stack('outer', [a, stack('inner', [b, defaultStack, a])]);
  const { submit } = await actionSite(
    t,
    { input, interceptors: [stop, c], execute: () => json(trace.push('run')) },
    { stack: outer },
  );
  for (const [name, expected] of [
    ['go', 'a b c run /c /b /a'],
    ['stop', 'a b /b /a'],
  ]) {
    await submit({ name });
    assert.equal(trace.join(' ').slice('a b /b /a '.length), expected);
    trace.length = 0;
  }
});

test('listing an interceptor keeps the rest of the stack, and an override keeps earlier ones', async (t) => {
  const trace = [];
  const shared = stack('shared', [defaultStack, tracer('a', trace)], { a: { other: 'from the stack' } });
  const { visitor, submit } = await actionSite(t, {
    input,
    stack: shared,
    interceptors: [tracer('b', trace)],
    overrides: { a: { note: 'from the action' } },
  });
  assertRefused(await visitor.post('/', { name: 'x' }), 403, 'token_missing');
  assert.equal((await submit({ name: '' })).status, 422);
  await submit({ name: 'x' });
  assert.deepEqual(trace, ['b', '/b', 'b', 'a from the action from the stack', '/a', '/b']);
});

test("an action's own interceptor also guards the page of a form with errors", async (t) => {
  const { submit } = await actionSite(t, {
    input,
    interceptors: [interceptor('login', {}, () => redirect('/login'))],
  });
  assert.equal((await submit({ name: '' })).headers.location, '/login');
});

test('an interceptor cannot run the action twice', async (t) => {
  let runs = 0;
  const retry = interceptor('retry', {}, (_c, next) => next().then(next));
  const { submit } = await actionSite(t, { interceptors: [retry], execute: () => json(++runs) });
  assert.match((await submit()).json.thrown, /"retry" called next\(\) twice/);
  assert.equal(runs, 1);
});

for (const [includeMethods, excludeMethods, expected] of [
  [[], [], 'save saveDraft get GetX'],
  [['save'], [], 'save'],
  [[], ['save'], 'saveDraft get GetX'],
  [['save'], ['save'], 'save'],
  [['save'], ['*'], 'save'],
  [['*'], ['*'], 'save saveDraft get GetX'],
  [['save*'], ['saveDraft'], 'save'],
  [[], ['get*'], 'save saveDraft GetX'],
  [['*'], ['save', '*X'], 'saveDraft get GetX'],
  [['*e*t'], [], 'saveDraft get'],
]) {
  test(`include [${includeMethods}] and exclude [${excludeMethods}] applies to: ${expected}`, async (t) => {
    const seen = [];
    const note = interceptor('note', {}, (c, next) => seen.push(c.method) && next());
    const names = ['save', 'saveDraft', 'get', 'GetX'];
    const methods = Object.fromEntries(names.map((name) => [name, () => json(1)]));
    const { submit } = await actionSite(t, {
      methods,
      interceptors: [note.with({ includeMethods, excludeMethods })],
    });
    for (const name of names) await submit({}, `/?_do=${name}`);
    assert.equal(seen.join(' '), expected);
  });
}

test('a wrong name fails at start-up, and says what there is', () => {
  const { action } = createActions(createGate());
  const good = action(echo());
  for (const [definition, advice] of [
    [{ overrides: { validaton: {} } }, /overrides "validaton".*It has: .*validation/],
    [{ overrides: { execAndWait: {} } }, /not in its stack/],
    [
      { overrides: { validation: { exclude: [] } } },
      /no parameter "exclude". It has: includeMethods, excludeMethods/,
    ],
    [{ overrides: { validation: { excludeMethods: 'draft' } } }, /must be of type list/],
    [{ overrides: { validation: { excludeMethods: ['drfat'] } } }, /no method "drfat"/],
    [{ interceptors: [execAndWait.with({ includeMethods: ['x*'] })] }, /no method "x\*"/],
    [{ interceptors: ['token'] }, /without quotes/],
    [{ interceptors: [interceptor('params', {}, () => 'x')] }, /two interceptors named "params"/],
    [{ interceptors: [roles.with({ allowedRoles: ['admin'] })] }, /needs createActions\(gate, \{ rolesOf/],
    [{ stack: stack('bare', [params, validation]) }, /no token check/],
    [
      { methods: { pay: () => 'x' }, overrides: { tokenSession: { includeMethods: ['pay'] } } },
      /leave "execute" of \/ with no token check/,
    ],
    [{ input, overrides: { staticParams: { values: { 'a.b': 1 } } } }, /takes nested values/],
    [{ exceptions: [[Error, 'oops']] }, /no such result/],
    [{ safe: ['search'] }, /no method "search"/],
    [{ input, overrides: { alias: { aliases: { a: 'nmae' } } } }, /names "nmae"/],
    [{ input: {} }, /Standard Schema/],
    [{ path: 'recipes' }, /a path such as/],
    [{ result: {} }, /no option "result"/],
  ]) {
    assert.throws(() => action(echo(definition)), advice);
  }
  assert.throws(() => chain(good, { method: 'nope' }), /no method "nope"/);
  assert.throws(() => mount(good, action(echo())), /two actions have the path/);
  assert.throws(
    () => createActions(createGate({ messages: { de: { broken: 'a {' } } })),
    /messages\["de"\]\["broken"\]/,
  );
});
