import { fieldOf } from '../../binding/fields.js';
import { type Shape, shapeAt } from '../../binding/shapes/shape.js';
import { isIndex, type Path, parseName } from '../../binding/text/names.js';
import { misuse } from '../../common/errors.js';
import type { Setting } from '../core/invocation.js';
import { builtIn, PASS } from './built-in.js';

export interface FilterParams {
  allowed: readonly string[];
  blocked: readonly string[];
  defaultBlock: boolean;
}

/** A rule without the indexes of lists. Throws for one that could never match, or that a client could get around. */
function pathOfRule(rule: string, { shape: root, definition }: Setting): Path {
  const fault = (why: string): TypeError =>
    misuse(`parameterFilter names "${rule}" in ${definition.path}, ${why}.`);
  const path = parseName(rule.replaceAll('[*]', '')) ?? [rule];
  let shape: Shape | undefined = root;
  for (const key of path) {
    // The client chooses the indexes that it sends, and gaps close.
    if (shape.kind === 'array' && !shape.places && isIndex(key))
      throw fault('but a rule cannot pick one item of a list. Write [] for all of them');
    while (shape?.kind === 'array' && !isIndex(key)) shape = shape.child?.('0');
    shape = shape?.child?.(key);
    if (!shape) throw fault('which its input does not declare');
  }
  return path;
}

/** How many of the rule's keys the field's path starts with, passing over the indexes of lists. -1 if they part. */
function overlap(rule: Path, path: Path): number {
  let matched = 0;
  for (const key of path) {
    if (matched === rule.length) break;
    if (key === rule[matched]) matched++;
    else if (!isIndex(key) || isIndex(rule[matched] as string)) return -1;
  }
  return matched;
}

function longest(rules: readonly Path[], path: Path): number {
  return Math.max(
    0,
    ...rules.filter((rule) => overlap(rule, path) === rule.length).map((rule) => rule.length),
  );
}

/** A rule covers a field and all below it. The longest rule wins, and blocking wins a tie. */
export const parameterFilter = builtIn(
  'parameterFilter',
  { allowed: [], blocked: [], defaultBlock: false },
  (params: FilterParams, setting) => {
    const allowed = params.allowed.map((rule) => pathOfRule(rule, setting));
    const blocked = params.blocked.map((rule) => pathOfRule(rule, setting));
    if (blocked.length === 0 && !params.defaultBlock) return PASS;
    return (c, next) => {
      for (const [name, values] of c.fields) {
        const path = parseName(fieldOf(name)) ?? [name];
        const [allowing, blocking] = [longest(allowed, path), longest(blocked, path)];
        const isBlocked = blocking > 0 ? blocking >= allowing : params.defaultBlock && allowing === 0;
        // A list whose items may be edited may be emptied.
        const isEmptied = values.length === 0 && blocking === 0 && isListAbove(allowed, path, setting);
        if (isBlocked && !isEmptied) c.fields.delete(name);
      }
      return next();
    };
  },
);

function isListAbove(rules: readonly Path[], path: Path, { shape }: Setting): boolean {
  return shapeAt(shape, path)?.kind === 'array' && rules.some((rule) => overlap(rule, path) > 0);
}
