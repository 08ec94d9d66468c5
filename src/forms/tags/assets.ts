import { NOT_FOUND } from '../../http/answer.js';
import { asset } from '../../http/asset.js';
import { type Mountable, SERVE } from '../../http/mountable.js';
import { TEXT as SCRIPT } from '../client/script-text.js';
import { TEXT as STYLE } from '../client/style-text.js';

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
