import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, describe, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { writeExamples } from '../support/examples.js';
import { NODE_24, needsExtras } from '../support/extras.js';
import { ROOT, scratchFolder } from '../support/files.js';
import { Visitor } from '../support/http.js';
import { startQuietServer } from '../support/processes.js';
import { projectFolder } from '../support/project.js';
import { times } from '../support/timing.js';

const run = (command, args, cwd) =>
  promisify(execFile)(command, args, { cwd }).catch((error) => assert.fail(error.stdout + error.stderr));
const needsRegistry = { skip: !process.env.TEST_INSTALL && 'needs the npm registry, and TEST_INSTALL=1' };

test('the exports are these, and no others', async () => {
  const names = async (path) => Object.keys(await import(`oncegate${path}`)).join(' ');
  for (const adapter of ['express', 'fastify', 'koa', 'hono', 'node', 'fetch'])
    assert.equal(await names(`/${adapter}`), 'idempotency mount protect');
  for (const orm of ['prisma', 'drizzle', 'kysely', 'knex', 'typeorm'])
    assert.equal(await names(`/${orm}`), `${orm}Store`);
  for (const database of ['mysql', 'd1'])
    assert.equal(await names(`/${database}`), `${database}Schema ${database}Store`);
  assert.deepEqual(
    await Promise.all(
      ['', '/next', '/sqlite', '/redis', '/postgres', '/testing', '/forms', '/actions'].map(names),
    ),
    [
      'OncegateError createGate memoryStore',
      'gateProxy idempotency mount pageGate protect protectAction',
      'sqliteStore',
      'redisStore',
      'postgresSchema postgresStore',
      'storeSuite testToken',
      'createForms extendTheme formAssets formTags html raw readForm',
      'alias chain checkbox cookie createActions debugging defaultStack execAndWait fileUpload i18n interceptor json loadMessages logger modelDriven multiselect parameterFilter params prepare profiling redirect redirectAction roles scope stack staticParams store stream timer token tokenSession validation view workflow',
    ],
  );
});

test('the gate and the adapters import no actions, forms, driver or framework', async () => {
  const entryPoints = [
    'index',
    ...['express', 'fastify', 'koa', 'hono', 'node', 'fetch'].map((name) => `adapters/${name}`),
  ].map((name) => `dist/${name}.js`);
  const { metafile } = await build({
    entryPoints,
    absWorkingDir: ROOT,
    bundle: true,
    write: false,
    outdir: 'unused',
    metafile: true,
    platform: 'node',
    format: 'esm',
  });
  const parts = Object.keys(metafile.inputs).map(
    (path) => /^(?:dist|.*node_modules)\/((?:@\w+\/)?[\w-]+)/.exec(path)[1],
  );
  assert.deepEqual([...new Set(parts)].sort(), [
    '@fastify/busboy',
    'adapters',
    'browser',
    'claims',
    'common',
    'content-type',
    'cookie',
    'devalue',
    'gate',
    'http',
    'index',
    'messages',
    'negotiator',
    'on-headers',
    'payload',
    'refusals',
    'steps',
    'stores',
    'tokens',
  ]);
});

describe('the packed tarball', () => {
  // A copy without scripts: packing here would build again under the other tests' feet.
  const copy = join(projectFolder(), 'node_modules/oncegate');
  let tarball;
  before(async () => {
    const { scripts, ...manifest } = JSON.parse(readFileSync(join(copy, 'package.json'), 'utf8'));
    writeFileSync(join(copy, 'package.json'), JSON.stringify(manifest));
    tarball = join(copy, (await run('npm', ['pack', '--silent'], copy)).stdout.trim());
  });

  test('publint finds nothing', async () => {
    assert.match(
      (await run(join(ROOT, 'node_modules/.bin/publint'), ['--strict', '--level', 'warning', tarball], ROOT))
        .stdout,
      /All good/,
    );
  });

  test('arethetypeswrong finds nothing', async () => {
    assert.match(
      (await run(join(ROOT, 'node_modules/.bin/attw'), [tarball, '--profile', 'esm-only'], ROOT)).stdout,
      /No problems found|node16 \(from ESM\)/,
    );
  });

  async function install(source) {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
    await run('npm', ['install', '--prefer-offline', '--no-audit', source, 'express@5'], cwd);
    writeExamples(cwd);
    const example = readFileSync(join(cwd, 'server.js'), 'utf8');
    writeFileSync(
      join(cwd, 'server.cjs'),
      example.replace(/^import (.*) from (.*);/gm, 'const $1 = require($2);'),
    );
    return cwd;
  }

  async function assertExampleRuns(t, node, file, cwd) {
    const visitor = new Visitor((await startQuietServer(t, node, [file], { cwd })).url);
    const _csrf = await visitor.token('/checkout');
    assert.deepEqual(
      (await times(3, () => visitor.post('/orders', { _csrf }))).map(({ text }) => text),
      Array(3).fill('Order 1'),
    );
  }

  test("installed in an empty folder, it runs the README's example on this Node and 24, from ESM and require", {
    skip: needsRegistry.skip || needsExtras.skip,
  }, async (t) => {
    const cwd = await install(tarball);
    for (const node of [process.execPath, NODE_24]) {
      for (const file of ['server.js', 'server.cjs']) await assertExampleRuns(t, node, file, cwd);
      await run(
        node,
        [
          '-e',
          "for (const path of ['actions', 'forms', 'testing', 'redis', 'postgres', 'sqlite']) require('oncegate/' + path)",
        ],
        cwd,
      );
    }
  });

  test("installed from a git URL, it runs the README's example", needsRegistry, async (t) => {
    await assertExampleRuns(t, process.execPath, 'server.js', await install(`git+${pathToFileURL(ROOT)}`));
  });
});
