import { Readable } from 'node:stream';
import { idempotency, protect } from 'oncegate/express';
import { loadExtra } from '../../support/extras.js';
import { act, announce, createServer, gate, guards, onClose } from './scenario.js';

const { default: express } = await import(process.argv[2]);
const app = (process.env.HTTP2 ? (await loadExtra('http2-express')).default(express) : express()).set(
  'trust proxy',
  Boolean(process.env.TRUST_PROXY),
);
const routes = guards(
  { protect, idempotency },
  (req, name) => req.get(name),
  (refusal, _req, res) => res.status(418).send(refusal.code),
);
for (const [path, [guard, options]] of Object.entries(routes)) app.use(`/${path}`, guard(gate, options));
app.use((req, res, next) => {
  act(req.url, req.gate, () => req, onClose(res)).then(({ status, headers, body }) => {
    res.status(status).set(headers);
    if (typeof body === 'string') res.send(body);
    else Readable.from(body).pipe(res);
  }, next);
});
const server = createServer(app).listen(0, '127.0.0.1', () => announce(server.address().port));
