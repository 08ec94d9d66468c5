import { EMPTY_TEXT, type Kind, merge, once, oneOfValues, type Shape, UNKNOWN } from './shape.js';

// Zod 3 has no JSON Schema of its own, so its definitions are read.

interface Check {
  kind: string;
  value?: number | bigint;
  inclusive?: boolean;
  regex?: RegExp;
}

type Length = { value: number } | null;

interface Zod3Node {
  _def: {
    typeName: string;
    checks?: Check[];
    innerType?: Zod3Node;
    type?: Zod3Node;
    schema?: Zod3Node;
    in?: Zod3Node;
    left?: Zod3Node;
    right?: Zod3Node;
    valueType?: Zod3Node;
    catchall?: Zod3Node;
    rest?: Zod3Node | null;
    items?: Zod3Node[];
    options?: Zod3Node[];
    shape?: () => Record<string, Zod3Node>;
    getter?: () => Zod3Node;
    defaultValue?: () => unknown;
    effect?: { type: string };
    unknownKeys?: string;
    value?: unknown;
    values?: unknown[] | Record<string, unknown>;
    minLength?: Length;
    maxLength?: Length;
    exactLength?: Length;
  };
}

export const isZod3 = (schema: object): schema is Zod3Node =>
  typeof (schema as Partial<Zod3Node>)._def?.typeName === 'string';

const FORMATS: Record<string, string> = { email: 'email', url: 'uri', date: 'date', datetime: 'date-time' };

function constrain(shape: Shape, { kind, value, inclusive, regex }: Check): Shape {
  // Only a whole number has a next one.
  const gap = inclusive === false && shape.kind !== 'number' ? 1 : 0;
  if (kind === 'int') return { ...shape, kind: 'integer' };
  if (kind === 'min') return { ...shape, min: Number(value) + gap };
  if (kind === 'max') return { ...shape, max: Number(value) - gap };
  if (kind === 'length') return { ...shape, min: Number(value), max: Number(value) };
  if (kind === 'multipleOf') return { ...shape, step: Number(value) };
  if (kind === 'regex') return { ...shape, pattern: regex };
  return FORMATS[kind] ? { ...shape, format: FORMATS[kind] } : shape;
}

function objectOf({ shape, catchall, unknownKeys }: Zod3Node['_def']): Shape {
  const entries = shape?.() ?? {};
  const rest = catchall?._def.typeName === 'ZodNever' ? undefined : catchall;
  const other = rest ? fromZod3(rest) : unknownKeys === 'passthrough' ? UNKNOWN : undefined;
  const child = (key: string): Shape | undefined =>
    Object.hasOwn(entries, key) ? fromZod3(entries[key] as Zod3Node) : other;
  return { kind: 'object', keys: Object.keys(entries), child };
}

function describe({ _def: def }: Zod3Node): Shape {
  const name = def.typeName.slice(3).toLowerCase();
  const of = (node: Zod3Node | null | undefined): Shape | undefined => (node ? fromZod3(node) : undefined);
  const { checks = [], values = [] } = def;
  if (/^(string|number|bigint|boolean|date)$/.test(name)) {
    const shape = checks.reduce(constrain, { kind: name as Kind });
    return checks.some(({ kind }) => /^(trim|to\w+Case)$/.test(kind))
      ? { ...shape, pattern: undefined }
      : shape;
  }
  if (name === 'object') return objectOf(def);
  if (name === 'record') return { kind: 'object', child: () => of(def.valueType) };
  if (name === 'array') {
    const [min, max] = [def.exactLength ?? def.minLength, def.exactLength ?? def.maxLength];
    return { kind: 'array', min: min?.value, max: max?.value, child: () => of(def.type) };
  }
  if (name === 'tuple')
    return {
      kind: 'array',
      places: def.items?.length,
      child: (key) => of(def.items?.[Number(key)] ?? def.rest),
    };
  if (name === 'literal') return def.value === '' ? EMPTY_TEXT : oneOfValues([def.value]);
  if (Array.isArray(values) && name === 'enum') return oneOfValues(values);
  // TypeScript gives a numeric enum a second entry for each member, from its number to its name.
  if (name === 'nativeenum')
    return oneOfValues(Object.entries(values).flatMap(([key, value]) => (/^-?\d/.test(key) ? [] : [value])));
  if (def.options) {
    const real = def.options.filter((option) => !/^Zod(Null|Undefined)$/.test(option._def.typeName));
    const has = (wanted: string): boolean =>
      def.options?.some((option) => option._def.typeName === wanted) === true;
    const shape = merge(real.map((option) => fromZod3(option)));
    return {
      ...shape,
      nullable: shape.nullable || has('ZodNull'),
      optional: shape.optional || has('ZodUndefined'),
    };
  }
  if (def.left && def.right) return merge([fromZod3(def.left), fromZod3(def.right)], true);

  const inner = of(
    def.innerType ?? def.schema ?? def.in ?? def.getter?.() ?? (name === 'branded' ? def.type : undefined),
  );
  // A preprocessing step expects a value as it was sent.
  if (!inner || (def.effect?.type === 'preprocess' && inner.kind !== 'object')) return UNKNOWN;
  if (name === 'nullable') return { ...inner, nullable: true };
  if (name === 'default') return { ...inner, optional: true, fallback: def.defaultValue };
  return name === 'optional' ? { ...inner, optional: true } : inner;
}

export const fromZod3 = once(describe);
