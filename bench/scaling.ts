// How the CPU for a form grows when it has ten times the controls or errors.
import { createGate } from 'oncegate';
import { createActions, view } from 'oncegate/actions';
import { mount } from 'oncegate/fetch';
import { formTags } from 'oncegate/forms';
import { testToken } from 'oncegate/testing';
import { z } from 'zod';

const ROUNDS = 15;
const COLUMNS = [...'abcdefghij'];

const gate = createGate();
const { action } = createActions(gate);
const range = (length: number): number[] => Array.from({ length }, (_, index) => index);
const input = z.object({ rows: z.array(z.object(Object.fromEntries(COLUMNS.map((key) => [key, z.int()])))) });

const handle = mount(
  action({
    path: '/table/:size',
    input,
    model: ({ params }) => ({
      rows: range(Number(params.size)).map((id) => Object.fromEntries(COLUMNS.map((key) => [key, id]))),
    }),
    execute: () => view('saved'),
    results: {
      input(c) {
        const f = formTags(c);
        return view(
          f.form(() => f.rows('rows', (row) => COLUMNS.map((key) => f.textfield(`${row}.${key}`)))),
        );
      },
    },
  }),
  action({
    path: '/repeated/:size',
    show(c) {
      const f = formTags({ gate: c.gate });
      return view(
        range(Number(c.params.size))
          .map(() => f.textfield('text'))
          .join(''),
      );
    },
  }),
);

const get = (path: string): Promise<Response> => handle(new Request(`http://localhost${path}`));

function postBlanks(size: number): Promise<Response> {
  const body = new URLSearchParams(range(size).map((index) => [`rows[${index}].a`, '']));
  return handle(
    new Request('http://localhost/table/0', { method: 'POST', headers: testToken(gate).headers, body }),
  );
}

const FORMS: Array<[name: string, status: number, send: (controls: number) => Promise<Response>]> = [
  ['Rows of ten fields, shown', 200, (controls) => get(`/table/${controls / 10}`)],
  ['The same, sent back with an error in each field', 422, (controls) => postBlanks(controls / 10)],
  ['One name, repeated', 200, (controls) => get(`/repeated/${controls}`)],
];

/** Milliseconds of CPU for one request. Both sizes do the same work in all, so that each pays for its own garbage. */
async function cpu(send: () => Promise<Response>, status: number, times: number): Promise<number> {
  const start = process.cpuUsage();
  for (let count = 0; count < times; count++) {
    const response = await send();
    if (response.status !== status) throw new Error(`The form answered ${response.status}.`);
    await response.text();
  }
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000 / times;
}

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1] as number;

console.log('| Form | 1,000 controls, ms | 10,000 controls, ms | Ratio |\n|---|---|---|---|');
for (const [name, status, send] of FORMS) {
  const rounds: Array<[small: number, large: number]> = [];
  for (const _ of range(ROUNDS))
    rounds.push([await cpu(() => send(1000), status, 10), await cpu(() => send(10_000), status, 1)]);
  const figures = [
    rounds.map(([small]) => small),
    rounds.map(([, large]) => large),
    rounds.map(([small, large]) => large / small),
  ];
  console.log(`| ${name} | ${figures.map((values) => median(values).toFixed(1)).join(' | ')} |`);
}
