import type { Awaitable } from '../common/awaitable.js';
import { inBackground } from '../common/background.js';
import { MAX_WAITERS } from '../common/limits.js';
import { ON_WORKERS } from '../common/runtime.js';
import type { Claim, ReadResult } from '../stores/contract.js';
import type { StoreFailure } from './store-calls.js';

/** Each poll counts towards a Worker's limit of queries. */
const POLL_INTERVAL = ON_WORKERS ? 250 : 30;

type Found = ReadResult | StoreFailure;

/** The duplicates that wait for one id. */
interface Line {
  readonly waiters: Set<(found: Found | undefined) => void>;
  timer: ReturnType<typeof setTimeout> | undefined;
}

/** Duplicates that wait for a first request. However many wait on one id, a process polls for it once. */
export class WaitingRoom {
  private readonly lines = new Map<string, Line>();

  constructor(private readonly read: (claim: Claim) => Awaitable<Found>) {}

  /** Resolves when the claim's id is no longer running; to undefined after `timeout` or if the line is full. */
  wait(claim: Claim, timeout: number): Promise<Found | undefined> {
    // A Worker's timer stops with the request that started it, so there each duplicate polls for itself.
    const name = ON_WORKERS ? claim.owner : claim.id;
    const line = this.lines.get(name) ?? this.open(name, claim);
    if (line.waiters.size >= MAX_WAITERS) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const leave = (found: Found | undefined): void => {
        clearTimeout(timer);
        line.waiters.delete(leave);
        if (line.waiters.size === 0) {
          clearTimeout(line.timer);
          this.lines.delete(name);
        }
        resolve(found);
      };
      const timer = setTimeout(leave, timeout, undefined);
      line.waiters.add(leave);
    });
  }

  wake(id: string, found: Found): void {
    if (this.lines.size === 0) return;
    for (const leave of this.lines.get(id)?.waiters ?? []) leave(found);
  }

  private open(name: string, claim: Claim): Line {
    const poll = async (): Promise<void> => {
      const found = await this.read(claim);
      if (line.waiters.size === 0) return;
      if (found.state === 'running') line.timer = setTimeout(poll, POLL_INTERVAL);
      else this.wake(name, found);
    };
    const line: Line = { waiters: new Set(), timer: inBackground(() => setTimeout(poll, POLL_INTERVAL)) };
    this.lines.set(name, line);
    return line;
  }
}
