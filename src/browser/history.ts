// A form's token is kept with its history entry, so that Back shows the form with the token that
// was sent, even when the browser fetches the page again.

type Saved = Record<string, string | undefined>;

/** Tokens that this page may have sent already. */
export const sent = new Set<string>();
let restored: Saved = {};

// Not in `history.state`: writing that turns the entry of a page that came from a POST into a GET.
// Without the Navigation API, entries with one URL share their tokens, which errs towards a duplicate.
const entry = (): string => `oncegate ${globalThis.navigation?.currentEntry?.key ?? location.href}`;

function saved(): Saved {
  try {
    return JSON.parse(sessionStorage[entry()]);
  } catch {
    return {};
  }
}

function keyOf(form: HTMLFormElement): string {
  const action = form.getAttribute('action');
  return `${[...document.forms].filter((other) => other.getAttribute('action') === action).indexOf(form)} ${action}`;
}

function save(tokens: Saved): void {
  try {
    sessionStorage[entry()] = JSON.stringify(tokens);
  } catch {
    // Storage is full or forbidden. The form must still be sent.
  }
}

/** A form's token field: one with a one-time token, or an empty one to fill from the endpoint. */
export function tokenInput(form: HTMLFormElement): HTMLInputElement | undefined {
  const input = [...form.querySelectorAll<HTMLInputElement>('input[type=hidden]')].find(
    ({ name, value, dataset }) =>
      /^1o.\.\d+\./.test(value) || (!value && (name === '_csrf' || 'oncegate' in dataset)),
  );
  const key = keyOf(form);
  const token = restored[key];
  if (input && token && token === saved()[key]) {
    input.value = token;
    sent.add(token);
  }
  return input;
}

export function remember(form: HTMLFormElement, token: string): void {
  save({ ...saved(), [keyOf(form)]: token });
}

/** The form was answered in place, and what it holds from now on is new. */
export function forget(form: HTMLFormElement): void {
  restored[keyOf(form)] = undefined;
}

/** Call when the user comes to a history entry. Only Back and Forward bring its tokens back. */
export function arrive(byTraversal: boolean): void {
  if (!byTraversal && Object.keys(saved())[0]) save({});
  restored = saved();
}
