import { DAY } from '../common/limits.js';
import { dateFormat, wallTimeOf } from '../common/time-zone.js';
import type { Language } from '../messages/language.js';
import type { Problem } from './sent.js';
import type { Shape } from './shapes/shape.js';

export function readableSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  const [amount, unit] = bytes < 1024 * 1024 ? [bytes / 1024, 'kB'] : [bytes / 1024 / 1024, 'MB'];
  return `${Math.floor(amount * 10) / 10} ${unit}`;
}

function readableDate(time: number, { locale, timeZone }: Language): string {
  const hasTime = wallTimeOf(new Date(time), timeZone).getTime() % DAY !== 0;
  return dateFormat(locale, { dateStyle: 'medium', ...(hasTime && { timeStyle: 'short' }), timeZone }).format(
    time,
  );
}

/** The measure of a value that a schema's bounds are about, the keys for too little and too much, and how to show a bound. */
function measure(
  value: unknown,
  { kind }: Shape,
  language: Language,
): [number, string, string, (bound: number) => string | number] | undefined {
  const asIs = (bound: number): number => bound;
  if (value instanceof Date)
    return [value.getTime(), 'field.minDate', 'field.maxDate', (time) => readableDate(time, language)];
  if (value instanceof Blob) return [value.size, 'file.minSize', 'file.size', readableSize];
  if (Array.isArray(value)) return [value.length, 'field.minItems', 'field.maxItems', asIs];
  if (typeof value === 'string')
    return kind === 'string' ? [value.length, 'field.minLength', 'field.maxLength', asIs] : undefined;
  return kind === 'string' || typeof value === 'object'
    ? undefined
    : [Number(value), 'field.min', 'field.max', asIs];
}

/** Says in the user's words what a library says in a programmer's. */
export function plainProblem(value: unknown, shape: Shape | undefined, language: Language): Problem {
  const isEmpty =
    typeof value === 'string' ? value.trim() === '' : (value as unknown[] | undefined)?.length === 0;
  if (value === undefined || value === null || value === false || isEmpty) return { key: 'field.required' };
  if (!shape) return { key: 'field.invalid' };
  const { min, max, step, format, pattern, accept } = shape;
  const measured = measure(value, shape, language);
  if (measured) {
    const [size, tooLittle, tooMuch, show] = measured;
    if (min !== undefined && size < min) return { key: tooLittle, limit: show(min) };
    if (max !== undefined && size > max) return { key: tooMuch, limit: show(max) };
  }
  if (value instanceof Blob && accept?.length && !accept.includes(value.type)) return { key: 'file.type' };
  if (step && typeof value === 'number') return { key: 'field.step', limit: step };
  if (format === 'email' || format === 'uri') return { key: format === 'uri' ? 'field.url' : 'field.email' };
  return {
    key:
      typeof value === 'string' && pattern && value.search(pattern) === -1
        ? 'field.pattern'
        : 'field.invalid',
  };
}
