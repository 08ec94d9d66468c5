import type { Path } from './names.js';

export type Kind =
  'string' | 'number' | 'integer' | 'bigint' | 'boolean' | 'date' | 'file' | 'array' | 'object' | 'unknown';

/** What a schema expects at one place. Standard Schema can only validate, so this is read from each library. */
export interface Shape {
  readonly kind: Kind;
  readonly optional?: boolean;
  readonly nullable?: boolean;
  /** The empty string is a value of its own, as in `z.number().or(z.literal(''))`. */
  readonly allowsEmpty?: boolean;
  /** Of a number or a date's time; or of the length of a string or list. */
  readonly min?: number | undefined;
  readonly max?: number | undefined;
  /** `email`, `uri`, `date`, or `enum` for a fixed set of values. */
  readonly format?: string | undefined;
  /** The media types of a file. */
  readonly accept?: readonly string[] | undefined;
  /** An object's declared keys. */
  readonly keys?: readonly string[];
  /** A function, since a schema may contain itself. */
  readonly child?: ((key: string) => Shape | undefined) | undefined;
}

/** Takes anything, as text. */
export const UNKNOWN: Shape = { kind: 'unknown', optional: true, child: () => UNKNOWN };
export const EMPTY_TEXT: Shape = { kind: 'string', allowsEmpty: true };
export const NOTHING: Shape = { kind: 'object' };

export function shapeAt(root: Shape, path: Path): Shape | undefined {
  return path.reduce<Shape | undefined>((shape, key) => shape?.child?.(key), root);
}

export function hasFile(shape: Shape | undefined, depth = 0): boolean {
  if (!shape || depth > 4) return false;
  const keys = shape.kind === 'array' ? ['0'] : (shape.keys ?? []);
  return shape.kind === 'file' || keys.some((key) => hasFile(shape.child?.(key), depth + 1));
}

/** One shape for a union, or with `all`, for an intersection. */
export function merge(shapes: readonly Shape[], all = false): Shape {
  const [first = UNKNOWN] = shapes;
  if (shapes.length <= 1) return first;
  if (shapes.includes(EMPTY_TEXT))
    return {
      ...merge(
        shapes.filter((shape) => shape !== EMPTY_TEXT),
        all,
      ),
      allowsEmpty: true,
    };
  // The members of a recursive union lead to the same shapes, which would multiply at each level.
  const distinct = [...new Set(shapes.map(({ child }) => child))];
  const kinds = new Set(shapes.map(({ kind }) => kind));
  if (kinds.has('number')) kinds.delete('integer');
  return {
    // Text is already one of a mixed union's members, or cannot be converted for sure.
    kind: kinds.size === 1 ? ([...kinds][0] as Kind) : 'unknown',
    optional: shapes.some(({ optional }) => optional),
    nullable: shapes.some(({ nullable }) => nullable),
    format: shapes.every(({ format }) => format === first.format) ? first.format : undefined,
    keys: [...new Set(shapes.flatMap(({ keys = [] }) => keys))],
    child:
      distinct.length === 1
        ? distinct[0]
        : (key) => {
            const found = distinct.flatMap((child) => child?.(key) ?? []);
            if (found.length === 0) return undefined;
            const merged = merge(found, all);
            return all || found.length === distinct.length ? merged : { ...merged, optional: true };
          },
  };
}

/** `describe`, worked out once for each node of a schema. */
export function once<Node extends object, Rest extends unknown[]>(
  describe: (node: Node, ...rest: Rest) => Shape,
): typeof describe {
  const known = new WeakMap<Node, Shape>();
  return (node, ...rest) => {
    const shape = known.get(node) ?? describe(node, ...rest);
    known.set(node, shape);
    return shape;
  };
}
