import express from 'express';
import { createGate } from 'oncegate';
import { createActions, view } from 'oncegate/actions';
import { mount } from 'oncegate/express';
import { formAssets, formTags } from 'oncegate/forms';
import { serve, Visitor } from '../support/http.js';
import { untouched } from './submit.js';

/** An action at `/` whose form is `controls(f, c)`. What it is given goes into `saved`. */
export async function editSite(t, { controls, model, theme, gate: gateOptions, actions, ...definition }) {
  const saved = [];
  function input(c) {
    const f = formTags(c, { theme });
    const form = f.form(() => [controls(f, c), f.submit({ name: 'via', value: 'save' })]);
    return view(
      `<!doctype html><html lang="en"><title>Edit</title>${f.head()}<main><h1>Edit</h1>${form}</main>`,
    );
  }
  const action = createActions(createGate(gateOptions), actions).action({
    path: '/',
    model: typeof model === 'function' ? model : () => model,
    execute: (c) => saved.push(c.input) && view('<h1>Saved</h1>'),
    results: { input },
    ...definition,
  });
  const app = express().use(mount(action, formAssets));
  const url = await serve(t, app);
  const visitor = new Visitor(url, { accept: 'text/html' });

  /** The fields of `page`, with `changes` in place of those of the same names. Undefined leaves one out. */
  const fieldsOf = (page, changes = {}) => [
    ...untouched(page.text).filter(([name]) => !(name in changes)),
    ...Object.entries(changes).filter(([, value]) => value !== undefined),
  ];
  const send = (page, changes, path = '/') => visitor.post(path, fieldsOf(page, changes));
  return {
    url,
    visitor,
    saved,
    fieldsOf,
    send,
    edit: async (changes) => send(await visitor.get('/'), changes),
  };
}
