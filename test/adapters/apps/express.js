import { Readable } from 'node:stream';
import { idempotency, protect } from 'oncegate/express';
import { act, announce, gate, guards } from './scenario.js';

const { default: express } = await import(process.argv[2]);
const app = express().set('trust proxy', Boolean(process.env.TRUST_PROXY));
const routes = guards(
  { protect, idempotency },
  (req, name) => req.get(name),
  (refusal, _req, res) => res.status(418).send(refusal.code),
);
for (const [path, [guard, options]] of Object.entries(routes)) app.use(`/${path}`, guard(gate, options));
app.use((req, res, next) => {
  act(req.url, req.gate, () => req).then(({ status, headers, body }) => {
    res.status(status).set(headers);
    if (typeof body === 'string') res.send(body);
    else Readable.from(body).pipe(res);
  }, next);
});
const server = app.listen(0, '127.0.0.1', () => announce(server.address().port));
