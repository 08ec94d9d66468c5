import type { ActionContext } from 'oncegate/actions';
import { type Content, formTags, html } from 'oncegate/forms';
import { layout, PAGE_SCRIPT } from '../layout.js';
import { book, type recipeForm } from './book.js';

type Context = Pick<ActionContext, 'gate' | 'locale' | 'text' | 'messages'>;

const LANGUAGES = html`<p class="buttons"><a href="?request_locale=en" lang="en">English</a><a href="?request_locale=zh_CN" lang="zh-CN">简体中文</a></p>`;

function page(c: Context, titleKey: string, content: Content): string {
  const head = [formTags({ gate: c.gate }).head(), PAGE_SCRIPT];
  return layout(c.text(titleKey), html`<h1>${c.text(titleKey)}</h1>${content}`, head, c.locale);
}

export function bookPage(c: Context): string {
  const f = formTags(c);
  const cards = book.map(
    ({ name, type, description, photo }, index) => html`<article class="card recipe">
      ${photo && html`<img src="/recipes/${index}/photo" alt="">`}
      <h2>${name}</h2>${type && html`<code>${c.text(`type.${type}`)}</code>`}<p>${description}</p></article>`,
  );
  return page(c, 'book.title', [
    html`<p class="lead">${c.text('book.lead')}</p>${LANGUAGES}`,
    f.actionmessage(),
    html`<div class="buttons notice"><a class="button" href="/recipes/new">${c.text('new.title')}</a>`,
    f.form({ action: '/recipes/export' }, () =>
      f.submit({ labelKey: 'book.export', attributes: { class: 'button secondary' } }),
    ),
    html`</div>`,
    cards.length > 0
      ? html`<div class="trials">${cards}</div>`
      : html`<p class="quiet">${c.text('book.empty')}</p>`,
  ]);
}

export function newRecipePage(c: ActionContext<typeof recipeForm, { types: readonly string[] }>): string {
  const f = formTags(c);
  const form = f.form({ attributes: { class: 'card narrow' } }, () => [
    f.textfield('recipe.name'),
    f.textfield('recipe.description'),
    f.select('recipe.type', {
      list: c.data.types,
      optionLabel: (type) => c.text(`type.${type}`),
      header: c.text('new.choose'),
    }),
    f.textfield('recipe.servings'),
    f.rows(
      'recipe.ingredients',
      (row) => html`<div class="pair">${f.textfield(`${row}.amount`)}${f.textfield(`${row}.item`)}</div>`,
    ),
    f.textarea('recipe.directions'),
    f.file('photo', { hint: c.text('new.photo.hint') }),
    f.submit({ labelKey: 'new.save' }),
  ]);
  return page(c, 'new.title', [LANGUAGES, form]);
}

export function exportPage(c: Context): string {
  const recipes = book.map(
    ({ name, ingredients, directions }) =>
      html`<article class="card recipe notice"><h2>${name}</h2><ul>${ingredients.map(({ amount, item }) => html`<li>${amount} ${item}</li>`)}</ul><p>${directions}</p></article>`,
  );
  return page(
    c,
    'book.title',
    recipes.length > 0 ? recipes : html`<p class="quiet">${c.text('book.empty')}</p>`,
  );
}
