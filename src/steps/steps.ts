import { AsyncLocalStorage } from 'node:async_hooks';
import type { Awaitable } from '../common/awaitable.js';
import { within } from '../common/background.js';
import { errorOf, misuse, Refusal } from '../common/errors.js';
import { publish } from '../common/events.js';
import { ON_WORKERS } from '../common/runtime.js';
import { type Entry, NOT_STARTED, type OwnEntry, type StepKind, stateOf, THREW } from './log.js';
import { kindOfStep, MAX_STEPS, type StepContext, type StepOptions } from './options.js';
import { perform, valueIn } from './perform.js';
import type { Resumable } from './resumable.js';

/** How long a new step waits for the handler to ask for those of earlier runs, which a parallel branch may do. */
const EARLIER_STEPS_WAIT = 2000;

/** The run whose step is being worked on. */
const insideStep = new AsyncLocalStorage<Steps>();
let stepsAtWork = 0;

/** One run of a resumable handler. It decides for each step: give its stored value, run it, or refuse. */
export class Steps {
  /** The errors that the gate itself has thrown from steps, with the refusal that each stands for. */
  readonly refusals = new Map<unknown, Refusal>();
  private readonly asked = new Set<string>();
  private readonly underWay = new Set<Promise<unknown>>();
  private readonly onAsked = new Set<() => void>();
  /** Entries are added one at a time. */
  private lastStart: Promise<unknown> = Promise.resolve();
  private isOver = false;

  constructor(readonly resumable: Resumable) {}

  async step<T>(
    name: string,
    work: (context: StepContext) => Awaitable<T>,
    options: StepOptions = {},
  ): Promise<T> {
    const kind = kindOfStep(name, work, options, this.resumable.settings.store);
    this.noteAsked(name);
    const result = this.decide(name, kind, work);
    this.underWay.add(result);
    try {
      return (await result) as T;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const thrown = errorOf(error);
      this.refusals.set(thrown, error);
      throw thrown;
    } finally {
      this.underWay.delete(result);
    }
  }

  /** The handler has ended. No step starts after this, and those that have started get to finish. */
  async end(): Promise<void> {
    this.isOver = true;
    for (const wake of this.onAsked) wake();
    await Promise.allSettled(this.underWay);
  }

  private noteAsked(name: string): void {
    if (this.isOver) throw tooLate(name);
    // A retry would skip the outer step, and so never ask for the inner one.
    if (insideStep.getStore() === this)
      throw misuse(`the step "${name}" is inside another step. Put them one after the other.`);
    if (this.asked.has(name))
      throw misuse(
        `two steps are named "${name}". Give each a name of its own, such as one with an item's id.`,
      );
    if (this.asked.size >= MAX_STEPS)
      throw misuse(
        `a request can have ${MAX_STEPS} steps. Do several things in one step, or use gate.run for each.`,
      );
    this.asked.add(name);
    for (const wake of this.onAsked) wake();
  }

  private async decide(
    name: string,
    kind: StepKind,
    work: (context: StepContext) => unknown,
  ): Promise<unknown> {
    const { log } = this.resumable;
    for (;;) {
      const last = log.attempts().get(name)?.at(-1);
      if (last?.outcome && last.outcome !== THREW) return valueIn(name, last.outcome);
      if (last && !mayRunAgain(last, kind))
        throw this.stuck(name, `The step "${name}" was interrupted, and may have taken effect.`);
      if (log.isForgotten)
        throw this.stuck(name, `The store has lost data, so the step "${name}" may have run before.`);
      if (!last) await this.requireEarlierSteps(name);

      const entry = await this.start(name, kind, last);
      if (entry) return this.run(entry, work);
    }
  }

  /** A step that has been renamed looks like a new one. What gives it away is that the old name is not asked for. */
  private async requireEarlierSteps(name: string): Promise<void> {
    const deadline = performance.now() + EARLIER_STEPS_WAIT;
    for (;;) {
      const missing = [...this.resumable.log.attempts()].find(
        ([other, attempts]) => !this.asked.has(other) && !attempts.every(wasRolledBack),
      );
      if (!missing) return;
      if (this.isOver) throw tooLate(name);
      if (performance.now() >= deadline)
        throw this.stuck(
          missing[0],
          `An earlier run had the step "${missing[0]}", and this one asks for "${name}" without it. Was it renamed?`,
        );
      let wake = (): void => {};
      await within(
        deadline - performance.now(),
        new Promise<void>((resolve) => {
          wake = resolve;
          this.onAsked.add(wake);
        }),
        true,
      );
      this.onAsked.delete(wake);
    }
  }

  /** Makes the step's entry. Undefined if the log has changed since `last` was read. */
  private start(name: string, kind: StepKind, last: Entry | undefined): Promise<OwnEntry | undefined> {
    const { resumable } = this;
    const starting = this.lastStart.then(async () => {
      await resumable.confirm();
      if (resumable.log.attempts().get(name)?.at(-1) !== last) return undefined;
      return resumable.log.add(kind, name);
    });
    this.lastStart = starting.catch(() => {});
    return starting;
  }

  private async run(entry: OwnEntry, work: (context: StepContext) => unknown): Promise<unknown> {
    const { resumable } = this;
    // Again, because this process may have been paused while it made the entry.
    await resumable.confirm().catch(async (error: unknown) => {
      await resumable.log.finish(entry, NOT_STARTED);
      throw error;
    });
    stepsAtWork++;
    try {
      return await perform(resumable, entry, (context) => insideStep.run(this, work, context));
    } finally {
      // Before Node 24, a storage that is in use slows every promise in the process.
      if (--stepsAtWork === 0 && !ON_WORKERS) insideStep.disable();
      if (entry.outcome !== NOT_STARTED)
        publish('step', resumable.held.request, {
          id: resumable.log.resumeId.text,
          step: entry.name,
          state: stateOf(entry),
        });
    }
  }

  private stuck(step: string, why: string): Refusal {
    const { held, log } = this.resumable;
    publish('stuck', held.request, { id: log.resumeId.text, step });
    return new Refusal('step_unknown', why);
  }
}

const tooLate = (name: string): TypeError =>
  misuse(`the step "${name}" came after the handler had ended. Await every step.`);

const wasRolledBack = (entry: Entry): boolean => entry.kind === 'transaction' && stateOf(entry) !== 'done';

/** Both the earlier attempt and this one must be of a kind that is safe to repeat, since a deploy may change it. */
function mayRunAgain(last: Entry, kind: StepKind): boolean {
  if (last.outcome === '') return false;
  return last.kind === 'transaction' || (last.kind === 'repeatable' && kind === 'repeatable');
}
