import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { EXTRAS } from './extras.js';
import { ROOT, scratchFolder } from './files.js';

/**
 * A folder with oncegate installed as a package, not as this repository, for tools that bundle it.
 * It lies below `parent`, so other packages resolve from there.
 */
export function projectFolder(parent = join(ROOT, 'test')) {
  mkdirSync(join(parent, '.tmp'), { recursive: true });
  const folder = scratchFolder(join(parent, '.tmp'));
  // Its dependencies go with it, because `parent` may hold other versions of them.
  const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  for (const name of [
    'package.json',
    'dist',
    ...Object.keys(dependencies).map((name) => `node_modules/${name}`),
  ])
    cpSync(join(ROOT, name), join(folder, 'node_modules/oncegate', name), { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "name": "app", "type": "module" }');
  return folder;
}

/** oncegate/next, from a place where it finds Next.js. */
export const loadNextAdapter = () =>
  import(pathToFileURL(join(projectFolder(EXTRAS), 'node_modules/oncegate/dist/adapters/next.js')));
