import type { ErrorRequestHandler, Request, Response } from 'express';
import { markThrown } from '../../gate/context.js';
import { misuse } from '../../gate/errors.js';
import type { ParsedBody, Recorder } from '../../gate/exchange.js';
import { NodeExchange } from '../node/exchange.js';

type Route = Record<string, (handler: ErrorRequestHandler) => unknown> & { methods: Record<string, boolean> };

const watched = new WeakMap<Route, Set<string>>();

const noteThrow: ErrorRequestHandler = (error, req, _res, next) => {
  markThrown(req.gate);
  next(error);
};

/** Ends a route with an error handler that only takes note, once for each method that it serves. */
function watchRoute(route: Route | undefined, requestMethod: string): void {
  if (!route?.methods) return;
  const method = route.methods._all ? 'all' : requestMethod.toLowerCase();
  const methods = watched.get(route) ?? new Set();
  if (methods.has(method) || (method !== 'all' && !route.methods[method])) return;
  watched.set(route, methods.add(method));
  route[method]?.(noteThrow);
}

/**
 * Express shows middleware no errors from later routes, and an error handler may answer with any
 * status. A transaction has to know, or it would commit half of the handler's writes.
 */
function watchForThrows(req: Request): void {
  let route: Route | undefined = req.route;
  watchRoute(route, req.method);
  Object.defineProperty(req, 'route', {
    configurable: true,
    enumerable: true,
    get: () => route,
    set(next: Route) {
      route = next;
      watchRoute(route, req.method);
    },
  });
}

export class ExpressExchange extends NodeExchange<Request> {
  constructor(req: Request, res: Response) {
    super(req, req, res, req.method, req.originalUrl);
  }

  protected override parsedBody(): ParsedBody {
    const body = super.parsedBody();
    // Express 4's parsers leave `{}` in a request that they did not read.
    if (isPlaceholder(this.native) && !body.files) {
      throw misuse('something read the request body and left "req.body" empty. Mount the gate before it.');
    }
    return body;
  }

  override capture(recorder: Recorder): void {
    if (recorder.holdsBack) watchForThrows(this.native);
    super.capture(recorder);
  }

  protected override trustsProxy(): boolean {
    const { headers, app, socket } = this.native;
    if (headers['x-forwarded-proto'] === undefined && headers['x-forwarded-host'] === undefined) return false;
    return app.get('trust proxy fn')(socket.remoteAddress, 0);
  }
}

function isPlaceholder(req: Request & { _body?: boolean }): boolean {
  // Only Express 4 has `req.param`.
  if (req._body || !('param' in req) || req.is('multipart')) return false;
  return typeof req.body === 'object' && req.body !== null && Object.keys(req.body).length === 0;
}
