import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { misuse } from '../gate/errors.js';
import { type Shape, UNKNOWN } from './shape.js';
import { fromJsonSchema, type JsonSchema } from './shape-json-schema.js';
import { fromValibot, type ValibotNode } from './shape-valibot.js';

/** A schema of any Standard Schema library. */
export type Schema = StandardSchemaV1;
export type InputOf<S> = S extends Schema ? StandardSchemaV1.InferInput<S> : unknown;
export type OutputOf<S> = S extends Schema ? StandardSchemaV1.InferOutput<S> : unknown;

const shapes = new WeakMap<Schema, Shape>();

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
  const libraryOptions = standard.vendor === 'zod' ? ZOD_OPTIONS : undefined;
  try {
    const jsonSchema = standard.jsonSchema?.input({ target: 'draft-2020-12', libraryOptions });
    return jsonSchema ? fromJsonSchema(jsonSchema) : UNKNOWN;
  } catch {
    // A schema that cannot describe itself gets text, and converts it by itself.
    return UNKNOWN;
  }
}

export function shapeOf(schema: Schema): Shape {
  if (typeof schema?.['~standard']?.validate !== 'function') {
    throw misuse('the schema must be a Standard Schema, such as z.object({ ... }) or v.object({ ... }).');
  }
  const shape = shapes.get(schema) ?? describe(schema);
  shapes.set(schema, shape);
  return shape;
}
