import { sharedByCopies } from '../../common/copies.js';

/** Shorter than the gate waits for the store, so that the error says what is wrong. */
const LONGEST_WAIT = 1300;

const byPool = sharedByCopies('connections', () => new WeakMap<object, Connections>());

/**
 * Keeps transactions from taking a pool's last connection. Handlers that also query through the pool would
 * wait for each other for ever, and duplicates could not be answered.
 */
export class Connections {
  private taken = 0;
  private readonly waiting = new Set<() => void>();

  private constructor(private readonly poolSize: number) {}

  /** All stores on one pool count together. */
  static of(pool: object, poolSize: number): Connections {
    const connections = byPool.get(pool) ?? new Connections(poolSize);
    byPool.set(pool, connections);
    return connections;
  }

  get isAvailable(): boolean {
    return this.taken < Math.max(this.poolSize - 1, 1);
  }

  /** Resolves when a transaction may start. Call `giveBack` when it has ended. */
  async take(): Promise<void> {
    if (this.isAvailable) return void this.taken++;
    return new Promise((resolve, reject) => {
      const proceed = (): void => {
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        this.waiting.delete(proceed);
        reject(
          new Error(
            `Transactions hold ${this.taken} of the pool's ${this.poolSize} connections, and may take no more.`,
          ),
        );
      }, LONGEST_WAIT);
      this.waiting.add(proceed);
    });
  }

  giveBack(): void {
    const [next] = this.waiting;
    if (!next) this.taken--;
    else this.waiting.delete(next) && next();
  }
}
