import type { Application, ErrorRequestHandler, Request, Response } from 'express';
import { unsupported } from '../../common/errors.js';
import { markThrown } from '../../gate/context.js';
import { whenSent } from '../node/capture.js';

// All that the adapter uses of Express without its being documented.

type HandleError = (error: unknown, req: Request, res: Response, next: unknown) => void;
type App = Application & { parent?: App; _router?: { stack?: object[] } };

/** Applications, and prototypes of router layers. */
const watched = new WeakSet<object>();

const passOn: ErrorRequestHandler = (error, _req, _res, next) => next(error);

/**
 * Has the gate told of every error in `app`. Without that it would commit half a transaction, or take a
 * payment provider's 429 for "nothing happened". Express shows middleware no error from what runs after
 * it, so this wraps the method through which its router hands an error to a layer.
 */
export function watchForThrows(app: App): void {
  if (watched.has(app)) return;
  if (app.parent) watchForThrows(app.parent);
  const [layer] = (app._router ?? app.router)?.stack ?? [];
  watchLayers(Object.getPrototypeOf(layer ?? {}));
  // An error from the last route would meet no layer at all.
  app.use(passOn);
  watched.add(app);
}

function watchLayers(prototype: Record<string, HandleError | undefined>): void {
  if (watched.has(prototype)) return;
  const name = prototype.handleError ? 'handleError' : 'handle_error';
  const handleError = prototype[name];
  if (!handleError) throw unsupported('this version of Express', 'when a handler throws');
  watched.add(prototype);
  prototype[name] = function (this: unknown, error, req, res, next): void {
    markThrown(req.gate, error);
    // After a response, Express closes the connection on an error. The response must have left by then.
    whenSent(res, () => handleError.call(this, error, req, res, next));
  };
}

/**
 * Express 4's parsers leave `{}` as the body of a request that they did not read. Only their `_body` mark
 * tells that from an empty form. Without the mark, an empty body gives an error.
 */
export function mayHavePlaceholderBody(req: Request): boolean {
  const isExpress4 = 'param' in req;
  return isExpress4 && !(req as { _body?: boolean })._body;
}

/** Express applies `trust proxy` in `req.hostname`, but that drops the port, which the origin check needs. */
export function trustsNearestProxy({ app, socket }: Request): boolean {
  const trusts = app.get('trust proxy fn');
  if (typeof trusts !== 'function') throw unsupported('this version of Express', 'which proxies are trusted');
  return trusts(socket.remoteAddress, 0);
}
