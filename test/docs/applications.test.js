// The recipes that have to be built first, each with a double click in Chromium.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, test } from 'node:test';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';
import express from 'express';
import { aim, shows } from '../browser/stage.js';
import { needsChromium, useChromium } from '../support/chromium.js';
import { writeExamples } from '../support/examples.js';
import { EXTRAS, extra, NODE_24 } from '../support/extras.js';
import { assertRefused, SECRET, serve, Visitor } from '../support/http.js';
import { startQuietServer } from '../support/processes.js';
import { projectFolder } from '../support/project.js';
import { times, until } from '../support/timing.js';

const QUIET = { ASTRO_TELEMETRY_DISABLED: '1', NUXT_TELEMETRY_DISABLED: '1' };

/** Builds the docs' files below `name`, with the `files` that the framework's own set-up would add. */
async function built(t, name, { files, build, start }) {
  const cwd = projectFolder(EXTRAS);
  writeExamples(cwd, `${name}/`);
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, file)), { recursive: true });
    writeFileSync(join(cwd, file), text);
  }
  await promisify(execFile)(NODE_24, [extra(build), 'build'], { cwd, env: { ...process.env, ...QUIET } });
  return startQuietServer(t, NODE_24, start, { cwd, env: { HOST: '127.0.0.1', NODE_ENV: 'production' } });
}

const RECIPES = {
  'react-router': {
    path: '/checkout',
    isHydrated: () =>
      Boolean(
        window.__reactRouterDataRouter &&
          Object.keys(document.forms[0]).some((key) => key.startsWith('__react')),
      ),
    files: {
      'package.json': JSON.stringify({
        type: 'module',
        dependencies: { '@react-router/node': '*', isbot: '*' },
      }),
      'vite.config.js':
        "import { reactRouter } from '@react-router/dev/vite'; export default { plugins: [reactRouter()] };",
      'app/routes.js':
        "export default [{ path: 'checkout', file: 'routes/checkout.jsx' }, { path: 'orders/:id', file: 'order.jsx' }];",
      'app/order.jsx': 'export default function Order({ params }) { return <h1>Order {params.id}</h1>; }',
    },
    build: '.bin/react-router',
    start: [extra('.bin/react-router-serve'), 'build/server/index.js'],
  },
  astro: {
    files: {
      // Astro and its adapter need different versions of one helper, so each is bundled with its own.
      'astro.config.js':
        "import node from '@astrojs/node'; export default { output: 'server', adapter: node({ mode: 'standalone' }), vite: { resolve: { noExternal: [/^@astrojs/] } } };",
      'src/pages/orders/[id].astro': '<h1>Order {Astro.params.id}</h1>',
      'src/pages/about.astro': '---\nexport const prerender = true;\n---\n<h1>About</h1>',
    },
    build: '.bin/astro',
    start: ['dist/server/entry.mjs'],
  },
  nuxt: {
    isHydrated: () => document.querySelector('#__nuxt').__vue_app__?.$nuxt.isHydrating === false,
    files: {
      'nuxt.config.js':
        "export default { compatibilityDate: '2026-01-01', devtools: { enabled: false }, sourcemap: false };",
      'app/pages/orders/[id].vue':
        '<template><h1>Order {{ $route.params.id }}</h1><NuxtLink to="/checkout">Again</NuxtLink></template>',
    },
    build: '.bin/nuxt',
    start: ['.output/server/index.mjs'],
  },
};

describe('built applications', needsChromium, () => {
  const newPage = useChromium();

  for (const [name, recipe] of Object.entries(RECIPES)) {
    test(`${name}: a double click is one order, with its cookie`, async (t) => {
      const server = await built(t, name, recipe);
      const charges = () => server.output.match(/Charging order/g)?.length ?? 0;
      const page = await newPage(t);
      let posts = 0;
      page.on('request', (request) => {
        if (request.method() === 'POST') posts++;
      });
      await page.goto(`${server.url}/checkout`);
      if (recipe.isHydrated) await page.waitForFunction(recipe.isHydrated);
      const click = await aim(page, 'button');
      await click();
      await until(charges);
      await click();
      await shows(page, 'Order 1');
      const cookies = await page.context().cookies();
      assert.deepEqual(
        [posts, charges(), cookies.find(({ name }) => name === 'bought')?.value],
        [2, 1, 'tea'],
      );

      if (name === 'nuxt')
        await page.waitForFunction(recipe.isHydrated).then(() => page.getByText('Again').click());
      else await page.goto(`${server.url}/checkout`);
      await page.getByText('Pay').click();
      await shows(page, 'Order 2');

      // Without script, and with a body that is too large for the gate to leave in place.
      const visitor = new Visitor(server.url, { origin: server.url, 'sec-fetch-site': 'same-origin' });
      const path = recipe.path ?? '/orders';
      assertRefused(await visitor.post(path, { item: 'tea' }), 403, 'token_missing');
      const form = { _csrf: await visitor.token('/checkout'), item: 'jam' };
      for (const { headers } of await times(2, () =>
        visitor.post(path, form, { 'transfer-encoding': 'chunked' }),
      )) {
        assert.equal(headers.location, '/orders/3');
        assert.match(headers['set-cookie'].join(), /bought=jam/);
      }
    });
  }

  test('sveltekit: five copies of a form are one order', async (t) => {
    const config = `import adapter from '@sveltejs/adapter-node';
      import { sveltekit } from '@sveltejs/kit/vite';
      export default { plugins: [sveltekit({ adapter: adapter() })] };`;
    const files = {
      'src/app.html': '<!doctype html>%sveltekit.head%<div>%sveltekit.body%</div>',
      'vite.config.js': config,
    };
    const { url } = await built(t, 'sveltekit', { files, build: 'vite/bin/vite.js', start: ['build'] });
    const visitor = new Visitor(url, { origin: url, accept: 'text/html' });
    const _csrf = await visitor.token('/checkout');
    assertRefused(await visitor.post('/checkout'), 403, 'token_missing');
    const answers = await times(5, () => visitor.post('/checkout', { _csrf }));
    assert.deepEqual(
      answers.map(({ headers }) => headers.location),
      Array(5).fill('/orders/1'),
    );
  });

  test('React with an API on another origin: two clicks at once are one order', async (t) => {
    const [cwd, pages] = [projectFolder(), express()];
    const origin = await serve(t, pages);
    for (const prefix of ['', 'spa/']) writeExamples(cwd, prefix);
    const replace = (file, from, to) =>
      writeFileSync(join(cwd, file), readFileSync(join(cwd, file), 'utf8').replace(from, to));
    replace('spa-api.ts', 'https://app.example.com', origin);
    const api = await startQuietServer(t, process.execPath, ['--import', 'tsx', 'spa-api.ts'], {
      cwd,
      env: { SECRET },
    });
    replace('Checkout.jsx', 'https://api.example.com', api.url);
    const contents = `import { createRoot } from 'react-dom/client'; import { Checkout } from './Checkout.jsx';
      createRoot(document.querySelector('main')).render(<Checkout />);`;
    const stdin = { contents, loader: 'jsx', resolveDir: cwd };
    const [{ text }] = buildSync({
      stdin,
      nodePaths: [extra('')],
      bundle: true,
      jsx: 'automatic',
      write: false,
    }).outputFiles;
    pages.get('/app.js', (_req, res) => res.type('js').send(text));
    pages.get('/', (_req, res) => res.send('<main></main><script src="/app.js"></script>'));
    const page = await newPage(t);
    await page.goto(origin);
    await page.getByText('Pay').evaluate((button) => [button.click(), button.click()]);
    await shows(page, 'Order 1');
    await page.getByText('Pay').click();
    await shows(page, 'Order 2');
  });
});
