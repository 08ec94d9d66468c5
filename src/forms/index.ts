export { type Content, type Html, html, raw } from './html.js';
