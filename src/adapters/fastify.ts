import type { FastifyInstance, FastifyPluginCallback, FastifyReply, FastifyRequest } from 'fastify';
import { isPromise } from '../gate/awaitable.js';
import { type GateContext, markThrown } from '../gate/context.js';
import { misuse, OncegateError } from '../gate/errors.js';
import type { Answer, Body } from '../gate/exchange.js';
import type { Gate } from '../gate/gate.js';
import type { Guard, Verdict } from '../gate/guard.js';
import { IdempotencyGuard } from '../gate/idempotency.js';
import { isReplay, isWhole, type Mountable, router } from '../gate/mountable.js';
import type { IdempotencyPolicy, ProtectPolicy } from '../gate/policy.js';
import { ProtectGuard } from '../gate/protect.js';
import { hasBody, isUnread } from './node/body.js';
import { NodeExchange, type Parsed } from './node/exchange.js';
import { type GivenHeaders, listHeaders, sendAnswer } from './node/headers.js';

declare module 'fastify' {
  interface FastifyRequest {
    gate: GateContext;
  }
}

interface FastifyOptions {
  /** Replaces the built-in answer to a refused request. What it throws goes to the error handler. */
  onRefusal?: (refusal: OncegateError, request: FastifyRequest, reply: FastifyReply) => unknown;
}

export interface ProtectOptions extends ProtectPolicy<FastifyRequest>, FastifyOptions {}
export interface IdempotencyOptions extends IdempotencyPolicy<FastifyRequest>, FastifyOptions {}

/** Bodies that Fastify's own parsers are sure to read whole and decode well. */
const PARSED_WELL = /^application\/(json|x-www-form-urlencoded)(; ?charset=utf-8)?$/i;

class FastifyExchange extends NodeExchange<FastifyRequest> {
  /** The body as it was before a schema removed fields from it. */
  unvalidated: unknown = undefined;

  override host(): string {
    return this.native.host;
  }

  override isHttps(): boolean {
    return this.native.protocol === 'https';
  }

  override body(): Body | Promise<Body> {
    return this.unvalidated === undefined || !hasBody(this.req) ? super.body() : { parsed: this.unvalidated };
  }

  protected override parsed(): Parsed {
    return { body: this.native.body };
  }
}

/** Past `onSend` hooks, which a replayed response has been through already. */
function send(reply: FastifyReply, answer: Answer): void {
  reply.hijack();
  sendAnswer(reply.raw, answer, listHeaders(reply.getHeaders() as GivenHeaders));
}

function addHooks(app: FastifyInstance, guard: Guard, { onRefusal }: FastifyOptions): void {
  const EXCHANGE = Symbol('oncegate.exchange');
  const CONTEXT = Symbol('oncegate.context');
  type Guarded = FastifyRequest & { [EXCHANGE]?: FastifyExchange | null; [CONTEXT]?: GateContext };
  app.decorateRequest(EXCHANGE, null);
  app.decorateRequest(CONTEXT, undefined);
  if (!app.hasRequestDecorator('gate')) app.decorateRequest('gate');

  app.addHook('preParsing', (request: Guarded, reply, payload, done) => {
    const exchange = new FastifyExchange(
      request,
      request.raw,
      reply.raw,
      request.method,
      request.originalUrl,
    );
    const context = guard.open(exchange, request.gate);
    request.gate = context;
    if (!guard.concerns(exchange.method, exchange.url)) return done();
    request[EXCHANGE] = exchange;
    request[CONTEXT] = context;
    // An upload parser may use the body up before the gate decides, so such a body is read first.
    const isUntouched = payload === request.raw && hasBody(request.raw) && isUnread(request.raw);
    if (!isUntouched || PARSED_WELL.test(exchange.header('content-type') ?? '')) return done();
    guard
      .readAhead(context)
      .then((verdict) => (verdict ? follow(verdict, request, reply, done) : done()), done);
  });

  app.addHook('preValidation', (request: Guarded, _reply, done) => {
    const exchange = request[EXCHANGE];
    const { body } = request;
    if (
      exchange &&
      typeof body === 'object' &&
      body !== null &&
      !Array.isArray(body) &&
      request.raw.readableEnded
    ) {
      if (request.routeOptions.schema?.body) exchange.unvalidated = { ...body };
    }
    done();
  });

  // As late as can be, so that `identify` sees what authentication hooks have found.
  app.addHook('preHandler', (request: Guarded, reply, done) => {
    const context = request[CONTEXT];
    if (!context) return done();
    const verdict = guard.decide(context);
    if (isPromise(verdict)) verdict.then((settled) => follow(settled, request, reply, done)).catch(done);
    else follow(verdict, request, reply, done);
  });

  app.addHook('onError', (request, _reply, _error, done) => {
    markThrown(request.gate);
    done();
  });

  function follow(
    verdict: Verdict,
    request: FastifyRequest,
    reply: FastifyReply,
    done: (error?: Error) => void,
  ): void {
    if (verdict === undefined) done();
    else if (!(verdict instanceof OncegateError)) send(reply, verdict);
    else {
      (async () => onRefusal?.(verdict, request, reply))().then((result) => {
        if (result !== undefined && result !== reply && !reply.sent) reply.send(result);
      }, done);
    }
  }
}

function plugin(guard: Guard, options: FastifyOptions): FastifyPluginCallback {
  const oncegate: FastifyPluginCallback = (app, _options, done) => {
    addHooks(app, guard, options);
    // Hooks run only for routes. The guard answers these before their handler is reached.
    const paths = guard instanceof ProtectGuard ? (guard.endpoints?.paths ?? []) : [];
    for (const path of paths) {
      if (path.startsWith(app.prefix))
        app.get(path.slice(app.prefix.length), (_request, reply) => reply.callNotFound());
    }
    done();
  };
  // What fastify-plugin does: the hooks belong to the scope that registers the plugin.
  return Object.assign(oncegate, { [Symbol.for('skip-override')]: true });
}

/** A plugin that makes the unsafe requests of its scope unforgeable and run once. Sets `request.gate`. */
export function protect(gate: Gate, options: ProtectOptions = {}): FastifyPluginCallback {
  return plugin(new ProtectGuard(gate, options), options);
}

/** A plugin that runs the requests of its scope once for each caller and `Idempotency-Key`. */
export function idempotency(gate: Gate, options: IdempotencyOptions): FastifyPluginCallback {
  return plugin(new IdempotencyGuard(gate, options), options);
}

/** A plugin that serves actions at their paths. They read their own bodies, so it needs no parser. */
export function mount(...actions: Mountable[]): FastifyPluginCallback {
  const find = router(actions);
  return function oncegateActions(app, _options, done) {
    app.removeAllContentTypeParsers();
    app.addContentTypeParser('*', (_request, _payload, parsed) => parsed(null));
    for (const { path } of actions) {
      if (!path.startsWith(app.prefix))
        return done(
          misuse(`${path} is outside the prefix ${app.prefix}. An action's path is the whole path.`),
        );
      app.all(path.slice(app.prefix.length), async (request, reply) => {
        const exchange = new FastifyExchange(
          request,
          request.raw,
          reply.raw,
          request.method,
          request.originalUrl,
        );
        const made = await find(exchange.url)?.(exchange, request.gate);
        if (!made) return reply.callNotFound();
        if (isWhole(made) && isReplay(made)) return send(reply, made);
        for (const [name, value] of made.headers) reply.header(name, value);
        return reply.code(made.status).send(made.body);
      });
    }
    done();
  };
}
