import type { IncomingMessage, ServerResponse } from 'node:http';
import { OncegateError } from '../common/errors.js';
import { type GateContext, markThrown } from '../gate/context.js';
import type { Gate } from '../gate/gate.js';
import type { Guard } from '../gate/guard.js';
import { IdempotencyGuard } from '../gate/idempotency.js';
import { ProtectGuard } from '../gate/protect.js';
import type { IdempotencyPolicy, ProtectPolicy } from '../gate/state/policy.js';
import { NOT_FOUND, SERVER_ERROR } from '../http/answer.js';
import { type Mountable, router } from '../http/mountable.js';
import { NodeExchange } from './node/exchange.js';
import { sendAnswer, sendReply } from './node/headers.js';
import { PROXY_RULES, type ProxyOption } from './shared/forwarded.js';
import { contextOf, requireHandler, setContext } from './shared/wrapping.js';
import { wrongMount } from './shared/wrong-mount.js';

/** A `node:http` handler that also gets the gate context. */
export type Handler = (req: IncomingMessage, res: ServerResponse, gate: GateContext) => unknown;
type Listener = (req: IncomingMessage, res: ServerResponse) => Promise<void>;

interface NodeOptions extends ProxyOption {
  /** Replaces the built-in answer to a refused request. */
  onRefusal?: (refusal: OncegateError, req: IncomingMessage, res: ServerResponse) => unknown;
}

/** The options of `protect`. */
export interface ProtectOptions extends ProtectPolicy<IncomingMessage>, NodeOptions {}
/** The options of `idempotency`. */
export interface IdempotencyOptions extends IdempotencyPolicy<IncomingMessage>, NodeOptions {}

class ProxiedExchange extends NodeExchange<IncomingMessage> {
  protected override trustsProxy(): boolean {
    return true;
  }
}

/** There is no framework to answer, and an unhandled rejection would end the process. */
function fail(error: unknown, req: IncomingMessage, res: ServerResponse): void {
  console.error(error);
  markThrown(contextOf(req), error);
  if (res.writableEnded) return;
  if (res.headersSent) return void res.destroy();
  sendAnswer(res, SERVER_ERROR, []);
}

function listener(guard: Guard, handler: Handler, { trustProxy, onRefusal }: NodeOptions): Listener {
  requireHandler(handler);
  const Exchange = trustProxy ? ProxiedExchange : NodeExchange;
  return async (req, res) => {
    if (!res?.setHeader) return wrongMount('node', req);
    const exchange = new Exchange(req, req, res, req.method ?? 'GET', req.url ?? '/');
    try {
      const context = guard.open(exchange, contextOf(req));
      setContext(req, context);
      const decision = await guard.decide(context);
      if (decision === undefined) await handler(req, res, context);
      else if (decision instanceof OncegateError) await onRefusal?.(decision, req, res);
      else sendAnswer(res, decision);
    } catch (error) {
      fail(error, req, res);
    }
  };
}

/**
 * Wraps a `node:http` handler so that unsafe requests are not forged and run once.
 *
 * @example
 * createServer(protect(gate, (req, res, context) => res.end(context.field())));
 */
export function protect(gate: Gate, handler: Handler, options: ProtectOptions = {}): Listener {
  return listener(new ProtectGuard(gate, options, PROXY_RULES), handler, options);
}

/** Wraps a `node:http` handler so that it runs once for each `Idempotency-Key`. */
export function idempotency(gate: Gate, handler: Handler, options: IdempotencyOptions): Listener {
  return listener(new IdempotencyGuard(gate, options, PROXY_RULES), handler, options);
}

/** A `node:http` handler that serves actions at their paths, and 404 elsewhere. Behind a proxy, wrap it in `protect`. */
export function mount(...actions: Mountable[]): Listener {
  const find = router(actions);
  return async (req, res) => {
    const exchange = new NodeExchange(req, req, res, req.method ?? 'GET', req.url ?? '/');
    try {
      await sendReply(res, (await find(exchange.url)?.(exchange, contextOf(req))) ?? NOT_FOUND);
    } catch (error) {
      fail(error, req, res);
    }
  };
}
