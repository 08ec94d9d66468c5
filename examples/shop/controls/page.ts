import { readFileSync } from 'node:fs';
import type { Gate } from 'oncegate';
import { type Action, type ActionContext, createActions, view } from 'oncegate/actions';
import { formTags, type Html, html } from 'oncegate/forms';
import { layout, PAGE_SCRIPT } from '../layout.js';
import { MODEL, order, samples } from './samples.js';

const THEMES = ['default', 'simple', 'xhtml', 'css_xhtml', 'ajax'] as const;

const source = readFileSync(new URL('samples.ts', import.meta.url), 'utf8');
const CODE = (/from here\n(.*)\n.*to here/s.exec(source)?.[1] ?? '')
  .replace(/^ {4}/gm, '')
  .split(/\n(?=f\.)/);

type Context = ActionContext<typeof order>;

function sample(c: Context, theme: (typeof THEMES)[number]): Html {
  // Only the form that was sent shows what was typed, and its errors.
  const wasSent = c.request.url.endsWith(`?theme=${theme}`);
  const f = formTags(wasSent ? c : { gate: c.gate, schema: order, values: MODEL }, { theme });
  const options = {
    id: theme,
    action: `/controls?theme=${theme}#${theme}-theme`,
    validate: false,
    attributes: { class: 'card' },
  };
  const hasSummary = theme === 'default' || theme === 'ajax';
  const form = f.form(options, () => [
    f.actionmessage(),
    !hasSummary && f.actionerror(),
    theme === 'simple' && f.fielderror(),
    samples(f),
    f.debug(),
  ]);
  return html`<section><h2 id="${theme}-theme">The ${theme} theme</h2><div class="sample">${form}
    <pre><code>f.form({ theme: '${theme}' }, () => [</code>${CODE.map((line) => html`<code>${line}</code>`)}<code>])</code></pre></div></section>`;
}

function controlsPage(c: Context): string {
  const content = html`<h1>Every control, in every theme</h1>
    <p class="lead">Send a form to see the typed values that it binds to. The browser's own validation is off here, so that you can see the server's.</p>
    <p class="buttons">${THEMES.map((theme) => html`<a href="#${theme}-theme">${theme}</a>`)}</p>
    ${THEMES.map((theme) => sample(c, theme))}`;
  return layout('Controls', content, [formTags(c).head(), PAGE_SCRIPT]);
}

export function controlsAction(gate: Gate): Action {
  return createActions(gate).action({
    path: '/controls',
    input: order,
    model: () => MODEL,
    execute({ input: { password, artwork, ...rest }, addMessage }) {
      addMessage(
        JSON.stringify({ ...rest, password: password && '(hidden)', artwork: artwork?.name }, null, 1),
      );
      return 'input';
    },
    results: { input: (c) => view(controlsPage(c)) },
  });
}
