import { needsChromium, useChromium } from './chromium.js';
import { needsFirefox, useFirefox } from './firefox.js';

/** The files in test/browser/firefox set this, and then import the tests that are meant for both browsers. */
export const inFirefox = process.env.TEST_BROWSER === 'firefox';

export const needsBrowser = inFirefox ? needsFirefox : needsChromium;
export const useBrowser = inFirefox ? useFirefox : useChromium;
