import { asset } from '../gate/asset.js';
import { type Mountable, NOT_FOUND, SERVE } from '../gate/mountable.js';
import { TEXT as SCRIPT } from './client/script-text.js';
import { TEXT as STYLE } from './client/style-text.js';

export const ASSETS_PATH = '/oncegate/forms';

const FILES = new Map([
  ['forms.css', asset('text/css', STYLE)],
  ['forms.js', asset('text/javascript', SCRIPT)],
]);

/** The stylesheet and script that `head` refers to. Serve them with an adapter's `mount(formAssets)`. */
export const formAssets: Mountable = {
  path: `${ASSETS_PATH}/:file`,
  [SERVE]: async (exchange, { file = '' }) => FILES.get(file)?.(exchange) ?? NOT_FOUND,
};
