import { EMPTY_TEXT, type Kind, merge, once, oneOfValues, type Shape, UNKNOWN } from './shape.js';

export interface ValibotNode {
  kind: string;
  type: string;
  pipe?: ValibotNode[];
  wrapped?: ValibotNode;
  entries?: Record<string, ValibotNode>;
  item?: ValibotNode;
  items?: ValibotNode[];
  value?: ValibotNode;
  options?: unknown[];
  literal?: unknown;
  requirement?: unknown;
  default?: unknown;
  rest?: ValibotNode;
  getter?: (input: unknown) => ValibotNode;
}

const PLAIN = new Set(['string', 'number', 'bigint', 'boolean', 'date', 'file']);
const FORMATS: Record<string, string> = {
  email: 'email',
  url: 'uri',
  iso_date: 'date',
  iso_timestamp: 'date-time',
};

function constrain(shape: Shape, { type, requirement }: ValibotNode): Shape {
  const bound = Number(requirement);
  if (type === 'integer' || type === 'safe_integer')
    return { ...shape, kind: shape.kind === 'number' ? 'integer' : shape.kind };
  if (type === 'non_empty') return { ...shape, min: Math.max(shape.min ?? 0, 1) };
  if (type === 'length') return { ...shape, min: bound, max: bound };
  if (type === 'mime_type') return { ...shape, accept: requirement as string[] };
  if (type === 'regex') return { ...shape, pattern: requirement as RegExp };
  if (type === 'multiple_of') return { ...shape, step: bound };
  const unit =
    shape.kind === 'string' || shape.kind === 'array' ? 'length' : shape.kind === 'file' ? 'size' : 'value';
  if (type === `min_${unit}`) return { ...shape, min: bound };
  if (type === `max_${unit}`) return { ...shape, max: bound };
  return FORMATS[type] ? { ...shape, format: FORMATS[type] } : shape;
}

const fromValues = (values: readonly unknown[]): Shape =>
  values.length === 1 && values[0] === '' ? EMPTY_TEXT : oneOfValues(values);

/** `null` and `undefined` are members of their own in a union. */
function fromUnion(options: readonly ValibotNode[], all: boolean): Shape {
  const has = (wanted: string): boolean => options.some(({ type }) => type === wanted);
  const real = options.filter(({ type }) => type !== 'null' && type !== 'undefined');
  const shape = merge(
    real.map((option) => fromValibot(option)),
    all,
  );
  return { ...shape, nullable: shape.nullable || has('null'), optional: shape.optional || has('undefined') };
}

function base(node: ValibotNode): Shape {
  const { type, wrapped, entries, item, items, value, options = [] } = node;
  if (PLAIN.has(type)) return { kind: type as Kind };
  if (wrapped) {
    const inner = fromValibot(wrapped);
    if (type.startsWith('non_')) return { ...inner, optional: false };
    return {
      ...inner,
      optional: inner.optional || type !== 'nullable',
      nullable: inner.nullable || type.startsWith('null'),
      fallback:
        node.default === undefined
          ? inner.fallback
          : () => (typeof node.default === 'function' ? node.default() : node.default),
    };
  }
  const child = (found: ValibotNode | undefined): Shape | undefined => found && fromValibot(found);
  if (entries) {
    return {
      kind: 'object',
      keys: Object.keys(entries),
      child: (key) => child(Object.hasOwn(entries, key) ? entries[key] : undefined),
    };
  }
  if (item || items)
    return {
      kind: 'array',
      places: items?.length,
      child: (key) => child(item ?? items?.[Number(key)] ?? node.rest),
    };
  if (type === 'record') return { kind: 'object', child: () => child(value) };
  if (type === 'literal') return fromValues([node.literal]);
  if (type === 'picklist' || type === 'enum') return fromValues(options);
  if (/^(union|variant|intersect)$/.test(type))
    return fromUnion(options as ValibotNode[], type === 'intersect');
  return node.getter ? fromValibot(node.getter(undefined)) : UNKNOWN;
}

function describe(node: ValibotNode): Shape {
  const [first, ...steps] = node.pipe ?? [];
  let shape = first ? fromValibot(first) : base(node);
  for (const step of steps) {
    // Rules after a transformation are about another value. Trimming is close enough.
    if (step.kind === 'transformation' && !step.type.startsWith('trim')) break;
    shape = constrain(shape, step);
  }
  return steps.some(({ type }) => type.startsWith('trim')) ? { ...shape, pattern: undefined } : shape;
}

export const fromValibot = once(describe);
