import type { Awaitable } from '../common/awaitable.js';
import { inBackground } from '../common/background.js';
import { MAX_WAITERS } from '../common/limits.js';
import type { Claim, ReadResult } from '../stores/contract.js';
import type { StoreFailure } from './store-calls.js';

const POLL_INTERVAL = 30;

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
    const line = this.lines.get(claim.id) ?? this.open(claim);
    if (line.waiters.size >= MAX_WAITERS) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const leave = (found: Found | undefined): void => {
        clearTimeout(timer);
        line.waiters.delete(leave);
        if (line.waiters.size === 0) {
          clearTimeout(line.timer);
          this.lines.delete(claim.id);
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

  private open(claim: Claim): Line {
    const poll = async (): Promise<void> => {
      const found = await this.read(claim);
      if (line.waiters.size === 0) return;
      if (found.state === 'running') line.timer = setTimeout(poll, POLL_INTERVAL);
      else this.wake(claim.id, found);
    };
    const line: Line = { waiters: new Set(), timer: inBackground(() => setTimeout(poll, POLL_INTERVAL)) };
    this.lines.set(claim.id, line);
    return line;
  }
}
