// Runs the test files whose path holds one of the arguments, or all of them, and names what was skipped.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { run } from 'node:test';
import { spec } from 'node:test/reporters';

function testFiles(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return /^(node_modules|\..*)$/.test(entry.name) ? [] : testFiles(path);
    return entry.name.endsWith('.test.js') ? [path] : [];
  });
}

const wanted = process.argv.slice(2);
const files = testFiles('test').filter(
  (file) => wanted.length === 0 || wanted.some((part) => file.includes(part)),
);
const skipped: string[] = [];

const events = run({ files, concurrency: 2, timeout: 400_000 });
events.on('test:fail', () => {
  process.exitCode = 1;
});
events.on('test:pass', ({ name, skip }) => {
  if (skip) skipped.push(`  ${name}: ${skip}`);
});
const report = events.compose(new spec());
report.pipe(process.stdout);
await finished(report);

if (skipped.length > 0) console.log(`\nSkipped:\n${skipped.join('\n')}`);
if (files.length === 0 || (skipped.length > 0 && process.env.FAIL_ON_SKIP)) process.exitCode = 1;
