import { setTimeout as sleep } from 'node:timers/promises';
import type { Gate } from 'oncegate';
import { type Action, createActions, execAndWait, redirectAction, stream, view } from 'oncegate/actions';
import { addRecipe, book, loadTypes, recipeForm } from './book.js';
import { bookPage, exportPage, newRecipePage } from './pages.js';

const EXPORT_PAGES = 10;

export function recipeActions(gate: Gate): Action[] {
  const { action } = createActions(gate);

  const list = action({ path: '/recipes', show: (c) => view(bookPage(c)) });

  const create = action({
    path: '/recipes/new',
    input: recipeForm,
    overrides: { fileUpload: { maximumSize: 2 * 1024 * 1024, allowedTypes: ['image/png', 'image/jpeg'] } },
    prepare: async () => ({ types: await loadTypes() }),
    async execute({ input, addMessage, text }) {
      await addRecipe(input);
      addMessage(text('new.saved', input.recipe.name));
      return 'success';
    },
    results: {
      input: (c) => view(newRecipePage(c)),
      success: redirectAction(list),
    },
  });

  const photo = action({
    path: '/recipes/:index/photo',
    show({ params }) {
      const found = book[Number(params.index)]?.photo;
      return found ? stream(found, { contentType: found.type }) : view('Not Found', { status: 404 });
    },
  });

  const exportBook = action({
    path: '/recipes/export',
    interceptors: [execAndWait],
    async execute(c) {
      for (let page = 1; page <= EXPORT_PAGES; page++) {
        c.reportProgress(page / EXPORT_PAGES, c.text('book.exporting', page, EXPORT_PAGES));
        await sleep(300);
      }
      return view(exportPage(c));
    },
  });

  return [list, create, photo, exportBook];
}
