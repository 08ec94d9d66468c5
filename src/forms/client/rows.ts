/** The index in the template's names and ids. */
const TEMPLATE_INDEX = 1000;

/** Editable rows without a round trip. A row keeps its name wherever it goes, and its marker says its place. */
export class EditableRows extends HTMLElement {
  connectedCallback(): void {
    this.onclick = ({ target }) => {
      const button = (target as Element).closest<HTMLButtonElement>('[data-row]');
      if (button?.closest('og-rows') === this) this.apply(button);
    };
    this.refresh();
  }

  private get rows(): HTMLElement[] {
    return [...this.querySelectorAll<HTMLElement>(':scope > .og-row')];
  }

  /** Not those of rows inside its rows. */
  private buttonsIn(part: Element): HTMLButtonElement[] {
    return [...part.querySelectorAll<HTMLButtonElement>('[data-row]')].filter(
      (button) => button.closest('og-rows') === this,
    );
  }

  private apply(button: HTMLButtonElement): void {
    const move = button.dataset.row;
    const row = move === 'add' ? this.add() : (button.closest('.og-row') as HTMLElement);
    const index = this.rows.indexOf(row);
    // The neighbour moves, so that the pressed button keeps the focus.
    if (move === 'up') row.after(this.rows[index - 1] as HTMLElement);
    if (move === 'down') row.before(this.rows[index + 1] as HTMLElement);
    if (move === 'remove') row.remove();
    this.refresh();

    if (move === 'add' || !button.isConnected || button.disabled) {
      const next = row.isConnected ? row : (this.rows[index] ?? this.lastElementChild);
      next
        ?.querySelector<HTMLElement>(
          ':is(input, select, textarea, button):enabled:not([type=hidden], [hidden])',
        )
        ?.focus();
    }
    this.dispatchEvent(new Event('change', { bubbles: true }));
  }

  private add(): HTMLElement {
    const template = this.querySelector(':scope > template') as HTMLTemplateElement;
    const { name, id } = this.dataset;
    const used = new Set(this.rows.map((row) => Number(/_(\d+)-row\d*$/.exec(row.id)?.[1])));
    let index = Math.max(-1, ...used) + 1;
    while (index >= TEMPLATE_INDEX || used.has(index)) index = (index + 1) % TEMPLATE_INDEX;
    const row = template.content.firstElementChild?.cloneNode(true) as HTMLElement;
    renumber(row, (text) =>
      text
        .replaceAll(`${name}[${TEMPLATE_INDEX}]`, () => `${name}[${index}]`)
        .replaceAll(`${id}_${TEMPLATE_INDEX}`, `${id}_${index}`),
    );
    template.before(row);
    return row;
  }

  private refresh(): void {
    const { rows } = this;
    for (const [place, row] of rows.entries()) {
      const marker = row.firstElementChild as HTMLInputElement;
      marker.setAttribute('value', marker.value.replace(/^\d+/, `${place}`));
      const text = this.dataset.caption?.replace('{#}', `${place + 1}`) ?? '';
      const caption = row.querySelector('legend, [id$="-row-label"], [role=group][aria-label]');
      if (caption?.hasAttribute('aria-label')) caption.setAttribute('aria-label', text);
      else caption?.replaceChildren(text);
      for (const button of this.buttonsIn(row))
        button.disabled =
          (button.dataset.row === 'up' && place === 0) ||
          (button.dataset.row === 'down' && place === rows.length - 1);
    }
    for (const button of this.buttonsIn(this)) {
      button.type = 'button';
      if (button.dataset.row === 'add')
        button.disabled = rows.length >= Math.min(Number(this.dataset.max), TEMPLATE_INDEX);
    }
  }
}

/** Changes every attribute in `root`, and in the templates of rows inside it. */
function renumber(root: Element | DocumentFragment, change: (text: string) => string): void {
  for (const element of [...(root instanceof Element ? [root] : []), ...root.querySelectorAll('*')]) {
    for (const attribute of element.attributes) {
      const changed = change(attribute.value);
      if (changed !== attribute.value) attribute.value = changed;
    }
    if (element instanceof HTMLTemplateElement) renumber(element.content, change);
  }
}
