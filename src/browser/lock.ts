/** While this cookie is set, the server clears it on a download, of which a page hears nothing else. */
const WAITING = 'oncegate-waiting=';

const locked = new Set<HTMLFormElement>();
let watch: ReturnType<typeof setInterval> | undefined;

export const isLocked = (form: HTMLFormElement): boolean => locked.has(form);

// Not `disabled`: that would drop the pressed button's value, and the keyboard focus.
function show(form: HTMLFormElement, busy: boolean): void {
  form.ariaBusy = busy ? 'true' : null;
  // Image buttons are missing from `form.elements`.
  for (const button of document.querySelectorAll<HTMLButtonElement>('button,input')) {
    if (button.form === form && /submit|image/.test(button.type)) button.ariaDisabled = form.ariaBusy;
  }
}

export function lock(form: HTMLFormElement): void {
  locked.add(form);
  show(form, true);
}

export function unlock(form: HTMLFormElement): void {
  if (locked.delete(form)) show(form, false);
}

function setWaiting(seconds: number): void {
  // biome-ignore lint/suspicious/noDocumentCookie: the cookie must be set before the form leaves
  document.cookie = `${WAITING}1;path=/;samesite=lax;max-age=${seconds}`;
}

export function unlockAll(): void {
  for (const form of locked) unlock(form);
  if (watch) setWaiting(0);
  clearInterval(watch);
  watch = undefined;
}

/** Call as a navigation starts. Unlocks if it ends without a new page, and after a minute in any case. */
export function awaitNavigation(): void {
  setWaiting(60);
  watch ??= setInterval(() => document.cookie.includes(WAITING) || unlockAll(), 200);
}
