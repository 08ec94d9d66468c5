import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createGate } from 'oncegate';
import * as actions from 'oncegate/actions';
import { z } from 'zod';
import { actionSite, echo } from './app.js';

const { alias, checkbox, fileUpload, i18n, modelDriven, parameterFilter, params, prepare } = actions;
const { stack, staticParams, token, validation, workflow } = actions;

const text = z.string().optional();
const input = z.object({
  id: z.int(),
  owner: text,
  kept: text,
  rows: z.array(z.object({ count: z.int(), price: text })),
});
const fixed = staticParams.with({ values: { owner: 'server' } });
const define = (definition) => actions.createActions(createGate()).action(echo({ input, ...definition }));

test("Struts' paramsPrepareParamsStack order works, and prepare sees no value that the client may not set", async (t) => {
  const items = [
    token,
    alias,
    i18n,
    checkbox,
    params,
    prepare,
    modelDriven,
    fileUpload,
    fixed,
    params,
    validation,
    workflow,
  ];
  const { submit } = await actionSite(t, {
    input,
    stack: stack('struts', items),
    prepare: ({ values }) => `record ${values.id} of ${values.owner}`,
    model: ({ data }) => ({ kept: data }),
  });
  assert.deepEqual((await submit('id=7&owner=client')).json.input, {
    id: 7,
    owner: 'server',
    kept: 'record 7 of server',
    rows: [],
  });
  assert.deepEqual((await submit('id=x')).json.errors, { id: ['Id must be a number.'] });
});

test('an order that cannot work throws at start-up', () => {
  const filter = parameterFilter.with({ blocked: ['owner'] });
  for (const [items, advice, more] of [
    [[params, fixed, validation], /staticParams must come before params/],
    [[params, validation], /staticParams must come before params/, { interceptors: [fixed] }],
    [[params, filter, params], /parameterFilter must come before every params/],
    [[filter, alias.with({ aliases: { o: 'owner' } }), params], /alias must come before parameterFilter/],
    [[params, modelDriven], /modelDriven must come before params/, { model: () => ({}) }],
    [[params, checkbox], /checkbox must come before params/],
    [[validation, params], /params must come before validation/],
    [[validation, workflow], /nothing is bound/],
    [[params, workflow, validation], /validation must come before workflow/],
  ])
    assert.throws(() => define({ stack: stack('own', [token, ...items]), ...more }), advice);
  assert.ok(define({ stack: stack('idle', [token, params, staticParams, modelDriven]) }));
});

test('parameterFilter reaches into lists, and to the markers of what it blocks', async (t) => {
  const sent = 'id=1&rows[3].count=1&rows[3].price=0&__multiselect_kept=';
  for (const filter of [
    ...['rows[].price', 'rows.price', 'rows[*].price'].map((rule) => ({ blocked: [rule, 'kept'] })),
    { defaultBlock: true, allowed: ['id', 'rows[].count'] },
  ]) {
    const { submit } = await actionSite(t, {
      input,
      model: () => ({ kept: 'model', rows: [{ count: 9 }] }),
      overrides: { parameterFilter: filter },
    });
    assert.deepEqual((await submit(sent)).json.input, { id: 1, kept: 'model', rows: [{ count: 1 }] });
    assert.deepEqual((await submit('id=1&__multiselect_rows=')).json.input.rows, []);
  }
});

test('a parameterFilter rule that could not hold throws', () => {
  for (const [rule, advice] of [
    ['ownr', /does not declare/],
    ['rows[].cost', /does not declare/],
    ['rows[0].price', /Write \[\]/],
  ])
    for (const list of ['blocked', 'allowed'])
      assert.throws(() => define({ overrides: { parameterFilter: { [list]: [rule] } } }), advice);
});

test("a row's button runs no method, also in an action without a form", async (t) => {
  const { submit } = await actionSite(t, (action) => [action({ path: '/', input, execute: assert.fail })]);
  assert.equal((await submit('id=1&__rows=add rows')).status, 422);
});

test('a marker does not clear a blocked field when the filter comes first', async (t) => {
  const items = [
    token,
    modelDriven,
    parameterFilter.with({ blocked: ['kept'] }),
    actions.multiselect,
    params,
    validation,
  ];
  const { submit } = await actionSite(t, {
    input,
    stack: stack('own', items),
    model: () => ({ kept: 'model' }),
  });
  assert.equal((await submit('id=1&__multiselect_kept=')).json.input.kept, 'model');
});
