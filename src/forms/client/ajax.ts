const MARK = 'data-oncegate-ajax';

/** Lets the browser send the form, since it shows a refusal or a network error better. The token makes that harmless. */
function sendNatively(form: HTMLFormElement, submitter: HTMLElement | null): void {
  // After the page script has unlocked the form.
  setTimeout(() => {
    form.removeAttribute(MARK);
    form.requestSubmit(submitter);
    form.setAttribute(MARK, '');
  });
}

function bodyOf(form: HTMLFormElement, submitter: HTMLElement | null): FormData | URLSearchParams {
  const data = new FormData(form, submitter);
  if (form.getAttribute('enctype') === 'multipart/form-data') return data;
  // Line breaks as a native submit sends them, so that either is a duplicate of the other.
  return new URLSearchParams([...data].map(([name, value]) => [name, `${value}`.replace(/\r?\n/g, '\r\n')]));
}

async function sendInPlace(
  send: typeof fetch,
  form: HTMLFormElement,
  submitter: HTMLElement | null,
  url: string,
): Promise<void> {
  const headers = { Accept: 'text/html', 'X-Oncegate-Ajax': '1' };
  const response = await send(url, { method: 'POST', body: bodyOf(form, submitter), headers }).catch(
    () => undefined,
  );
  if (response?.redirected) return location.assign(response.url);
  const isPage = response?.headers.get('Content-Type')?.includes('html');
  const page = new DOMParser().parseFromString(
    isPage ? await (response as Response).clone().text() : '',
    'text/html',
  );
  if (!response || page.querySelector('p[data-code]')) return sendNatively(form, submitter);
  if (
    !form.dispatchEvent(
      new CustomEvent('oncegate:response', { detail: response, bubbles: true, cancelable: true }),
    ) ||
    !isPage
  )
    return;
  const again = page.getElementById(form.getAttribute('id') ?? '');
  form.replaceWith(...(again ? [again] : [...(page.querySelector('main') ?? page.body).childNodes]));
  again?.querySelector<HTMLElement>('[role=alert],[aria-invalid=true]')?.focus();
}

/** Sends a marked form through the page script. Without that script it stays an ordinary form. */
export function onSubmit(event: SubmitEvent): void {
  const form = event.target as HTMLFormElement;
  const send = globalThis.oncegate?.fetch;
  if (!send || event.defaultPrevented || !form.hasAttribute(MARK) || form.getAttribute('method') !== 'post')
    return;
  const url = new URL(
    event.submitter?.getAttribute('formaction') ?? form.getAttribute('action') ?? '',
    location.href,
  );
  if (url.origin !== location.origin) return;
  event.preventDefault();
  void sendInPlace(send, form, event.submitter, url.href);
}
