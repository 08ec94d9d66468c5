export type { FormState } from '../binding/form-state.js';
export { type Content, type Html, html, raw } from './markup/html.js';
export { readForm, type SentForm } from './read.js';
export { formAssets } from './tags/assets.js';
export { createForms, type FormTags, formTags } from './tags/index.js';
export { extendTheme, type ThemeChoice } from './themes/built-in.js';
export type { ControlView, Theme } from './themes/theme.js';
