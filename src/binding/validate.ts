import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Language } from '../messages/language.js';
import type { Binding } from './bind.js';
import { nameOf, type Path, valueAt } from './names.js';
import { type Schema, shapeOf } from './schema.js';
import { type Shape, shapeAt } from './shape.js';

/** Error texts by field name. Those of the whole form are under the empty name. */
export type FieldErrors = Map<string, string[]>;

/** How Zod and Valibot begin a message that the schema's author did not write. */
const STOCK_MESSAGE =
  /^(Invalid (input|type|key|option|length|value|email|string|integer|URL|ISO|UUID|format|size|MIME)\b|Too (small|big):|Required$)/;

export function addError(errors: FieldErrors, name: string, text: string): void {
  const texts = errors.get(name) ?? [];
  if (!texts.includes(text)) errors.set(name, [...texts, text]);
}

export function addProblems(errors: FieldErrors, { problems }: Binding, language: Language): void {
  for (const [name, reason] of problems)
    addError(errors, name, language.text(`oncegate.field.${reason}`, language.label(name)));
}

/** Says in the user's words what a library says in a programmer's. */
function plainReason(value: unknown, shape: Shape | undefined): [reason: string, bound?: number] {
  if (value === undefined || value === null || value === false || (value as unknown[]).length === 0)
    return ['required'];
  if (typeof value === 'string' && value.trim() === '') return ['required'];
  const [size, unit] = typeof value === 'string' ? [value.length, 'Length'] : [value, ''];
  if (typeof size === 'number' && (unit === 'Length') === (shape?.kind === 'string')) {
    if (size < (shape?.min ?? size)) return [`min${unit}`, shape?.min];
    if (size > (shape?.max ?? size)) return [`max${unit}`, shape?.max];
  }
  return [shape?.format === 'email' ? 'email' : 'invalid'];
}

function describe(message: string, path: Path, values: unknown, shape: Shape, language: Language): string {
  const label = language.label(nameOf(path));
  // A message may hold the user's input, so it is looked up as a key and never read as a pattern.
  const translated = language.find(message, label);
  if (translated !== undefined || !STOCK_MESSAGE.test(message) || path.length === 0)
    return translated ?? message;
  const [reason, bound] = plainReason(valueAt(values, path), shapeAt(shape, path));
  return language.text(`oncegate.field.${reason}`, label, bound);
}

function pathOf({ path = [] }: StandardSchemaV1.Issue): Path {
  return path.map((segment) => String(typeof segment === 'object' ? segment.key : segment));
}

/** Adds the schema's complaints to `errors`. Gives its output if it had none. */
export async function validateValues(
  schema: Schema,
  values: unknown,
  errors: FieldErrors,
  language: Language,
): Promise<{ value: unknown } | undefined> {
  const result = await schema['~standard'].validate(values);
  if (!result.issues) return result;
  // A field that could not be converted would also be called missing.
  const explained = new Set(errors.keys());
  for (const issue of result.issues) {
    const path = pathOf(issue);
    if (path.length > 0 && explained.has(nameOf(path))) continue;
    addError(errors, nameOf(path), describe(issue.message, path, values, shapeOf(schema), language));
  }
  return undefined;
}
