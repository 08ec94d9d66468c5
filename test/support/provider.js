import { once } from 'node:events';
import { createServer } from 'node:http';

/**
 * Stands for the services that a checkout calls: POST /<charge, order or mail>/<order>. Like a payment provider, it
 * does a thing once for each Idempotency-Key, and every time without one.
 */
export async function startProvider() {
  const [byKey, done] = [new Map(), new Map()];
  const server = createServer((req, res) => {
    const key = req.headers['idempotency-key'];
    if (!byKey.has(key)) {
      done.set(req.url, (done.get(req.url) ?? 0) + 1);
      if (key) byKey.set(key, `${byKey.size + 1}`);
    }
    res.end(byKey.get(key) ?? 'sent');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    count: (what, order) => done.get(`/${what}/${order}`) ?? 0,
    stop: () => server.close().closeAllConnections(),
  };
}

/** What an operator does: asks the provider about each interrupted mail, and tells the gate. Gives how many there were. */
export async function resolveMails(gate, provider) {
  let resolved = 0;
  for (const { id, request, steps } of await gate.unfinished()) {
    if (!steps.some(({ name, state }) => name === 'mail' && state !== 'done')) continue;
    const wasSent = provider.count('mail', request.split('/').at(-1)) > 0;
    await gate.resolve(id, wasSent ? { step: 'mail', value: 'sent' } : { step: 'mail', retry: true });
    resolved++;
  }
  return resolved;
}
