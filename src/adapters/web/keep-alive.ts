import { warnOnce } from '../../common/events.js';
import { ON_WORKERS } from '../../common/runtime.js';
import type { Core } from '../../gate/state/core.js';

/** A Worker's `ctx`. */
interface ExecutionContext {
  waitUntil(work: Promise<unknown>): void;
}

/**
 * A Worker stops a request's work when its client leaves or its response is sent. This keeps it going until
 * `handling` is over and the store has its record. `context` gives the request's `ctx`, if it has one.
 */
export function keepAlive<T>(
  core: Core | undefined,
  context: () => unknown,
  handling: Promise<T>,
): Promise<T> {
  if (!ON_WORKERS) return handling;
  const idle = (): Promise<void> | undefined => core?.claims.workload.idle();
  try {
    (context() as ExecutionContext).waitUntil(handling.then(idle, idle));
  } catch {
    warnOnce(
      'ONCEGATE_NO_CONTEXT',
      "the guard was not given the Worker's ctx, so a request whose client leaves is cut off. Pass on all three arguments of fetch.",
    );
  }
  return handling;
}
