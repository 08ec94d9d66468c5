import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, scratchFolder } from './files.js';

/**
 * A folder with oncegate installed as a package, not as this repository, for tools that bundle it.
 * It lies below `parent`, so other packages resolve from there.
 */
export function projectFolder(parent = join(ROOT, 'test')) {
  mkdirSync(join(parent, '.tmp'), { recursive: true });
  const folder = scratchFolder(join(parent, '.tmp'));
  for (const name of ['package.json', 'dist'])
    cpSync(join(ROOT, name), join(folder, 'node_modules/oncegate', name), { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "name": "app", "type": "module" }');
  return folder;
}
