import type { Application, ErrorRequestHandler, Request, Response } from 'express';
import { markThrown } from '../../gate/context.js';
import { whenSent } from '../node/capture.js';

// Express shows middleware no error from what runs after it, and an error handler may answer with
// any status. The gate has to know of a throw, or it would commit half a transaction, or take a
// payment provider's 429 for "nothing happened". So it watches the method through which the router
// hands an error to a layer.

type HandleError = (error: unknown, req: Request, res: Response, next: unknown) => void;
type App = Application & { parent?: App; _router?: { stack: object[] } };

const watched = new WeakSet<object>();

const passOn: ErrorRequestHandler = (error, _req, _res, next) => next(error);

function watchLayers(prototype: Record<string, HandleError | undefined>): void {
  const name = prototype.handleError ? 'handleError' : 'handle_error';
  const handleError = prototype[name];
  if (!handleError || watched.has(prototype)) return;
  watched.add(prototype);
  prototype[name] = function (this: unknown, error, req, res, next): void {
    markThrown(req.gate, error);
    // After a response, Express closes the connection on an error. The response must have left by then.
    whenSent(res, () => handleError.call(this, error, req, res, next));
  };
}

export function watchForThrows(app: App): void {
  if (watched.has(app)) return;
  watched.add(app);
  if (app.parent) watchForThrows(app.parent);
  // An error from the last route would meet no layer at all.
  app.use(passOn);
  watchLayers(Object.getPrototypeOf((app._router ?? app.router).stack[0]));
}
