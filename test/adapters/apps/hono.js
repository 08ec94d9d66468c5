import { serve } from '@hono/node-server';
import { idempotency, protect } from 'oncegate/hono';
import { act, announce, gate, guards, toResponse } from './scenario.js';

const { Hono } = await import(process.argv[2]);
const app = new Hono();
const trustProxy = Boolean(process.env.TRUST_PROXY);
const routes = guards(
  { protect, idempotency },
  (c, name) => c.req.header(name),
  (refusal, c) => c.text(refusal.code, 418),
);
for (const [path, [guard, options]] of Object.entries(routes))
  app.use(`/${path}/*`, guard(gate, { ...options, trustProxy }));
app.all('*', async (c) => toResponse(await act(c.req.url, c.var.gate, () => c.req.raw.body)));
serve({ fetch: app.fetch, hostname: '127.0.0.1', port: 0 }, ({ port }) => announce(port));
