import type { Binding } from './bind.js';
import { nameOf, parseName } from './text/names.js';
import type { FieldErrors } from './validate.js';

/** While rows are being arranged, a row that is still blank is not at fault. */
export function dropErrorsOfSpareRows(errors: FieldErrors, { lists }: Binding): void {
  for (const name of errors.keys()) {
    const path = parseName(name) ?? [];
    const isInSpare = path.some(
      (key, depth) => lists.get(nameOf(path.slice(0, depth)))?.[Number(key)]?.isSpare,
    );
    if (isInSpare) errors.delete(name);
  }
}
