import { serve } from '@hono/node-server';
import { idempotency, protect } from 'oncegate/hono';
import { act, announce, createServer, gate, guards, onAbort, toResponse } from './scenario.js';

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
app.all('*', async (c) =>
  toResponse(await act(c.req.url, c.var.gate, () => c.req.raw.body, onAbort(c.req.raw))),
);
serve({ fetch: app.fetch, createServer, hostname: '127.0.0.1', port: 0 }, ({ port }) => announce(port));
