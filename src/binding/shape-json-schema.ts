import { valueAt } from './names.js';
import { EMPTY_TEXT, type Kind, merge, once, type Shape, UNKNOWN } from './shape.js';

export interface JsonSchema {
  $ref?: string;
  type?: string | string[];
  /** Ours, for the types that JSON lacks. */
  kind?: Kind;
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  allOf?: JsonSchema[];
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  required?: string[];
  items?: JsonSchema | boolean;
  prefixItems?: JsonSchema[];
  enum?: unknown[];
  const?: unknown;
  format?: string;
  contentMediaType?: string;
  minimum?: number;
  maximum?: number;
  exclusiveMinimum?: number;
  exclusiveMaximum?: number;
  minLength?: number;
  maxLength?: number;
  minItems?: number;
  maxItems?: number;
}

function kindOf(schema: JsonSchema): Kind {
  if (schema.kind) return schema.kind;
  if (schema.format === 'binary') return 'file';
  const values = schema.enum ?? (schema.const === undefined ? [] : [schema.const]);
  const types = new Set(
    [schema.type ?? values.map((value) => typeof value)].flat().filter((type) => type !== 'null'),
  );
  return types.size === 1 ? ([...types][0] as Kind) : 'unknown';
}

/** Leaves out the bounds that only say that an integer is safe. */
const stated = (bound: number | undefined): number | undefined =>
  bound !== undefined && Math.abs(bound) < Number.MAX_SAFE_INTEGER ? bound : undefined;

function childOf(schema: JsonSchema, root: JsonSchema, kind: Kind, key: string): Shape | undefined {
  if (kind === 'unknown') return UNKNOWN;
  if (kind === 'array') {
    const item = schema.prefixItems?.[Number(key)] ?? schema.items;
    return typeof item === 'object' ? fromJsonSchema(item, root) : undefined;
  }
  const { properties, additionalProperties: rest, required } = schema;
  // The free keys of a record are declared. Those of an object that merely tolerates them are not.
  const property = properties ? (Object.hasOwn(properties, key) ? properties[key] : undefined) : rest;
  return typeof property === 'object'
    ? { ...fromJsonSchema(property, root), optional: !required?.includes(key) }
    : undefined;
}

function describe(schema: JsonSchema, root: JsonSchema): Shape {
  if (schema.const === '') return EMPTY_TEXT;
  if (schema.$ref) return fromJsonSchema(valueAt(root, schema.$ref.split('/').slice(1)) ?? {}, root);
  const options = schema.anyOf ?? schema.oneOf ?? schema.allOf;
  if (options && !schema.type) {
    const real = options.filter(({ type }) => type !== 'null');
    const merged = merge(
      real.map((option) => fromJsonSchema(option, root)),
      schema.allOf !== undefined,
    );
    const accept = real.flatMap(({ contentMediaType }) => contentMediaType ?? []);
    return { ...merged, nullable: real.length < options.length, accept: merged.accept ?? accept };
  }
  const kind = kindOf(schema);
  const step = kind === 'integer' ? 1 : Number.NaN;
  return {
    kind,
    nullable: [schema.type].flat().includes('null'),
    min:
      stated(schema.minimum ?? schema.minLength ?? schema.minItems) ??
      stated(Number(schema.exclusiveMinimum) + step),
    max:
      stated(schema.maximum ?? schema.maxLength ?? schema.maxItems) ??
      stated(Number(schema.exclusiveMaximum) - step),
    format: schema.enum || schema.const !== undefined ? 'enum' : schema.format,
    accept: [schema, ...(options ?? [])].flatMap(({ contentMediaType }) => contentMediaType ?? []),
    keys: Object.keys(schema.properties ?? {}),
    child: (key) => childOf(schema, root, kind, key),
  };
}

export const fromJsonSchema = once(describe);
