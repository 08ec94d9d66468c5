import { onSubmit } from './ajax.js';
import { NarrowedList, OrderedList, TransferList } from './lists.js';

if (!customElements.get('og-order')) {
  customElements.define('og-order', OrderedList);
  customElements.define('og-transfer', TransferList);
  customElements.define('og-narrow', NarrowedList);
  document.addEventListener('submit', onSubmit);
}
