import { Readable } from 'node:stream';
import { idempotency, protect } from 'oncegate/node';
import { act, announce, createServer, gate, guards, onClose } from './scenario.js';

async function handle(req, res, context) {
  const { status, headers, body } = await act(req.url, context, () => req, onClose(res));
  res.writeHead(status, headers);
  if (typeof body === 'string') res.end(body);
  else Readable.from(body).pipe(res);
}

const routes = guards(
  { protect, idempotency },
  (req, name) => req.headers[name],
  (refusal, _req, res) => res.writeHead(418).end(refusal.code),
);
const trustProxy = Boolean(process.env.TRUST_PROXY);
const listeners = Object.fromEntries(
  Object.entries(routes).map(([path, [guard, options]]) => [
    path,
    guard(gate, handle, { ...options, trustProxy }),
  ]),
);
const server = createServer((req, res) => listeners[req.url.split(/[/?]/)[1]](req, res));
server.listen(0, '127.0.0.1', () => announce(server.address().port));
