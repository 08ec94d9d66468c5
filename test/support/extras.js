import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './files.js';

export const EXTRAS = join(ROOT, 'test/extras');
export const extra = (path) => join(EXTRAS, 'node_modules', path);
export const NODE_24 = extra('node24/bin/node');
export const NODE_26 = extra('node26/bin/node');
export { load as loadExtra } from '../extras/load.js';

/** Test options that skip when test/extras is not installed. */
export const needsExtras = { skip: !existsSync(NODE_24) && 'needs "npm ci" in test/extras' };
