import { forget, remember, sent, tokenInput } from './history.js';
import { awaitNavigation, lock, unlock } from './lock.js';
import { fetchToken, setPageToken } from './tokens.js';

/** How soon after an answer a navigation counts as following it. */
const FOLLOWING = 1000;

/** A script's request, from its start to its answer. */
export interface Sending {
  /** The one-time token of the form that it carries, if it carries one. */
  readonly token: string | undefined;
  /** That token may have reached the server before. */
  readonly repeated: boolean;
  finish(status: number, next: string | null | undefined, redirected: boolean): void;
}

let relock: (() => void) | undefined;

function carries(body: unknown, { name, value }: HTMLInputElement): boolean {
  return typeof body === 'string'
    ? body.includes(value)
    : (body as FormData | undefined)?.get?.(name) === value;
}

/** Locks the form whose token is in `body`, whichever library is sending it. */
export function startSending(body: unknown): Sending {
  for (const form of document.forms) {
    const input = tokenInput(form);
    if (input?.value && carries(body, input)) return sendingForm(form, input);
  }
  return {
    token: undefined,
    repeated: false,
    finish: (_, next) => next?.startsWith('1r') && setPageToken(next),
  };
}

function sendingForm(form: HTMLFormElement, input: HTMLInputElement): Sending {
  const token = input.value;
  const repeated = sent.has(token);
  sent.add(token);
  remember(form, token);
  lock(form);
  return {
    token,
    repeated,
    finish(status, next, redirected) {
      // After a failure the old token stays, so that another click is a duplicate.
      if (status && status < 500) forget(form);
      if (next && !redirected && status < 500 && !(status === 403 && repeated)) input.value = next;
      const answeredAt = Date.now();
      relock = () => {
        if (Date.now() - answeredAt > FOLLOWING) return;
        clearTimeout(timer);
        input.value = token;
        lock(form);
        awaitNavigation();
      };
      const timer = setTimeout(
        async () => {
          // A redirect hides the next token, and a form that is still here needs one.
          if (redirected && form.isConnected) input.value = (await fetchToken()) ?? token;
          unlock(form);
        },
        redirected ? FOLLOWING : 0,
      );
    },
  };
}

/** A script that got its answer is moving on: until the new page shows, its form is still the one that was sent. */
export function onLeaving(): void {
  relock?.();
}
