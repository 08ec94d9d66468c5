import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { misuse } from '../../common/errors.js';
import { fromJsonSchema } from './json-schema.js';
import { libraryOptionsFor } from './library-options.js';
import { once, type Shape, UNKNOWN } from './shape.js';
import { fromValibot, type ValibotNode } from './valibot.js';
import { fromZod3, isZod3 } from './zod-3.js';

/** A schema of any Standard Schema library. */
export type Schema = StandardSchemaV1;
export type InputOf<S> = S extends Schema ? StandardSchemaV1.InferInput<S> : unknown;
export type OutputOf<S> = S extends Schema ? StandardSchemaV1.InferOutput<S> : unknown;

function describe(schema: Schema): Shape {
  const standard = schema['~standard'] as StandardSchemaV1.Props & Partial<StandardJSONSchemaV1.Props>;
  if (standard.vendor === 'valibot') return fromValibot(schema as unknown as ValibotNode);
  if (isZod3(schema)) return fromZod3(schema);
  if (standard.vendor === 'zod' && !standard.jsonSchema) {
    const advice = 'so its fields arrive as text. Import z from "zod" 4.2 or later, or use z.coerce.';
    process.emitWarning(`oncegate: this Zod schema does not say its types, ${advice}`, {
      code: 'ONCEGATE_UNTYPED_SCHEMA',
    });
  }
  const notes: Array<Partial<Shape>> = [];
  const libraryOptions = libraryOptionsFor(standard.vendor, (note) => notes.push(note) - 1);
  try {
    const jsonSchema = standard.jsonSchema?.input({ target: 'draft-2020-12', libraryOptions });
    return jsonSchema ? fromJsonSchema(jsonSchema, { ...jsonSchema, notes }) : UNKNOWN;
  } catch {
    // A schema that cannot describe itself gets text, and converts it by itself.
    return UNKNOWN;
  }
}

const described = once(describe);

export function shapeOf(schema: Schema): Shape {
  if (typeof schema?.['~standard']?.validate !== 'function') {
    throw misuse('the schema must be a Standard Schema, such as z.object({ ... }) or v.object({ ... }).');
  }
  return described(schema);
}
