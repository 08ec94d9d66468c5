import { Readable } from 'node:stream';
import formbody from '@fastify/formbody';
import Fastify from 'fastify';
import { idempotency, protect } from 'oncegate/fastify';
import { act, announce, gate, guards, onClose } from './scenario.js';

const app = Fastify({ http2: Boolean(process.env.HTTP2), trustProxy: Boolean(process.env.TRUST_PROXY) });
app.register(formbody);
app.addContentTypeParser('*', (_request, payload, done) => done(null, payload));

async function handle(request, reply) {
  const read = () => (request.body?.pipe ? request.body : [request.body]);
  const { status, headers, body } = await act(request.url, request.gate, read, onClose(reply.raw));
  return reply
    .code(status)
    .headers(headers)
    .send(typeof body === 'string' ? body : Readable.from(body));
}

const routes = guards(
  { protect, idempotency },
  (request, name) => request.headers[name],
  (refusal, _request, reply) => reply.code(418).send(refusal.code),
);
for (const [path, [guard, options]] of Object.entries(routes)) {
  app.register(async (scope) => {
    scope.register(guard(gate, options));
    scope.all(`/${path}`, handle);
  });
}
await app.listen({ host: '127.0.0.1', port: 0 });
announce(app.server.address().port);
