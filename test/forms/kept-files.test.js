import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { createGate } from 'oncegate';
import { formTags, readForm } from 'oncegate/forms';
import { testToken } from 'oncegate/testing';
import { z } from 'zod';
import { scratchFolder } from '../support/files.js';
import { SECRET, Visitor } from '../support/http.js';
import { until } from '../support/timing.js';
import { editSite } from './edit-site.js';
import { all, inRequest } from './page.js';
import { untouched } from './submit.js';

const input = z.object({ name: z.string().min(1), photo: z.file().optional(), more: z.array(z.file()) });
const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
const describeFile = async (file) => file && `${file.name} ${file.type} ${await file.text()}`;

async function uploadSite(t, { folder = scratchFolder(), keepFor, ...rest } = {}) {
  const site = await editSite(t, {
    input,
    controls: (f) => [f.textfield('name'), f.file('photo'), f.file('more')],
    overrides: { fileUpload: { folder, keepFor } },
    gate: { secret: SECRET },
    async validate(c) {
      site.got = await Promise.all([c.input.photo, ...c.input.more].map(describeFile));
    },
    ...rest,
  });
  const upload = (page, changes, ...files) =>
    site.visitor.postMultipart('/', [...site.fieldsOf(page, changes), ...files]);
  const fail = async () =>
    upload(
      await site.visitor.get('/'),
      {},
      ['photo', 'one', '<a>.png', 'image/png'],
      ['more', 'two', 'b.txt', 'text/plain'],
    );
  return Object.assign(site, { folder, upload, fail });
}

test('files outlast errors, a list takes more, and another gate with the same secret and folder has them', async (t) => {
  const site = await uploadSite(t);
  const first = await site.fail();
  assert.match(first.text, /Current file: &lt;a&gt;.png/);
  const second = await site.upload(first, {}, ['more', 'three', 'c.txt', 'text/plain']);
  const other = await uploadSite(t, { folder: site.folder });
  other.visitor.cookies = site.visitor.cookies;
  await other.upload(second, { name: 'Tea', _csrf: await other.visitor.token('/') });
  assert.deepEqual(other.got, ['<a>.png image/png one', 'b.txt text/plain two', 'c.txt text/plain three']);
  assert.equal(filesIn(site.folder).length, 3);
});

test('a kept file can be removed or replaced', async (t) => {
  const site = await uploadSite(t);
  const page = await site.fail();
  const box = all(page.text, 'input').find(({ name }) => name === '__clear_more');
  await site.upload(page, { name: 'Tea', [box.name]: box.value }, ['photo', 'new', 'n.png', 'image/png']);
  assert.deepEqual(site.got, ['n.png image/png new']);
});

test("the model's file is shown, stays, and can be removed, also over an error", async (t) => {
  const site = await uploadSite(t, { model: { photo: new File(['old'], 'old.png', { type: 'image/png' }) } });
  const page = await site.visitor.get('/');
  assert.match(page.text, /Current file: old.png/);
  await site.upload(await site.upload(page, { __clear_photo: 'model' }), { name: 'Tea' });
  assert.deepEqual(site.got, [undefined]);
  await site.upload(await site.visitor.get('/'), { name: 'Tea' });
  assert.deepEqual(site.got, ['old.png image/png old']);
});

test('a ticket is for one browser, login and field', async (t) => {
  let login = 'one';
  const site = await uploadSite(t, { actions: { identify: () => login } });
  const ticket = new Map(site.fieldsOf(await site.fail())).get('__file_photo');
  async function present(visitor, name) {
    const { text } = await visitor.post('/', {
      _csrf: await visitor.token('/'),
      name: 'Tea',
      [name]: ticket,
    });
    assert.match(text, /choose the file again/, name);
  }
  await present(site.visitor, '__file_more');
  const stranger = new Visitor(site.url, { accept: 'text/html' });
  // A cookie of the same name, with another secret.
  for (const [name, value] of site.visitor.cookies)
    stranger.cookies.set(name, value.replace(/\.[\w-]{22}\./, `.${'x'.repeat(22)}.`));
  await present(stranger, '__file_photo');
  login = 'two';
  await present(site.visitor, '__file_photo');
  assert.deepEqual(site.saved, []);
});

test('after its time a file is deleted, and the user is asked for it again', async (t) => {
  const site = await uploadSite(t, { keepFor: 500 });
  const page = await site.fail();
  await until(() => filesIn(site.folder).length === 0);
  assert.match((await site.upload(page, { name: 'Tea' })).text, /Photo: choose the file again/);
  const none = await uploadSite(t, { keepFor: 0 });
  assert.doesNotMatch((await none.fail()).text, /Current file/);
});

test('readForm keeps files too', async () => {
  const [gate, folder] = [createGate(), scratchFolder()];
  const request = { gate, headers: { cookie: testToken(gate).cookie } };
  const body = new FormData();
  body.set('photo', new File(['one'], 'a.png', { type: 'image/png' }));
  const page = await inRequest(
    async (context) => `${formTags(await readForm(context, input, body, { folder })).file('photo')}`,
    request,
  );
  const again = new URLSearchParams([...untouched(page), ['name', 'Tea']]);
  const sent = await inRequest((context) => readForm(context, input, again, { folder }), request);
  assert.equal(await describeFile(sent.input.photo), 'a.png image/png one');
});
