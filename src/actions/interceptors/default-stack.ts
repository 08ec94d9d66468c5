import { stack } from '../core/stack.js';
import { roles, tokenSession } from './access.js';
import { debugging, profiling } from './diagnostics.js';
import { parameterFilter } from './filter.js';
import { modelDriven, params, prepare, staticParams, validation, workflow } from './input.js';
import { alias, checkbox, cookie, fileUpload, i18n, multiselect } from './request.js';
import { scope, store } from './state.js';

/** Several of these do nothing until an action gives them parameters. They are here to be in the right place. */
export const defaultStack = stack('defaultStack', [
  profiling,
  debugging,
  roles,
  fileUpload,
  i18n,
  tokenSession,
  store,
  prepare,
  modelDriven,
  scope,
  checkbox,
  multiselect,
  alias,
  cookie,
  parameterFilter,
  staticParams,
  params,
  validation,
  workflow,
]);

export type DefaultMember = (typeof defaultStack)['members'][number];
