import express5 from 'express';
import { createGate } from 'oncegate';
import { protect } from 'oncegate/express';
import { serve, Visitor } from './http.js';

/**
 * An Express site. `GET /form` shows a token, with options from the query as JSON. Every other path
 * counts a run and calls `handler`. `mount` gives the middleware in order.
 */
export async function site(
  t,
  { express = express5, gate: gateOptions, options, mount, handler, setUp } = {},
) {
  const gate = gateOptions?.run ? gateOptions : createGate(gateOptions);
  const state = { gate, runs: 0, arrived: 0 };
  const app = express().set('env', 'test');
  setUp?.(app, gate);
  const guard = protect(gate, options);
  app.use((req, _res, next) => {
    if (req.method !== 'GET') state.arrived++;
    next();
  });
  app.use(mount?.(guard, gate) ?? [express.urlencoded({ extended: false }), express.json(), guard]);
  app.get('/form', (req, res) =>
    res.send(req.gate.field(req.query.options && JSON.parse(req.query.options))),
  );
  app.use((req, res, next) => {
    const run = ++state.runs;
    if (!handler) return void res.redirect(303, `/orders/${run}`);
    (async () => handler(req, res, run))().catch(next);
  });
  const url = await serve(t, app);
  return Object.assign(state, { url, visitor: new Visitor(url) });
}

export const formWith = (options) => `/form?options=${encodeURIComponent(JSON.stringify(options))}`;
