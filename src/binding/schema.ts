import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { misuse } from '../common/errors.js';
import { once, type Shape, UNKNOWN } from './shape.js';
import { fromJsonSchema, type JsonSchema } from './shape-json-schema.js';
import { fromValibot, type ValibotNode } from './shape-valibot.js';

/** A schema of any Standard Schema library. */
export type Schema = StandardSchemaV1;
export type InputOf<S> = S extends Schema ? StandardSchemaV1.InferInput<S> : unknown;
export type OutputOf<S> = S extends Schema ? StandardSchemaV1.InferOutput<S> : unknown;

const ZOD_OPTIONS = {
  unrepresentable: 'any',
  override({
    zodSchema,
    jsonSchema,
  }: {
    zodSchema: { _zod: { def: { type: string } } };
    jsonSchema: JsonSchema;
  }): void {
    const { type } = zodSchema._zod.def;
    if (type === 'date' || type === 'bigint') jsonSchema.kind = type;
  },
};

function describe(schema: Schema): Shape {
  const standard = schema['~standard'] as StandardSchemaV1.Props & Partial<StandardJSONSchemaV1.Props>;
  if (standard.vendor === 'valibot') return fromValibot(schema as unknown as ValibotNode);
  if (standard.vendor === 'zod' && !standard.jsonSchema) {
    const advice = 'so its fields arrive as text. Import z from "zod" 4.2 or later, or use z.coerce.';
    process.emitWarning(`oncegate: this Zod schema does not say its types, ${advice}`, {
      code: 'ONCEGATE_UNTYPED_SCHEMA',
    });
  }
  const libraryOptions = standard.vendor === 'zod' ? ZOD_OPTIONS : undefined;
  try {
    const jsonSchema = standard.jsonSchema?.input({ target: 'draft-2020-12', libraryOptions });
    return jsonSchema ? fromJsonSchema(jsonSchema, jsonSchema) : UNKNOWN;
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
