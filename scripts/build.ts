import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';

/** Embeds a bundle as a string, so that serving it needs no file and survives an application's bundler. */
function embed(entry: string, output: string): void {
  const { outputFiles } = buildSync({
    entryPoints: [entry],
    bundle: true,
    minify: true,
    target: 'es2021',
    write: false,
  });
  writeFileSync(output, `export const TEXT = ${JSON.stringify(outputFiles[0]?.text)};\n`);
}

const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));

rmSync('dist', { recursive: true, force: true });
if (spawnSync(process.execPath, [join(typescript, 'bin/tsc')], { stdio: 'inherit' }).status !== 0)
  process.exit(1);
embed('src/browser/index.ts', 'dist/browser/script-text.js');
embed('src/forms/client/index.ts', 'dist/forms/client/script-text.js');
embed('src/forms/client/forms.css', 'dist/forms/client/style-text.js');
