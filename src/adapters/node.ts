import type { IncomingMessage, ServerResponse } from 'node:http';
import { type GateContext, markThrown } from '../gate/context.js';
import { OncegateError } from '../gate/errors.js';
import type { Gate } from '../gate/gate.js';
import type { Guard } from '../gate/guard.js';
import { IdempotencyGuard } from '../gate/idempotency.js';
import { type Mountable, NOT_FOUND, router } from '../gate/mountable.js';
import type { IdempotencyPolicy, ProtectPolicy } from '../gate/policy.js';
import { ProtectGuard } from '../gate/protect.js';
import { PROXY_RULES, type ProxyOption } from './forwarded.js';
import { NodeExchange } from './node/exchange.js';
import { sendAnswer, sendReply } from './node/headers.js';
import { contextOf, requireHandler, SERVER_ERROR, setContext } from './wrapping.js';

export type Handler = (req: IncomingMessage, res: ServerResponse, gate: GateContext) => unknown;
type Listener = (req: IncomingMessage, res: ServerResponse) => Promise<void>;

interface NodeOptions extends ProxyOption {
  /** Replaces the built-in answer to a refused request. */
  onRefusal?: (refusal: OncegateError, req: IncomingMessage, res: ServerResponse) => unknown;
}

export interface ProtectOptions extends ProtectPolicy<IncomingMessage>, NodeOptions {}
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
    const exchange = new Exchange(req, req, res, req.method ?? 'GET', req.url ?? '/');
    try {
      const context = guard.open(exchange, contextOf(req));
      setContext(req, context);
      const verdict = await guard.decide(context);
      if (verdict === undefined) await handler(req, res, context);
      else if (verdict instanceof OncegateError) await onRefusal?.(verdict, req, res);
      else sendAnswer(res, verdict);
    } catch (error) {
      fail(error, req, res);
    }
  };
}

/** Wraps a `node:http` handler so that unsafe requests are not forged and run once. */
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
