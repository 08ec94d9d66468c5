import type { Request, Response } from 'express';
import type { Recorder } from '../../gate/exchange.js';
import { NodeExchange } from '../node/exchange.js';
import { watchForThrows } from './errors.js';

export class ExpressExchange extends NodeExchange<Request> {
  constructor(req: Request, res: Response) {
    super(req, req, res, req.method, req.originalUrl);
  }

  /** Only Express 4 has `req.param`, and its parsers set `_body` when they have read. */
  protected override mayBePlaceholder(): boolean {
    return 'param' in this.native && !(this.native as { _body?: boolean })._body;
  }

  override capture(recorder: Recorder): void {
    watchForThrows(this.native.app);
    super.capture(recorder);
  }

  protected override trustsProxy(): boolean {
    const { headers, app, socket } = this.native;
    if (headers['x-forwarded-proto'] === undefined && headers['x-forwarded-host'] === undefined) return false;
    return app.get('trust proxy fn')(socket.remoteAddress, 0);
  }
}
