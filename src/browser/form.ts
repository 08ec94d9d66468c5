import { watchAnswer } from './answer-watch.js';
import { forget, recall, remember } from './history.js';
import { fetchToken, needsToken, resolve } from './tokens.js';

/** How soon after an answer a navigation counts as following it, and a second click as half of a double click. */
const FOLLOWING = 1000;
/** A submit that comes this soon after an edit was caused by it. */
const AT_ONCE = 50;

/**
 *   ready ── submit ───────────▶ navigating ── download, 204 ──▶ answered ── a second later ──▶ ready
 *     │ └─── its own request ──▶ requesting ── answer ─────────▶ answered
 *     │                             └─ redirect ──▶ redirected ── a second later ──▶ ready
 *     └───── submit without a usable token ──▶ filling ── token ──▶ ready, and submits again
 *
 * Stop, a failure and leaving the page lead back to `ready`, with the token that was sent.
 */
enum Phase {
  ready,
  answered,
  // From here on, the form is locked.
  filling,
  navigating,
  requesting,
  redirected,
}

/** A one-time token. */
export const ONE_TIME = /1o.\.\d+\.[\w.-]+/;

const isSubmitButton = (element: unknown): boolean =>
  /submit|image/.test((element as HTMLButtonElement)?.type);

const forms = new WeakMap<HTMLFormElement, GuardedForm>();

/** The state of a form, if it has a one-time token, or an empty field to fill from the endpoint. */
export function stateOf(form: HTMLFormElement | null | undefined): GuardedForm | undefined {
  if (!form) return undefined;
  const state = forms.get(form) ?? new GuardedForm(form);
  forms.set(form, state);
  if (!state.tokenInputs()[0]) return undefined;
  const recalled = recall(form);
  if (recalled) state.setToken(recalled).sent.add(recalled);
  return state;
}

export const allForms = (): GuardedForm[] => [...document.forms].flatMap((form) => stateOf(form) ?? []);

/** One form with a token, and where its submission stands. */
export class GuardedForm {
  /** Tokens that may have reached the server. */
  readonly sent = new Set<string>();
  #phase = Phase.ready;
  /** Ends whatever the phase has started. */
  #endPhase: (() => void) | undefined;
  /** The token of the last submission. */
  #lastSent = '';
  /** A token that must be replaced first: another form has sent it, or a redirect hid the next one. */
  #spent = '';
  /** The button that the user has pressed, until the next edit. */
  #pressed: HTMLElement | undefined;
  /** The button that caused the last submission, if it did so without a submit event. */
  #sentBy: HTMLElement | undefined;
  /** How many presses and submit events have not led to a request yet. */
  #asked = 0;
  #hasSubmitEvent = false;
  #isResubmitting = false;
  /** When the user last edited the form, or 0 if not since it was sent. */
  #editedAt = 0;

  constructor(readonly form: HTMLFormElement) {}

  tokenInputs(): HTMLInputElement[] {
    return [...this.form.querySelectorAll<HTMLInputElement>('input[type=hidden]')].filter(
      ({ name, value, dataset }) =>
        value ? !value.search(ONE_TIME) : name === '_csrf' || 'oncegate' in dataset,
    );
  }

  get token(): string {
    return this.tokenInputs()[0]?.value ?? '';
  }

  setToken(token: string): this {
    const old = this.token;
    // Not through `value`: on a reload, Firefox brings back what a script has set that way.
    for (const input of this.tokenInputs()) if (input.value === old) input.setAttribute('value', token);
    return this;
  }

  onEdit(): void {
    this.#editedAt = Date.now();
    this.#pressed = undefined;
    this.#asked = 0;
  }

  /** False for the second half of a double click, which can come after a quick answer. */
  onPress(button: HTMLElement, clicks: number): boolean {
    if (clicks > 1 && this.#phase && button === this.#pressed) return false;
    this.#pressed = button;
    this.#hasSubmitEvent = false;
    this.#asked++;
    return true;
  }

  /** Whether a submit may go on. If the form needs a token first, `again` is called once it has one. */
  onSubmit(submitter: HTMLElement | null | undefined, again: () => void, isEvent?: boolean): boolean {
    // `form.submit()` names no button, but a page often calls it for one that was pressed.
    const button = submitter ?? (isEvent ? undefined : this.#pressed);
    if (!this.#isResubmitting) {
      const isLocked = this.#phase > Phase.answered;
      // A field that submits itself has changed again, or the form is busy with another button's own request.
      const isAnother =
        (this.#editedAt && (!button || Date.now() - this.#editedAt < AT_ONCE)) ||
        (this.#sentBy && this.#sentBy !== button);
      // `form.submit()` is let through: it may be the page's way to finish a submit event, and the server knows the token.
      if (this.#phase === Phase.filling || (isLocked && !isAnother && isEvent)) {
        this.#asked = 0;
        return false;
      }
      const isUnusable = !this.token || this.token === this.#spent || (isLocked && isAnother);
      if (isUnusable && needsToken('POST', this.#setting('action', submitter))) {
        this.#fill(again);
        return false;
      }
    }
    if (!submitter || submitter !== this.#pressed) this.#asked++;
    this.#hasSubmitEvent = true;
    return true;
  }

  /** The browser itself is sending the form. */
  onNavigate(submitter?: HTMLElement | null): void {
    if (this.#setting('method', submitter) === 'dialog') return;
    const { token } = this;
    const target = this.#setting('target', submitter);
    // A window's name, or `_blank`.
    const inOtherWindow = /^[^_]|_b/.test(target);
    this.#spend(token);
    this.#asked = 0;
    this.#enter(inOtherWindow ? Phase.ready : Phase.navigating);
    this.#endPhase = watchAnswer(
      token,
      resolve(this.#setting('action', submitter)).pathname,
      inOtherWindow,
      (next) => (next ? this.#answer(next) : this.#enter(Phase.ready)),
    );
  }

  /** Whether a script's request, which holds `token`, is the form's own submission and not a widget's or an autosave. */
  isSubmission(url: string, token: string): boolean {
    const isCurrent = token === this.token || (this.#phase === Phase.answered && token === this.#lastSent);
    const isToAction = resolve(url).pathname === resolve(this.#setting('action')).pathname;
    if (!this.#asked || !isCurrent || token === this.#spent) return false;
    if (this.#hasSubmitEvent) return true;
    if (this.#phase > Phase.answered) return this.#pressed === this.#sentBy && !this.#editedAt;
    return isToAction || isSubmitButton(this.#pressed) || ![...this.form.elements].some(isSubmitButton);
  }

  /** A script is sending the form. Call the result with the next token, if the answer gives one. */
  onRequest(token: string): (next?: string | null, isRedirected?: boolean) => void {
    this.#asked--;
    this.#spend(token);
    this.#enter(Phase.requesting);
    return (next, isRedirected) => {
      if (this.#lastSent !== token || this.#phase !== Phase.requesting) return;
      if (isRedirected) this.#spent = token;
      this.#answer((!isRedirected && next) || token, isRedirected ? Phase.redirected : Phase.answered);
    };
  }

  /** A script that got its answer is moving on: until the new page shows, its form is still the one that was sent. */
  onLeaving(): void {
    if (this.#phase !== Phase.answered && this.#phase !== Phase.redirected) return;
    const next = this.token;
    this.setToken(this.#lastSent).#enter(Phase.navigating);
    this.#endPhase = watchAnswer(this.#lastSent, '*', false, () => this.setToken(next).#enter(Phase.ready));
  }

  onHide(): void {
    if (this.#phase > Phase.filling || this.#phase === Phase.answered)
      this.setToken(this.#lastSent).#spent = '';
    this.#enter(Phase.ready);
  }

  /** Attributes, because a field named "action" or "target" hides the form's property. */
  #setting(name: string, submitter?: HTMLElement | null): string {
    return submitter?.getAttribute(`form${name}`) ?? this.form.getAttribute(name) ?? '';
  }

  #spend(token: string): void {
    for (const other of allForms()) if (other !== this && other.token === token) other.#spent = token;
    this.sent.add(token);
    this.#lastSent = token;
    this.#sentBy = this.#hasSubmitEvent ? undefined : this.#pressed;
    this.#editedAt = 0;
    remember(this.form, token);
  }

  async #fill(again: () => void): Promise<void> {
    this.#enter(Phase.filling);
    // Without a new token the form goes as it is, so that the server can say what is wrong.
    const token = (await fetchToken()) ?? this.token;
    forget(this.form);
    this.setToken(token).#enter(Phase.ready);
    this.#isResubmitting = true;
    again();
    this.#isResubmitting = false;
  }

  #answer(next: string, phase = Phase.answered): void {
    forget(this.form);
    this.setToken(next).#enter(phase);
    const timer = setTimeout(() => this.#enter(Phase.ready), FOLLOWING);
    this.#endPhase = () => clearTimeout(timer);
  }

  #enter(phase: Phase): void {
    const { form } = this;
    this.#endPhase?.();
    this.#endPhase = undefined;
    const [wasLocked, isLocked] = [this.#phase > Phase.answered, phase > Phase.answered];
    this.#phase = phase;
    if (wasLocked === isLocked) return;
    // Not `disabled`: that would drop the pressed button's value, and the keyboard focus.
    form.ariaBusy = isLocked ? 'true' : null;
    // Image buttons are missing from `form.elements`.
    for (const button of document.querySelectorAll<HTMLButtonElement>('button,input')) {
      if (button.form === form && isSubmitButton(button)) button.ariaDisabled = form.ariaBusy;
    }
  }
}
