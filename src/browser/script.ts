import { watchStop } from './answer-watch.js';
import { gateFetch, through, watchFetch } from './fetch.js';
import { on, watchForms } from './form-events.js';
import { arrive } from './history.js';
import { needsToken } from './tokens.js';
import { watchXhr } from './xhr.js';

// The page script. Loading it installs it.

interface PageScript {
  fetch: typeof gateFetch;
}

declare global {
  /** Set by the page script, for pages that load it with a script tag. */
  var oncegate: PageScript | undefined;
}

type HtmxEvent = CustomEvent<{ ctx: { fetch: typeof gateFetch } }>;
type TurboEvent = CustomEvent<{ url: URL; fetchOptions: RequestInit; fetchRequest: unknown }>;

function install(): PageScript {
  const [navigation] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  arrive(navigation?.type === 'back_forward');
  on('popstate', () => arrive(true));
  watchForms();
  watchStop();
  watchXhr();
  watchFetch();

  on<HtmxEvent>('htmx:config:request', ({ detail: { ctx } }) => {
    ctx.fetch = (input, init) => through(fetch, input, init);
  });
  on<TurboEvent>('turbo:before-fetch-request', ({ detail }) => {
    if (!needsToken(detail.fetchOptions.method ?? 'GET', detail.url)) return;
    const send = (globalThis as { Turbo?: PageScript }).Turbo?.fetch ?? fetch;
    // A getter, so that the request starts only after Turbo's other listeners have had their say.
    detail.fetchRequest = {
      get response() {
        return through(send, detail.url, detail.fetchOptions);
      },
    };
  });
  return { fetch: gateFetch };
}

// Nothing happens on a server, or when the page has loaded the script already.
if (globalThis.document) globalThis.oncegate ??= install();
