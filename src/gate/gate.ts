import type { Awaitable } from './awaitable.js';
import { CORE, Core, type GateOptions } from './core.js';
import { type RunContext, type RunOptions, runOnce } from './work.js';

export interface Gate {
  /**
   * Runs `work` once for `key`. A duplicate gets the stored value, or the stored error. Rejects with
   * an `OncegateError` when there is neither to give.
   */
  run<T>(key: string, work: (context: RunContext) => Awaitable<T>, options?: RunOptions): Promise<T>;
}

/** Makes a gate, to hand to an adapter's `protect` or `idempotency`. */
export function createGate(options: GateOptions = {}): Gate {
  const core = new Core(options);
  const gate: Gate = { run: (key, work, runOptions) => runOnce(core, key, work, runOptions) };
  return Object.defineProperty(gate, CORE, { value: core });
}
