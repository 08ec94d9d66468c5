import type { Answer, OutgoingHeaders } from '../../gate/exchange.js';
import { hasNoBody, mergeHeaders } from '../replay.js';

export function outgoingHeaders({ status, headers }: Response): OutgoingHeaders {
  return {
    status,
    get: (name) => headers.get(name) ?? undefined,
    set: (name, value) => headers.set(name, value),
    append: (name, value) => headers.append(name, value),
  };
}

/** `present` are headers that earlier middleware has set for this request. */
export function toResponse(answer: Answer, present?: Headers): Response {
  const { status, body } = answer;
  const merged = mergeHeaders([...(present ?? [])], answer);
  // As bytes, since a string would be given a Content-Type that the first answer may not have had.
  const bytes = typeof body === 'string' ? Buffer.from(body) : body;
  return new Response(hasNoBody(status) || bytes.length === 0 ? null : (bytes as BodyInit), {
    status,
    headers: merged,
  });
}
