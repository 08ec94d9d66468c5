import { misuse } from './errors.js';
import { MAX_TTL } from './limits.js';

/** A test for an option, and what the option must be, in words. */
export type Rule = readonly [test: (value: unknown) => boolean, expected: string];

const isWhole = (value: unknown, min: number, max: number): boolean =>
  Number.isSafeInteger(value) && (value as number) >= min && (value as number) <= max;

export const BOOLEAN: Rule = [(value) => typeof value === 'boolean', 'true or false'];
export const FUNCTION: Rule = [(value) => typeof value === 'function', 'a function'];
export const OBJECT: Rule = [(value) => typeof value === 'object' && value !== null, 'an object'];
export const TEXT: Rule = [
  (value) => typeof value === 'string' && value !== '',
  'a string that is not empty',
];
export const BYTES: Rule = [(value) => isWhole(value, 0, Number.MAX_SAFE_INTEGER), 'a whole number of bytes'];
export const COUNT: Rule = [
  (value) => isWhole(value, 0, Number.MAX_SAFE_INTEGER),
  'a whole number, 0 or more',
];
export const TTL: Rule = [(value) => isWhole(value, 1, MAX_TTL), 'whole milliseconds, from 1 up to 365 days'];
export const TIMER: Rule = [(value) => isWhole(value, 1, 2 ** 31 - 1), 'whole milliseconds, at least 1'];
export const WAIT: Rule = [(value) => isWhole(value, 0, 2 ** 31 - 1), 'whole milliseconds, 0 or more'];
export const STATUSES = listOf([(value) => isWhole(value, 200, 599), 'an HTTP status, such as 422']);

export function oneOf(...choices: readonly string[]): Rule {
  return [(value) => choices.includes(value as string), `one of ${choices.map((c) => `'${c}'`).join(', ')}`];
}

export function listOf([test, expected]: Rule): Rule {
  return [(value) => Array.isArray(value) && value.every(test), `a list, each item ${expected}`];
}

export function matching(pattern: RegExp, expected: string): Rule {
  return [(value) => typeof value === 'string' && pattern.test(value), expected];
}

/** Throws for an unknown or bad option. Never quotes a value, since it may be a secret. */
export function validate(caller: string, options: unknown, rules: Readonly<Record<string, Rule>>): void {
  if (typeof options !== 'object' || options === null)
    throw misuse(`${caller} takes its options as an object.`);
  for (const [name, value] of Object.entries(options)) {
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule) throw misuse(`${caller} has no option "${name}". It has: ${Object.keys(rules).join(', ')}.`);
    if (value !== undefined && !rule[0](value)) throw misuse(`${caller} needs "${name}" to be ${rule[1]}.`);
  }
}
