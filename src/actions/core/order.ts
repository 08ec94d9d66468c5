import { misuse } from '../../common/errors.js';
import type { AnyDefinition } from './definition.js';
import type { Step } from './stack.js';

/** Those that look at the request's fields. */
const READERS = /^(i18n|token|tokenSession|checkbox|multiselect|alias|cookie|parameterFilter|params)$/;

/** Moves the step `name` ahead of the first one that needs it. */
function moveAhead(steps: Step[], name: string, needsIt: RegExp): void {
  const [from, to] = [
    steps.findIndex((step) => step.name === name),
    steps.findIndex((step) => needsIt.test(step.name)),
  ];
  if (to !== -1 && from > to) steps.splice(to, 0, ...steps.splice(from, 1));
}

/**
 * What an action adds goes before `workflow`, or a login check would miss the page of a form with
 * errors. `execAndWait` goes last, so that only the method runs in the background.
 */
export function inOrder(steps: readonly Step[], stackLength: number, definition: AnyDefinition): Step[] {
  const ordered = steps.slice(0, stackLength);
  const workflow = ordered.findIndex(({ name }) => name === 'workflow');
  ordered.splice(workflow === -1 ? stackLength : workflow, 0, ...steps.slice(stackLength));
  requireWorkingOrder(ordered, definition);
  // Struts has these two late in its stacks. Here the first reads the body, and the second must hold for each binding.
  moveAhead(ordered, 'fileUpload', READERS);
  moveAhead(ordered, 'staticParams', /^params$/);
  return ordered.toSorted((a, b) => Number(a.name === 'execAndWait') - Number(b.name === 'execAndWait'));
}

/** Several interceptors do nothing until they are given parameters, and can then stand anywhere. */
function isActive({ name, params }: Step, definition: AnyDefinition): boolean {
  const has = (value: unknown): boolean => Object.keys(value ?? {}).length > 0;
  if (name === 'modelDriven') return definition.model !== undefined;
  if (name === 'parameterFilter') return has(params.blocked) || params.defaultBlock === true;
  const setting = { alias: 'aliases', cookie: 'cookiesName', scope: 'key', staticParams: 'values' }[name];
  return setting === undefined || has(params[setting]);
}

/** Each must come before the other, if both are there. `params` is the last one in the stack. */
const BEFORE: ReadonlyArray<readonly [first: string, second: string, why: string]> = [
  ['staticParams', 'params', 'or the client could set its values'],
  ['alias', 'parameterFilter', 'or an alias would get past the filter'],
  ...['modelDriven', 'scope', 'checkbox', 'multiselect', 'alias', 'cookie'].map(
    (name) => [name, 'params', 'or what it does is not bound'] as const,
  ),
  ['params', 'validation', 'or the input is not what was validated'],
  ['validation', 'workflow', 'or errors stop nothing'],
];

function requireWorkingOrder(steps: readonly Step[], definition: AnyDefinition): void {
  const names = steps.filter((step) => isActive(step, definition)).map(({ name }) => name);
  const fault = (first: string, second: string, why: string): TypeError =>
    misuse(`in the stack of ${definition.path}, ${first} must come before ${second}, ${why}.`);
  for (const [first, second, why] of BEFORE) {
    if (names.includes(second) && names.lastIndexOf(first) > names.lastIndexOf(second))
      throw fault(first, second, why);
  }
  if (names.includes('params') && names.indexOf('parameterFilter') > names.indexOf('params'))
    throw fault('parameterFilter', 'every params', 'or blocked fields are bound');
  if (definition.input && names.includes('validation') && !names.includes('params'))
    throw fault('params', 'validation', 'or nothing is bound');
}
