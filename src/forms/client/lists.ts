/** A custom element, so that controls which are added later work too. A reset starts it afresh. */
abstract class Enhanced extends HTMLElement {
  private original: Node[] | undefined;

  connectedCallback(): void {
    if (this.original) return;
    this.original = [...this.childNodes].map((node) => node.cloneNode(true));
    this.closest('form')?.addEventListener('reset', (event) =>
      setTimeout(() => {
        if (event.defaultPrevented) return;
        this.replaceChildren(...(this.original ?? []).map((node) => node.cloneNode(true)));
        this.enhance();
      }),
    );
    this.enhance();
  }

  protected abstract enhance(): void;
}

/** Moves the marked options one place, keeping a block at the edge where it is. */
function shift(list: HTMLSelectElement, up: boolean): void {
  const marked = [...list.selectedOptions];
  for (const option of up ? marked : marked.reverse()) {
    const neighbour = (
      up ? option.previousElementSibling : option.nextElementSibling
    ) as HTMLOptionElement | null;
    if (neighbour && !neighbour.selected) neighbour[up ? 'before' : 'after'](option);
  }
}

function transfer(options: Iterable<HTMLOptionElement>, to: HTMLSelectElement): void {
  const moving = [...options].filter((option) => !option.disabled);
  to.selectedIndex = -1;
  to.append(...moving);
}

export class OrderedList extends Enhanced {
  protected get list(): HTMLSelectElement {
    return [...this.querySelectorAll('select')].at(-1) as HTMLSelectElement;
  }

  protected enhance(): void {
    for (const part of this.querySelectorAll<HTMLElement>('[hidden]')) part.hidden = false;
    for (const button of this.querySelectorAll('button'))
      button.onclick = () => this.apply(button.dataset.move ?? '');
    this.list.onkeydown = (event) => {
      if (!event.altKey || !/^Arrow(Up|Down)$/.test(event.key)) return;
      event.preventDefault();
      this.apply(event.key === 'ArrowUp' ? 'up' : 'down');
    };
    this.writeSent();
  }

  protected apply(move: string): void {
    this.move(move);
    this.writeSent();
    this.dispatchEvent(new Event('change', { bubbles: true }));
  }

  protected move(move: string): void {
    shift(this.list, move === 'up');
  }

  /** What is sent is the list's content. What is marked in it only says what to move. */
  protected writeSent(): void {
    const options = this.list.disabled ? [] : [...this.list.options];
    const inputs = options.map(({ value }) =>
      Object.assign(document.createElement('input'), { type: 'hidden', name: this.dataset.name, value }),
    );
    this.querySelector('[data-sent]')?.replaceChildren(...inputs);
  }
}

export class TransferList extends OrderedList {
  private get available(): HTMLSelectElement {
    return this.querySelector('select') as HTMLSelectElement;
  }

  protected override enhance(): void {
    const { list, available } = this;
    // A copy that Turbo or htmx restored has been through this already.
    if (list.name) available.append(...[...list.options].filter((option) => !option.selected));
    list.removeAttribute('name');
    list.required = false;
    list.selectedIndex = -1;
    super.enhance();
    for (const [side, move] of [
      [available, 'add'],
      [list, 'remove'],
    ] as const) {
      side.ondblclick = () => this.apply(move);
      side.addEventListener('keydown', (event) => {
        if (event.key !== 'Enter') return;
        event.preventDefault();
        this.apply(move);
      });
    }
  }

  protected override move(move: string): void {
    const [from, to] = move.startsWith('add') ? [this.available, this.list] : [this.list, this.available];
    if (move === 'up' || move === 'down') super.move(move);
    else transfer(move.endsWith('All') ? from.options : from.selectedOptions, to);
  }
}

/** The second select of a doubleselect, with one group for each option of the first. */
export class NarrowedList extends Enhanced {
  protected enhance(): void {
    const first = document.getElementById(this.dataset.by ?? '') as HTMLSelectElement;
    const second = this.querySelector('select') as HTMLSelectElement;
    const narrow = (): void => {
      const groups = [...second.querySelectorAll('optgroup')];
      for (const [index, group] of groups.entries()) {
        group.disabled = index !== first.selectedIndex;
        group.hidden = group.disabled;
      }
      const shown = groups[first.selectedIndex];
      if (second.selectedOptions[0]?.parentElement !== shown)
        second.selectedIndex = shown?.querySelector('option')?.index ?? -1;
    };
    first.addEventListener('change', narrow);
    // Back fills the first select in again without an event.
    addEventListener('pageshow', narrow);
    narrow();
  }
}
