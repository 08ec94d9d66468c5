// Simulated time. It takes the place of this process's timers and clocks, so import it in a process of its own.

const realSetImmediate = setImmediate;
const START = 1_800_000_000_000;

/** Events by time. Each belongs to a simulated process, or to none; all that it sets going belongs to the same. */
class Clock {
  time = 0;
  /** The simulated process whose code is running. */
  process = undefined;
  #events = [];

  reset() {
    this.time = 0;
    this.#events = [];
  }

  schedule(delay, run, process, interval) {
    return this.#insert({
      at: this.time + Math.max(Math.ceil(delay) || 0, 0),
      run,
      process,
      interval,
      unref: keep,
      refresh: keep,
    });
  }

  /** Runs events in order until `isOver` says so. A dead process's are dropped, and a paused one's wait. */
  async run(isOver) {
    while (!isOver()) {
      const event = this.#events.pop();
      if (!event) throw new Error('Nothing is left to happen, but clients still wait.');
      if (event.isCancelled || event.process?.isDead) continue;
      this.time = event.at;
      if (event.process?.pausedUntil > this.time) {
        this.#insert(Object.assign(event, { at: event.process.pausedUntil }));
        continue;
      }
      if (event.interval) this.#insert(Object.assign(event, { at: this.time + event.interval }));
      this.process = event.process;
      event.run();
      // Lets every promise that the event has settled run on, still as that process.
      await new Promise(realSetImmediate);
    }
  }

  #insert(event) {
    let index = this.#events.length;
    while (index > 0 && this.#events[index - 1].at <= event.at) index--;
    this.#events.splice(index, 0, event);
    return event;
  }
}

function keep() {
  return this;
}

function cancel(event) {
  if (event) event.isCancelled = true;
}

export const clock = new Clock();
export const sleep = (delay) => new Promise((resolve) => clock.schedule(delay, resolve, clock.process));
export const realNow = performance.now.bind(performance);

Date.now = () => START + clock.time;
performance.now = () => clock.time;
Object.assign(globalThis, {
  setTimeout: (run, delay, ...args) => clock.schedule(Math.max(delay, 1), () => run(...args), clock.process),
  setInterval: (run, delay) => clock.schedule(delay, run, clock.process, Math.ceil(delay)),
  clearTimeout: cancel,
  clearInterval: cancel,
});
