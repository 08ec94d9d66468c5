import { gateFetch, through } from './fetch.js';
import { onFormData, onSubmit } from './forms.js';
import { arrive } from './history.js';
import { unlockAll } from './lock.js';
import { onLeaving } from './sending.js';
import { needsToken } from './tokens.js';
import { watchXhr } from './xhr.js';

interface PageScript {
  fetch: typeof gateFetch;
}

declare global {
  /** Set by the page script, for pages that load it with a script tag. */
  var oncegate: PageScript | undefined;
}

function on<Detail>(type: string, listener: (detail: Detail) => void): void {
  addEventListener(type, (event) => listener((event as CustomEvent<Detail>).detail), true);
}

function install(): PageScript {
  const [navigation] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  arrive(navigation?.type === 'back_forward');
  addEventListener('submit', onSubmit, true);
  addEventListener('formdata', onFormData, true);
  on('popstate', () => arrive(true));
  on('beforeunload', onLeaving);
  for (const type of ['pagehide', 'popstate', 'turbo:before-cache']) on(type, unlockAll);
  // The Stop button. A new navigation reports the one before it as failed too, and that must not unlock.
  let stopped: ReturnType<typeof setTimeout>;
  globalThis.navigation?.addEventListener('navigateerror', () => {
    stopped = setTimeout(unlockAll);
  });
  globalThis.navigation?.addEventListener('navigate', () => clearTimeout(stopped));

  watchXhr();
  on<{ ctx: { fetch: typeof gateFetch } }>('htmx:config:request', ({ ctx }) => {
    ctx.fetch = (input, init) => through(fetch, input, init);
  });
  on<{ url: URL; fetchOptions: RequestInit; fetchRequest: unknown }>(
    'turbo:before-fetch-request',
    (detail) => {
      if (!needsToken(detail.fetchOptions.method ?? 'GET', `${detail.url}`)) return;
      // A getter, so that the request starts only after Turbo's other listeners have had their say.
      detail.fetchRequest = {
        get response() {
          return through(
            (globalThis as { Turbo?: PageScript }).Turbo?.fetch ?? fetch,
            detail.url,
            detail.fetchOptions,
          );
        },
      };
    },
  );
  return { fetch: gateFetch };
}

// Nothing happens on a server, or when the page has loaded the script already.
if (globalThis.document) globalThis.oncegate ??= install();

const pageFetch: typeof gateFetch = globalThis.oncegate?.fetch ?? gateFetch;

export { pageFetch as fetch };
