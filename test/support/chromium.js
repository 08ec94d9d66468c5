import { after, before } from 'node:test';
import { chromium } from 'playwright-core';
import { findProgram } from './processes.js';

const PATH =
  process.env.CHROMIUM ??
  ['chromium', 'chromium-browser', 'google-chrome'].map((name) => findProgram(name)).find(Boolean);

export const needsChromium = { skip: !PATH && 'needs Chromium on PATH, or its path in CHROMIUM' };

const DISABLED_FEATURES = [
  // Each window would start processes for its toolbar, which is a third of a short test's time.
  'WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,WebUIReloadButton',
  'PreloadTopChromeWebUI,SpareRendererForSitePerProcess',
  // The flag replaces Playwright's own list, so these are repeated from it.
  'AvoidUnnecessaryBeforeUnloadCheckSync,AvoidCorsURLLoaderRestartOnRedirect,DestroyProfileOnBrowserClose',
  'HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,PaintHolding,LensOverlay,MediaRouter,OptimizationHints',
  'NetworkTimeServiceQuerying,AimEnabled',
];

/** Call inside `describe`. Gives a function that opens a page in a new browser profile. */
export function useChromium({ backForwardCache = false } = {}) {
  let browser;
  before(async () => {
    const ignoreDefaultArgs = backForwardCache ? ['--disable-back-forward-cache'] : [];
    const args = [`--disable-features=${DISABLED_FEATURES.join()}`];
    browser = await chromium.launch({ executablePath: PATH, args, ignoreDefaultArgs });
  });
  after(() => browser?.close());
  return async (t, { blocksThirdParties, ...options } = {}) => {
    const context = await browser.newContext(options);
    context.setDefaultTimeout(15_000);
    t.after(() => context.close());
    const page = await context.newPage();
    if (blocksThirdParties) {
      const session = await context.newCDPSession(page);
      await session.send('Network.enable');
      await session.send('Network.setCookieControls', { enableThirdPartyCookieRestriction: true });
    }
    return page;
  };
}
