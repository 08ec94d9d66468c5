import { idempotency, protect } from 'oncegate/fetch';
import { act, announce, createServer, gate, guards, onAbort, toResponse } from './scenario.js';

const handle = async (request, context) =>
  toResponse(await act(request.url, context, () => request.body, onAbort(request)));
const trustProxy = Boolean(process.env.TRUST_PROXY);
const routes = guards(
  { protect, idempotency },
  (request, name) => request.headers.get(name),
  (refusal) => new Response(refusal.code, { status: 418 }),
);
const handlers = Object.fromEntries(
  Object.entries(routes).map(([path, [guard, options]]) => [
    path,
    guard(gate, handle, { ...options, trustProxy }),
  ]),
);
const fetch = (request, ...rest) => handlers[new URL(request.url).pathname.split('/')[1]](request, ...rest);
const address = { hostname: '127.0.0.1', port: 0 };

if (globalThis.Bun)
  announce(Bun.serve({ fetch, ...address, development: false, maxRequestBodySize: 2 ** 30 }).port);
else if (globalThis.Deno) Deno.serve({ ...address, onListen: ({ port }) => announce(port) }, fetch);
else
  (await import('@hono/node-server')).serve({ fetch, createServer, ...address }, ({ port }) =>
    announce(port),
  );
