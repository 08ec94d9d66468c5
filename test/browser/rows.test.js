import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { z } from 'zod';
import { editSite } from '../forms/edit-site.js';
import { assertAccessible } from '../support/axe.js';
import { needsChromium, useChromium } from '../support/chromium.js';
import { scratchFolder } from '../support/files.js';

const line = z.object({
  id: z.int().optional(),
  item: z.string().min(2),
  count: z.int().default(1),
  gift: z.boolean(),
});
const LINES = ['tea', 'milk', 'cake'].map((item, index) => ({
  id: index + 1,
  item,
  count: 1,
  gift: index === 1,
}));

describe('editable rows', needsChromium, () => {
  const newPage = useChromium();

  async function open(t, { javaScriptEnabled = true, ...settings }) {
    const site = await editSite(t, {
      input: z.object({ lines: z.array(line).max(5) }),
      model: { lines: LINES },
      controls: (f) =>
        f.rows('lines', (row) => [
          f.textfield(`${row}.item`),
          f.textfield(`${row}.count`, { type: 'text' }),
          f.checkbox(`${row}.gift`),
        ]),
      ...settings,
    });
    const page = await newPage(t, { javaScriptEnabled });
    await page.goto(site.url);
    const row = (number, list = 'Lines') =>
      page.getByRole('group', { name: `${list} ${number}`, exact: true });
    async function press(name, within = page) {
      const loading = (!javaScriptEnabled || name === 'Submit') && page.waitForEvent('load');
      await within.getByRole('button', { name, exact: true }).last().click();
      await loading;
    }
    return { site, page, row, press };
  }

  for (const javaScriptEnabled of [true, false]) {
    const how = javaScriptEnabled ? 'with script' : 'without script';

    for (const theme of ['default', 'xhtml', 'simple']) {
      test(`${how}, in the ${theme} theme: rows are added, removed and moved, and blank ones are ignored`, async (t) => {
        const { site, row, press } = await open(t, { javaScriptEnabled, theme });
        await row(3).getByLabel('Item').fill('pie');
        await press('Remove', row(1));
        await press('Move up', row(2));
        await press('Add another');
        await row(4).getByLabel('Item').fill('jam');
        await press('Move down', row(2));
        assert.deepEqual(site.saved, []);
        await press('Submit');
        assert.deepEqual(site.saved, [
          { lines: [{ ...LINES[2], item: 'pie' }, LINES[1], { item: 'jam', count: 1, gift: false }] },
        ]);
      });
    }

    test(`${how}: what was typed and its error stay with their row`, async (t) => {
      const { page, row, press } = await open(t, { javaScriptEnabled });
      await row(3).getByLabel('Count').fill('many');
      await press('Submit');
      await press('Remove', row(1));
      await press('Move up', row(2));
      assert.match(await row(1).innerText(), /Count must be a number/);
      assert.deepEqual(
        [await row(1).getByLabel('Count').inputValue(), await page.locator('.og-error').count()],
        ['many', 1],
      );
    });

    test(`${how}: Enter saves, and removing all rows gives an empty list`, async (t) => {
      const { site, page, row, press } = await open(t, { javaScriptEnabled });
      await Promise.all([page.waitForEvent('load'), row(2).getByLabel('Item').press('Enter')]);
      await page.goto(site.url);
      for (const _ of LINES) await press('Remove', row(1));
      await press('Submit');
      assert.deepEqual(site.saved, [{ lines: LINES }, { lines: [] }]);
    });

    test(`${how}: rows inside a new row`, async (t) => {
      const { site, row, press } = await open(t, {
        javaScriptEnabled,
        input: z.object({ boxes: z.array(z.object({ notes: z.array(z.string()) })).optional() }),
        model: {},
        controls: (f) =>
          f.rows('boxes', { spare: 0 }, (box) =>
            f.rows(`${box}.notes`, { spare: 0 }, (note) => f.textfield(note)),
          ),
      });
      await press('Add another');
      for (const number of [1, 2]) {
        await press('Add another', row(1, 'Boxes'));
        await row(number, 'Notes').getByRole('textbox').fill(`note ${number}`);
      }
      await press('Move up', row(2, 'Notes'));
      await press('Submit');
      assert.deepEqual(site.saved, [{ boxes: [{ notes: ['note 2', 'note 1'] }] }]);
    });
  }

  test('the focus follows the change, and the schema limits the number of rows', async (t) => {
    const { page, row, press } = await open(t, {});
    const hasFocus = (locator) => locator.evaluate((element) => element === document.activeElement);
    await press('Add another');
    assert.ok(await hasFocus(row(5).getByLabel('Item')));
    assert.ok(await page.getByRole('button', { name: 'Add another' }).isDisabled());
    await press('Move up', row(3));
    assert.ok(await hasFocus(row(2).getByRole('button', { name: 'Move up' })));
    await press('Remove', row(2));
    assert.ok(await hasFocus(row(2).getByLabel('Item')));
  });

  for (const theme of ['default', 'xhtml', 'css_xhtml']) {
    test(`axe-core finds nothing in rows with errors and a kept file, in the ${theme} theme`, async (t) => {
      const { site, page, row, press } = await open(t, {
        theme,
        input: z.object({ lines: z.array(z.object({ count: z.int(), photo: z.file() })) }),
        model: {},
        overrides: { fileUpload: { folder: scratchFolder() } },
        controls: (f) =>
          f.rows('lines', { spare: 2 }, (own) => [f.textfield(`${own}.count`), f.file(`${own}.photo`)]),
      });
      await row(2)
        .getByLabel('Photo')
        .setInputFiles({ name: 'a.png', mimeType: 'image/png', buffer: Buffer.from('a') });
      await press('Submit');
      await press('Add another');
      await row(1).getByText('Current file: a.png').waitFor();
      await assertAccessible(page);
      await row(1).getByLabel('Count').fill('2');
      await press('Submit');
      assert.deepEqual(
        site.saved[0].lines.map(({ count, photo }) => [count, photo.name]),
        [[2, 'a.png']],
      );
    });
  }
});
