import { after, before } from 'node:test';
import { loadExtra, needsExtras } from './extras.js';
import { scratchFolder } from './files.js';
import { findProgram } from './processes.js';

const PATH = process.env.FIREFOX ?? findProgram('firefox-esr') ?? findProgram('firefox');

export const needsFirefox = {
  skip: (!PATH && 'needs Firefox on PATH, or its path in FIREFOX') || needsExtras.skip,
};

const PREFERENCES = {
  // Nothing may leave this machine. `localhost` needs no lookup.
  'network.dns.disabled': true,
  // Answers the question that a reload of a POST asks.
  'dom.confirm_repost.testing.always_accept': true,
  // Blocks third-party cookies, but for partitioned ones.
  'network.cookie.cookieBehavior': 5,
  'network.cookie.cookieBehavior.optInPartitioning': true,
  'browser.download.folderList': 2,
  'browser.download.alwaysOpenPanel': false,
};

/** Gives a Puppeteer page those few of Playwright's calls that the tests use. */
function likePlaywright(page) {
  const context = page.browserContext();
  page.setDefaultTimeout(15_000);
  return Object.assign(page, {
    context: () => ({
      newPage: async () => likePlaywright(await context.newPage()),
      cookies: () => context.cookies(),
      setOffline: (isOffline) => page.setOfflineMode(isOffline),
    }),
    inputValue: (selector) => page.$eval(selector, (input) => input.value),
    locator: (selector) => ({
      boundingBox: async () => (await page.$(selector)).boundingBox(),
      count: async () => (await page.$$(selector)).length,
    }),
  });
}

/** Call inside `describe`. Gives a function that opens a page with cookies of its own. */
export function useFirefox({ backForwardCache = false } = {}) {
  let browser;
  before(async () => {
    const extraPrefsFirefox = {
      ...PREFERENCES,
      'browser.download.dir': scratchFolder(),
      'fission.bfcacheInParent': true,
      'browser.sessionhistory.max_total_viewers': backForwardCache ? 8 : 0,
    };
    const { launch } = await loadExtra('puppeteer-core');
    browser = await launch({ browser: 'firefox', executablePath: PATH, extraPrefsFirefox });
  });
  after(() => browser?.close());
  return async (t) => {
    const context = await browser.createBrowserContext();
    t.after(() => context.close());
    return likePlaywright(await context.newPage());
  };
}
