import { remember, sent, tokenInput } from './history.js';
import { awaitNavigation, isLocked, lock, unlock } from './lock.js';
import { fetchToken, needsToken } from './tokens.js';

/** Set while a form is submitted again after the endpoint gave no token, so that the server can say so. */
let givenUp = false;

/** Runs before the page's own listeners. */
export function onSubmit(event: SubmitEvent): void {
  const form = event.target as HTMLFormElement;
  const { submitter } = event;
  const input = tokenInput(form);
  if (!input) return;
  // Attributes, because a field named "action" or "target" hides the form's property.
  const setting = (name: string): string =>
    submitter?.getAttribute(`form${name}`) ?? form.getAttribute(name) ?? '';
  if (isLocked(form) || (!input.value && !givenUp && needsToken('POST', setting('action')))) {
    event.preventDefault();
    event.stopImmediatePropagation();
    if (isLocked(form)) return;
    lock(form);
    fetchToken().then((token) => {
      input.value = token ?? '';
      unlock(form);
      givenUp = !token;
      form.requestSubmit(submitter);
      givenUp = false;
    });
    return;
  }
  // Added now, so that it runs after every listener of the page, any of which may cancel.
  const last = (): void => {
    if (event.defaultPrevented || setting('method') === 'dialog') return;
    sent.add(input.value);
    if (!/^(_self|)$/.test(setting('target'))) return;
    lock(form);
    awaitNavigation();
  };
  addEventListener('submit', last);
  setTimeout(() => removeEventListener('submit', last));
}

/** Hears of `form.submit()` too, which fires no submit event. */
export function onFormData({ target, formData }: FormDataEvent): void {
  const input = tokenInput(target as HTMLFormElement);
  if (!input?.value) return;
  formData.set(input.name, input.value);
  remember(target as HTMLFormElement, input.value);
}
