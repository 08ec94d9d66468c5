import { onSubmit } from './ajax.js';
import { NarrowedList, OrderedList, TransferList } from './lists.js';
import { EditableRows } from './rows.js';

if (!customElements.get('og-order')) {
  customElements.define('og-order', OrderedList);
  customElements.define('og-transfer', TransferList);
  customElements.define('og-narrow', NarrowedList);
  customElements.define('og-rows', EditableRows);
  document.addEventListener('submit', onSubmit);
}
