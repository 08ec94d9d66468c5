// @ts-check
const CLICKS = 5;

/** @param {number} count @param {string} noun */
const counted = (count, noun) => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** @param {HTMLFormElement} form */
async function sendRepeatedly(form) {
  const output = /** @type {HTMLOutputElement} */ (form.querySelector('output'));
  const body = new URLSearchParams([...new FormData(form)].map(([name, value]) => [name, String(value)]));
  form.ariaBusy = 'true';
  output.value = 'Paying…';
  const answers = await Promise.all(
    Array.from({ length: CLICKS }, () => fetch(form.action, { method: 'POST', body })),
  );
  const receipts = answers.filter((answer) => answer.ok);
  const charges = new Set(receipts.map((receipt) => receipt.url)).size;
  output.value = `${counted(charges, 'charge')}, ${counted(receipts.length, 'receipt')}, ${CLICKS - receipts.length} refused`;

  // A fresh copy of the page has the new charges, and a new token for the next try.
  const page = new DOMParser().parseFromString(await (await fetch('/')).text(), 'text/html');
  document.querySelector('#charges')?.replaceWith(page.querySelector('#charges') ?? '');
  form
    .querySelector('[name=_csrf]')
    ?.replaceWith(page.querySelector(`[data-mode=${form.dataset.mode}] [name=_csrf]`) ?? '');
  form.ariaBusy = null;
}

for (const form of [...document.forms].filter(({ dataset }) => dataset.mode)) {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    if (!form.ariaBusy) sendRepeatedly(form);
  });
}
