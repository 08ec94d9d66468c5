import type { Compiled } from './invocation.js';

/** The result of the mapping whose class is nearest to the error's own. */
export function mappedResult({ exceptions }: Compiled, error: unknown): string | undefined {
  for (let type = Object.getPrototypeOf(error ?? {}); type; type = Object.getPrototypeOf(type)) {
    const mapping = exceptions.find(([mapped]) => mapped.prototype === type);
    if (mapping) return mapping[1];
  }
  return undefined;
}
