import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { assertAccessible } from '../support/axe.js';
import { needsChromium, useChromium } from '../support/chromium.js';
import { useShop } from '../support/shop.js';

const PHOTO = {
  name: 'photo.png',
  mimeType: 'image/png',
  buffer: Buffer.from(
    'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==',
    'base64',
  ),
};

const CHANGED = {
  id: 7,
  name: 'New name',
  bags: 3,
  delivery: '2031-02-03T00:00:00.000Z',
  note: '\n<b>two</b>\nlines',
  gift: false,
  size: 1,
  extras: [],
  roast: 3,
  brewers: ['Press', 'Espresso machine'],
  grinder: 'Hand mill',
  priorities: ['Speed', 'Price', 'Taste'],
  flavours: ['Nut', 'Berry'],
  region: 'America',
  country: 'Colombia',
};

describe('forms in the shop, under its strict Content-Security-Policy', needsChromium, () => {
  const newPage = useChromium();
  const shop = useShop();

  async function open(t, path, options) {
    const page = await newPage(t, options);
    const problems = [];
    page.on('pageerror', (error) => problems.push(error.message));
    page.on(
      'console',
      (message) => /Content Security Policy/.test(message.text()) && problems.push(message.text()),
    );
    t.after(() => assert.deepEqual(problems, []));
    await page.goto(shop.url + path);
    return page;
  }

  const bound = async (form) => JSON.parse(await form.locator('.actionMessage').textContent());

  for (const theme of ['default', 'simple', 'xhtml', 'css_xhtml', 'ajax']) {
    test(`${theme}: every control is changed, sent, shown again after an error, and bound to its type`, async (t) => {
      const page = await open(t, '/controls');
      await page.evaluate(() => Object.assign(window, { notReloaded: true }) && undefined);
      const form = page.locator(`form#${theme}`);
      const field = (name) => form.locator(`#${theme}_${name}`);
      for (const [name, text] of Object.entries({
        name: 'x',
        bags: '3',
        delivery: '2031-02-03',
        password: 'hush',
        note: CHANGED.note,
        grinder: 'Hand mill',
      }))
        await field(name).fill(text);
      for (const [label, checked] of [
        ['Wrap it as a gift', false],
        ['1 kg', true],
        ['Filters', false],
      ])
        await form.getByLabel(label).setChecked(checked);
      await field('roast').selectOption({ label: 'Dark' });
      await field('brewers').selectOption(CHANGED.brewers);

      // The combined controls, by keyboard alone.
      await field('priorities').focus();
      for (const key of ['End', 'Alt+ArrowUp', 'Tab', 'Enter']) await page.keyboard.press(key);
      await field('flavours').focus();
      for (const key of ['Home', 'Enter']) await page.keyboard.press(key);
      await form.getByLabel('Flavours: Available').focus();
      for (const key of ['Home', 'ArrowDown', 'Enter', 'Home', 'Tab', 'Space'])
        await page.keyboard.press(key);
      await field('region').focus();
      for (const key of ['ArrowDown', 'Tab', 'ArrowDown']) await page.keyboard.press(key);

      await form.getByRole('button', { name: 'Submit' }).click();
      await form.getByText('Name needs at least 2 characters.').first().waitFor();
      await page.waitForLoadState();
      assert.deepEqual([await field('name').inputValue(), await field('password').inputValue()], ['x', '']);
      await field('name').fill('New name');
      await field('password').fill('hush');
      await field('artwork').setInputFiles(PHOTO);
      await form.getByRole('button', { name: 'Submit' }).click();
      assert.deepEqual(await bound(form), { ...CHANGED, password: '(hidden)', artwork: 'photo.png' });
      assert.equal(await page.evaluate(() => window.notReloaded), theme === 'ajax' || undefined);
    });
  }

  test('without script the combined controls can still be sent', async (t) => {
    const form = (await open(t, '/controls', { javaScriptEnabled: false })).locator('form#ajax');
    await form.locator('#ajax_flavours').selectOption(['Berry', 'Nut']);
    await form.locator('#ajax_region').selectOption('America');
    await form.locator('#ajax_country').selectOption('Brazil');
    assert.equal(await form.getByRole('button', { name: 'Move up' }).count(), 0);
    await form.getByRole('button', { name: 'Submit' }).click();
    const { priorities, flavours, country } = await bound(form);
    assert.deepEqual(
      [priorities, flavours, country],
      [['Price', 'Taste', 'Speed'], ['Berry', 'Nut'], 'Brazil'],
    );
  });

  test('reset undoes the combined controls, and an emptied one arrives as an empty list', async (t) => {
    const form = (await open(t, '/controls')).locator('form#default');
    const press = (name) => form.getByRole('button', { name, exact: true }).first().click();
    await press('Add all');
    await form.locator('#default_region').selectOption('America');
    await press('Reset');
    await form.locator('#default_flavours option:only-child').waitFor();
    await press('Remove all');
    await press('Submit');
    const { flavours, region, country } = await bound(form);
    assert.deepEqual([flavours, region, country], [[], 'Africa', 'Ethiopia']);
  });

  test('the recipe book: errors, a photo, a flash message, Back, Chinese and the slow export', async (t) => {
    const page = await open(t, '/recipes/new');
    await page.getByLabel('Name').fill('  ');
    await page.getByLabel('Description').fill('<i>Kept</i>');
    await page.getByLabel('Type').selectOption({ label: 'Dessert' });
    await page.getByLabel('Photo').setInputFiles({ ...PHOTO, mimeType: 'text/html' });
    await page.getByText('Save the recipe').click();
    await page.getByRole('link', { name: 'Photo: this kind of file is not allowed.' }).waitFor();
    await assertAccessible(page);
    await page.getByRole('link', { name: 'Give the recipe a name.' }).click();
    await page.keyboard.type('Affogato');
    await page.getByLabel('Photo').setInputFiles(PHOTO);
    await page.getByText('Save the recipe').dblclick();
    await page.getByText('"Affogato" is in the book.').waitFor();
    await page.waitForFunction(() => document.querySelector('article img').naturalWidth === 1);
    assert.match(
      (await page.locator('article').allTextContents()).join('|'),
      /^\s*AffogatoDessert<i>Kept<\/i>$/,
    );

    await page.getByText('简体中文').click();
    await page.getByRole('link', { name: '新建菜谱' }).waitFor();
    assert.equal(await page.getByRole('status').count(), 0);
    await page.getByText('导出菜谱').click();
    await page.getByText(/第 \d+ 页/).waitFor();
    await page.reload();
    await page.getByRole('heading', { name: 'Affogato' }).waitFor();
    await page.goto(`${shop.url}/recipes/new`);
    await page.getByLabel('名称').first().fill(' ');
    await page.getByText('保存菜谱').click();
    await page.getByRole('link', { name: '请为菜谱起个名字。' }).waitFor();
  });

  test('an Ajax form that redirects keeps its flash message', async (t) => {
    const page = await open(t, '/recipes/new');
    await page.$eval('main form', (form) => form.setAttribute('data-oncegate-ajax', ''));
    await page.getByLabel('Name').fill('Cortado');
    await page.getByText('Save the recipe').click();
    await page.getByText('"Cortado" is in the book.').waitFor();
  });

  for (const colorScheme of ['light', 'dark']) {
    test(`axe-core finds no violation, in ${colorScheme}`, async (t) => {
      const page = await open(t, '/controls', { colorScheme });
      await assertAccessible(page);
      for (const path of ['/', '/recipes/new', '/wizard', '/checkout']) {
        await page.goto(shop.url + path);
        await assertAccessible(page);
      }
      await page.click('main button');
      await page.getByText('Thank you').waitFor();
      await page.goBack();
      await page.getByLabel('Address').fill('4111 1111 1111 1111');
      await page.click('main button');
      await page.getByText('What you entered').waitFor();
      await assertAccessible(page);
      await page.goto(`${shop.url}/links/reorder`);
      await assertAccessible(page);
    });
  }

  test('nothing overflows a narrow screen, left to right or right to left', async (t) => {
    const page = await open(t, '/recipes/new', { viewport: { width: 340, height: 700 } });
    for (const path of ['/recipes/new', '/controls']) {
      await page.goto(shop.url + path);
      for (const dir of ['ltr', 'rtl']) {
        assert.ok(
          (await page.evaluate(
            (value) => Object.assign(document.documentElement, { dir: value }).scrollWidth,
            dir,
          )) <= 340,
          `${path} ${dir}`,
        );
      }
    }
  });
});
