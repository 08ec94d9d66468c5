import type { Awaitable } from '../../common/awaitable.js';
import { recogniseAcrossCopies } from '../../common/copies.js';
import { misuse } from '../../common/errors.js';
import type { ActionContext, Outcome } from './context.js';

/** Which of an action's methods an interceptor runs for. `*` stands for any characters. */
export interface MethodFilter {
  includeMethods?: readonly string[];
  excludeMethods?: readonly string[];
}

export type Next = () => Promise<Outcome>;

/** A step around an action. It calls `next`, or stops the action by giving an outcome of its own. */
export interface Interceptor<Name extends string = string, Params = object> {
  readonly name: Name;
  /** The same interceptor with some parameters set. */
  with(params: Partial<Params> & MethodFilter): Interceptor<Name, Params>;
}

/** Parameters by interceptor name, for the interceptors in `Member`. */
export type Overrides<Member> = {
  [One in Member as One extends Interceptor<infer Name, infer _> ? Name : never]?: One extends Interceptor<
    string,
    infer Params
  >
    ? Partial<Params> & MethodFilter
    : never;
};

export interface Named {
  readonly name: string;
}

/** A named list of interceptors. */
export interface Stack<Member = Named> extends Named {
  readonly members: readonly Member[];
}

export type MembersOf<Item> = Item extends Stack<infer Member> ? Member : Item;

type Values = Readonly<Record<string, unknown>> & MethodFilter;

/** An interceptor as the library sees it. `setUp` runs once for each action, and may throw for bad parameters. */
export class Step<Setting = never, Context = never> implements Interceptor {
  constructor(
    readonly name: string,
    readonly defaults: Values,
    readonly setUp: (params: never, setting: Setting) => (c: Context, next: Next) => Awaitable<Outcome>,
    /** Interceptors with one slot take each other's place. */
    readonly slot: string = name,
    readonly chosen: Values = {},
  ) {}

  get params(): Values {
    return { ...this.defaults, ...this.chosen };
  }

  with(params: object): Step<Setting, Context> {
    const known: Values = { includeMethods: [], excludeMethods: [], ...this.defaults };
    const given = Object.entries(params).filter(([, value]) => value !== undefined);
    for (const [key, value] of given) {
      if (!Object.hasOwn(known, key)) {
        throw misuse(
          `the interceptor "${this.name}" has no parameter "${key}". It has: ${Object.keys(known).join(', ')}.`,
        );
      }
      if (known[key] !== undefined && typeName(value) !== typeName(known[key])) {
        throw misuse(`${this.name}.${key} must be of type ${typeName(known[key])}.`);
      }
    }
    return new Step(this.name, this.defaults, this.setUp, this.slot, {
      ...this.chosen,
      ...Object.fromEntries(given),
    });
  }
}

recogniseAcrossCopies(Step, 'interceptor');

const typeName = (value: unknown): string => (Array.isArray(value) ? 'list' : typeof value);

/** Makes an interceptor. `defaults` names its parameters and gives their types. */
export function interceptor<const Name extends string, Params extends object>(
  name: Name,
  defaults: Params,
  run: (c: ActionContext, next: Next, params: Params) => Awaitable<Outcome>,
): Interceptor<Name, Params> {
  if (typeof name !== 'string' || typeof run !== 'function')
    throw misuse('interceptor takes a name, its default parameters and a function.');
  const setUp = (params: Params) => (c: ActionContext, next: Next) => run(c, next, params);
  return new Step(name, defaults as Values, setUp) as Interceptor as Interceptor<Name, Params>;
}

/** Flattens nested stacks. An interceptor that comes again keeps its first place, and adds its parameters. */
export function flatten(owner: string, items: readonly Named[], overrides: object = {}): Step[] {
  const steps = new Map<string, Step>();
  for (const item of items.flatMap((listed) => (listed as Stack | undefined)?.members ?? [listed])) {
    if (!(item instanceof Step))
      throw misuse(
        `${owner} lists something that is no interceptor or stack: ${String(item)}. Import it, and list it without quotes.`,
      );
    const earlier = steps.get(item.slot);
    if (earlier && earlier.name === item.name && earlier.setUp !== item.setUp)
      throw misuse(`${owner} has two interceptors named "${item.name}".`);
    steps.set(item.slot, earlier ? item.with({ ...earlier.chosen, ...item.chosen }) : item);
  }
  for (const [name, params] of Object.entries(overrides)) {
    const named = [...steps.values()].filter((candidate) => candidate.name === name);
    if (named.length === 0) {
      const names = [...steps.values()].map((candidate) => candidate.name);
      throw misuse(`${owner} overrides "${name}", which is not in its stack. It has: ${names.join(', ')}.`);
    }
    for (const step of named) steps.set(step.slot, step.with(params ?? {}));
  }
  return [...steps.values()];
}

/** Struts' paramsPrepareParamsStack binds before `prepare` and after it. So `params` alone may be listed twice. */
function withSecondBinding(items: readonly Named[]): Named[] {
  const first = items.findIndex((item) => item instanceof Step && item.name === 'params');
  return items.map((item, index) =>
    index > first && item instanceof Step && item.name === 'params'
      ? new Step(item.name, item.defaults, item.setUp, 'params again', item.chosen)
      : item,
  );
}

/** Makes a stack of interceptors and other stacks. */
export function stack<const Items extends readonly Named[]>(
  name: string,
  items: Items,
  overrides?: NoInfer<Overrides<MembersOf<Items[number]>>>,
): Stack<MembersOf<Items[number]>> {
  return {
    name,
    members: flatten(`the stack "${name}"`, withSecondBinding(items), overrides) as Array<
      MembersOf<Items[number]>
    >,
  };
}

export function matchesPattern(pattern: string, text: string): boolean {
  const literal = (part: string): string => part.replace(/\W/g, '\\$&');
  return new RegExp(`^${pattern.split('*').map(literal).join('.*')}$`).test(text);
}

/** A name spelled out beats a wildcard, and including wins a tie. */
export function applies({ includeMethods = [], excludeMethods = [] }: MethodFilter, method: string): boolean {
  if (includeMethods.includes(method)) return true;
  if (excludeMethods.includes(method)) return false;
  const matches = (pattern: string): boolean => matchesPattern(pattern, method);
  return includeMethods.length > 0 ? includeMethods.some(matches) : !excludeMethods.some(matches);
}
