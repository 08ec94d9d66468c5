import type { Request, Response } from 'express';

/**
 * Express gives each request and response a new prototype. Before Node 24, V8 then makes a new hidden
 * class for every property that is added to them, and no inline cache ever hits.
 */
const HAS_CHURN = Number.parseInt(process.versions.v8 ?? '', 10) < 13;

/** Only for speed. Taking a property out and putting it back turns an object into a dictionary, which has no such cost. */
export function settleShape(req: Request, res: Response): void {
  // On HTTP/2 these properties are accessors of the prototype.
  if (!HAS_CHURN || req.httpVersionMajor !== 1) return;
  const { httpVersionMinor } = req;
  const { sendDate } = res;
  if (Reflect.deleteProperty(req, 'httpVersionMinor')) req.httpVersionMinor = httpVersionMinor;
  if (Reflect.deleteProperty(res, 'sendDate')) res.sendDate = sendDate;
}
