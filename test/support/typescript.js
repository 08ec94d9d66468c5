import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from './files.js';

const STRICT = [
  '--ignoreConfig',
  '--noEmit',
  '--strict',
  '--noUncheckedIndexedAccess',
  '--skipLibCheck',
  '--module',
  'nodenext',
  '--target',
  'es2023',
  '--types',
  'node',
];

export async function assertCompiles(files, { cwd = ROOT, flags = [] } = {}) {
  const args = [join(ROOT, 'node_modules/typescript/bin/tsc'), ...STRICT, ...flags, ...files];
  await promisify(execFile)(process.execPath, args, { cwd }).catch((error) =>
    assert.fail(error.stdout + error.stderr),
  );
}
