import { Readable } from 'node:stream';
import Koa from 'koa';
import { idempotency, protect } from 'oncegate/koa';
import { act, announce, createServer, gate, guards, onClose } from './scenario.js';

const routes = guards(
  { protect, idempotency },
  (ctx, name) => ctx.get(name),
  (refusal, ctx) => Object.assign(ctx, { status: 418, body: refusal.code }),
);
const middleware = Object.fromEntries(
  Object.entries(routes).map(([path, [guard, options]]) => [path, guard(gate, options)]),
);
const app = new Koa({ proxy: Boolean(process.env.TRUST_PROXY) });
app.use((ctx, next) => middleware[ctx.path.split('/')[1]](ctx, next));
app.use(async (ctx) => {
  const { status, headers, body } = await act(ctx.url, ctx.gate, () => ctx.req, onClose(ctx.res));
  ctx.status = status;
  ctx.set(headers);
  ctx.body = typeof body === 'string' ? body : Readable.from(body);
});
const server = createServer(app.callback()).listen(0, '127.0.0.1', () => announce(server.address().port));
