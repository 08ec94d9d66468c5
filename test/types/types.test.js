import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../support/files.js';
import { assertCompiles } from '../support/typescript.js';

test('types are inferred, and mistakes are compile errors', () => assertCompiles(['test/types/usage.ts']));

test('no declaration has `any`', () => {
  const files = readdirSync(join(ROOT, 'dist'), { recursive: true }).filter((name) => name.endsWith('.d.ts'));
  const code = (name) => readFileSync(join(ROOT, 'dist', name), 'utf8').replace(/\/\*.*?\*\//gs, '');
  assert.deepEqual([files.length > 0, files.filter((name) => /\bany\b/.test(code(name)))], [true, []]);
});
