import type { Invocation, Layer, Setting } from '../core/invocation.js';
import { type Interceptor, type MethodFilter, Step } from '../core/stack.js';

/** Like `interceptor`, but `setUp` sees the action at start-up, and the interceptor sees the whole invocation. */
export function builtIn<const Name extends string, Params extends object>(
  name: Name,
  defaults: Params & MethodFilter,
  setUp: (params: Params, setting: Setting) => Layer['run'],
  slot?: string,
): Interceptor<Name, Params> {
  return new Step<Setting, Invocation>(
    name,
    defaults as Step['defaults'],
    setUp,
    slot,
  ) as Interceptor as Interceptor<Name, Params>;
}

/** For an interceptor that is in the default stack, and has nothing to do until it is given parameters. */
export const PASS: Layer['run'] = (_c, next) => next();
