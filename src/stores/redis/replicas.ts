import { inBackground, within } from '../../common/background.js';
import type { Commands, OwnConnection, RedisDriver } from './client.js';

/** Shorter than the gate waits for the store, so that the error says what is missing. */
const WAIT_TIMEOUT = 1000;
const CLOSE_AFTER_IDLE = 5000;

/** Writes to a claim's record through `commands`, and says whether the record is still that claim's. */
type Touch = (commands: Commands) => Promise<boolean>;

interface Waiter {
  readonly touch: Touch;
  resolve(): void;
  reject(error: unknown): void;
}

/**
 * Confirms that claims have reached enough replicas. `WAIT` blocks its connection, so it runs on one of the
 * store's own, which is closed when it is not needed. One `WAIT` serves all claims that came during the last.
 */
export class Replicas {
  private connection: OwnConnection | undefined = undefined;
  private idleTimer: ReturnType<typeof setTimeout> | undefined = undefined;
  /** By a key of each slot for which a `WAIT` is under way. */
  private readonly queues = new Map<string, Waiter[]>();

  constructor(
    private readonly driver: RedisDriver,
    private readonly needed: number,
  ) {}

  /** Rejects unless the claim is on enough replicas. `slotKey` is the same for all records that share a server. */
  confirm(slotKey: string, touch: Touch): Promise<void> {
    return new Promise((resolve, reject) => {
      const queue = this.queues.get(slotKey);
      if (queue) return void queue.push({ touch, resolve, reject });
      this.queues.set(slotKey, [{ touch, resolve, reject }]);
      inBackground(() => this.serve(slotKey));
    });
  }

  close(): void {
    clearTimeout(this.idleTimer);
    this.connection?.close();
    this.connection = undefined;
  }

  private async serve(slotKey: string): Promise<void> {
    clearTimeout(this.idleTimer);
    const queue = this.queues.get(slotKey) as Waiter[];
    while (queue.length > 0) {
      const batch = queue.splice(0);
      try {
        this.connection ??= this.driver.connectAgain();
        const checking = this.connection.use((commands) => this.check(commands, slotKey, batch));
        if (!(await within(4 * WAIT_TIMEOUT, checking))) {
          this.close();
          throw new Error('No answer to WAIT.');
        }
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    this.queues.delete(slotKey);
    if (this.queues.size === 0) this.idleTimer = setTimeout(() => this.close(), CLOSE_AFTER_IDLE).unref();
  }

  private async check(commands: Commands, slotKey: string, batch: readonly Waiter[]): Promise<true> {
    const touchAll = (): Promise<boolean[]> => Promise.all(batch.map(({ touch }) => touch(commands)));
    // WAIT counts only up to its own connection's last write.
    const before = await touchAll();
    const count = Number(await commands.sendNear(slotKey, ['WAIT', `${this.needed}`, `${WAIT_TIMEOUT}`]));
    // After a failover the connection may have moved to a server that never had the claim.
    const after = count < this.needed ? [false] : await touchAll();
    // It may also be left on the old master, so the next claim looks for the master again.
    if (this.queues.size === 1 && after.includes(false)) this.close();
    for (const [index, { resolve, reject }] of batch.entries()) {
      if (count < this.needed)
        reject(new Error(`The claim reached ${count} of ${this.needed} Redis replicas.`));
      else if (before[index] && after[index]) resolve();
      else reject(new Error('The claim was lost in a Redis failover.'));
    }
    return true;
  }
}
