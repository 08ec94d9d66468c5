import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';

const COMMIT = 'c1e75a3';

/** Builds `createGate` and `postgresStore` of the first release from git, and gives the module's path. */
export function buildFirstRelease(folder: string): string {
  const [source, outfile] = [join(folder, COMMIT), join(folder, `${COMMIT}.cjs`)];
  mkdirSync(source);
  execFileSync('tar', ['x', '-C', source], {
    input: execFileSync('git', ['archive', COMMIT, 'src'], { maxBuffer: 2 ** 26 }),
  });
  const contents = "export * from './src/index.js'; export * from './src/stores/postgres.js';";
  buildSync({
    stdin: { contents, resolveDir: source },
    nodePaths: ['node_modules'],
    bundle: true,
    platform: 'node',
    tsconfig: 'tsconfig.json',
    outfile,
  });
  return outfile;
}
