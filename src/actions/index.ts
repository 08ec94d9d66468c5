export { type LoadOptions, loadMessages } from '../messages/load.js';
export { type Actions, createActions } from './actions.js';
export type { ActionContext, Outcome } from './core/context.js';
export {
  type Action,
  chain,
  json,
  type Result,
  redirect,
  redirectAction,
  stream,
  view,
} from './core/results.js';
export { type Interceptor, interceptor, type Stack, stack } from './core/stack.js';
export { roles, token, tokenSession } from './interceptors/access.js';
export { defaultStack } from './interceptors/default-stack.js';
export { debugging, logger, profiling, timer } from './interceptors/diagnostics.js';
export { execAndWait } from './interceptors/exec-and-wait.js';
export { parameterFilter } from './interceptors/filter.js';
export { modelDriven, params, prepare, staticParams, validation, workflow } from './interceptors/input.js';
export {
  alias,
  checkbox,
  cookie,
  fileUpload,
  i18n,
  multiselect,
} from './interceptors/request.js';
export { scope, store } from './interceptors/state.js';
