// @ts-check
for (const button of document.querySelectorAll('button')) {
  button.addEventListener('click', async () => {
    const line = document.createElement('li');
    line.textContent = 'Paying…';
    document.querySelector('#log')?.append(line);
    try {
      const response = await (globalThis.oncegate?.fetch ?? fetch)(button.dataset.url ?? '', {
        method: 'POST',
      });
      const answer = await response.json();
      const replayed = response.headers.has('Idempotent-Replayed') ? ' (the retry got the first answer)' : '';
      line.textContent = response.ok ? `Order ${answer.id} is paid${replayed}` : answer.detail;
    } catch {
      line.textContent = 'The shop did not answer. Check your orders before you buy again.';
    }
  });
}
