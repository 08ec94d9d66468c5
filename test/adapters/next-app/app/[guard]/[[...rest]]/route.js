import { idempotency, protect } from 'oncegate/next';
import { act, gate, guards, onAbort, toResponse } from '../../../scenario.js';

const handle = async (request, _route, context) =>
  toResponse(await act(request.nextUrl.href, context, () => request.body, onAbort(request)));
const routes = guards(
  { protect, idempotency },
  (request, name) => request.headers.get(name),
  (refusal) => new Response(refusal.code, { status: 418 }),
);
const handlers = Object.fromEntries(
  Object.entries(routes).map(([path, [guard, options]]) => [path, guard(gate, handle, options)]),
);

async function route(request, context) {
  return handlers[(await context.params).guard]?.(request, context) ?? new Response(null, { status: 404 });
}

export { route as GET, route as POST };
