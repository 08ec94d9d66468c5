import { misuse } from '../common/errors.js';
import type { Reply } from './answer.js';
import type { Exchange } from './exchange.js';
import { pathOf } from './url.js';

export const SERVE = Symbol.for('oncegate.serve');

/** Something that an adapter's `mount` can serve, such as an action. */
export interface Mountable {
  /** The whole path. A segment such as `:id` stands for any one. */
  readonly path: string;
  /** `outer` is the gate context of a guard that the request has passed. */
  readonly [SERVE]: (exchange: Exchange, params: Record<string, string>, outer: unknown) => Promise<Reply>;
}

function match(pattern: string, path: string): Record<string, string> | undefined {
  const [expected, actual] = [pattern.split('/'), path.split('/')];
  if (expected.length !== actual.length) return undefined;
  const params: Record<string, string> = {};
  try {
    for (const [index, segment] of expected.entries()) {
      const given = decodeURIComponent(actual[index] as string);
      if (segment.startsWith(':') && given) params[segment.slice(1)] = given;
      else if (segment !== given) return undefined;
    }
  } catch {
    // Broken percent-encoding names nothing.
    return undefined;
  }
  return params;
}

export type Route = (exchange: Exchange, outer: unknown) => Promise<Reply>;

/** Gives a function that finds what serves a URL. A fixed segment wins over a parameter. */
export function router(mounted: readonly Mountable[]): (url: string) => Route | undefined {
  const shapeOf = ({ path }: Mountable): string => path.replace(/:[^/]+/g, ':');
  for (const [index, item] of mounted.entries()) {
    if (typeof item?.[SERVE] !== 'function')
      throw misuse('mount takes actions, each as an argument of its own.');
    if (mounted.findIndex((other) => shapeOf(other) === shapeOf(item)) < index)
      throw misuse(`two actions have the path ${item.path}.`);
  }
  const ordered = mounted.toSorted((a, b) => a.path.split(':').length - b.path.split(':').length);
  return (url) => {
    const path = pathOf(url);
    for (const item of ordered) {
      const params = match(item.path, path);
      if (params) return (exchange, outer) => item[SERVE](exchange, params, outer);
    }
    return undefined;
  };
}
