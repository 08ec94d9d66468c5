// Forms on Express and Fastify: bare, with the usual CSRF library, and with oncegate's memory store.
import fastifyCookie from '@fastify/cookie';
import fastifyCsrf from '@fastify/csrf-protection';
import formbody from '@fastify/formbody';
import cookieParser from 'cookie-parser';
import express from 'express';
import Fastify from 'fastify';
import { createGate } from 'oncegate';
import { protect as protectExpress } from 'oncegate/express';
import { protect as protectFastify } from 'oncegate/fastify';
import { fill } from './records.js';
import { benchStore, csrfCsrf, SECRET } from './requests.js';
import { listen, page, placeOrder } from './work.js';

export type Guard = 'bare' | 'peer' | 'signed peer' | 'oncegate';

const field = (token: string): string => `<input type="hidden" name="_csrf" value="${token}">`;

export function onExpress(guard: Guard): Promise<number> {
  const app = express().use(express.urlencoded());
  if (guard === 'peer') app.use(cookieParser(), csrfCsrf.doubleCsrfProtection);
  if (guard === 'oncegate') app.use(protectExpress(createGate({ secret: SECRET, store: benchStore() })));
  app.post('/orders', (_req, res) => res.redirect(303, placeOrder()));
  app.get('/plain', (_req, res) => res.send(page()));
  app.get('/render', (req, res) => {
    res.send(
      page(
        guard === 'oncegate'
          ? req.gate.field()
          : guard === 'peer'
            ? field(csrfCsrf.generateCsrfToken(req, res))
            : '',
      ),
    );
  });
  return listen(app);
}

export async function onFastify(guard: Guard, records = 0): Promise<number> {
  const store = benchStore();
  fill(store, records);
  const app = Fastify();
  await app.register(formbody);
  if (guard === 'peer') await app.register(fastifyCookie).register(fastifyCsrf);
  if (guard === 'signed peer')
    await app
      .register(fastifyCookie, { secret: SECRET })
      .register(fastifyCsrf, { cookieOpts: { signed: true } });
  if (guard === 'oncegate') await app.register(protectFastify(createGate({ secret: SECRET, store })));
  app.post(
    '/orders',
    guard.endsWith('peer') ? { preValidation: app.csrfProtection } : {},
    (_request, reply) => {
      reply.redirect(placeOrder(), 303);
    },
  );
  app.get('/plain', (_request, reply) => {
    reply.type('text/html').send(page());
  });
  app.get('/render', (request, reply) => {
    reply
      .type('text/html')
      .send(
        page(
          guard === 'oncegate' ? request.gate.field() : guard === 'peer' ? field(reply.generateCsrf()) : '',
        ),
      );
  });
  return Number(new URL(await app.listen({ host: '127.0.0.1', port: 0 })).port);
}
