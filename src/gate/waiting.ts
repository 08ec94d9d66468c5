import type { Claim, ReadResult } from '../stores/contract.js';
import type { Awaitable } from './awaitable.js';
import { MAX_WAITERS } from './limits.js';
import type { Failed } from './store-calls.js';

const POLL_INTERVAL = 30;

type Sighting = ReadResult | Failed;

interface Line {
  readonly waiters: Set<(sighting: Sighting | undefined) => void>;
  timer: ReturnType<typeof setTimeout> | undefined;
}

/** Duplicates that wait for a first request. However many wait on one id, a process polls for it once. */
export class WaitingRoom {
  private readonly lines = new Map<string, Line>();

  constructor(private readonly read: (claim: Claim) => Awaitable<Sighting>) {}

  /** Resolves when the claim's id is no longer running; to undefined after `timeout` or if the line is full. */
  wait(claim: Claim, timeout: number): Promise<Sighting | undefined> {
    const line = this.lines.get(claim.id) ?? this.open(claim);
    if (line.waiters.size >= MAX_WAITERS) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const leave = (sighting: Sighting | undefined): void => {
        clearTimeout(timer);
        line.waiters.delete(leave);
        if (line.waiters.size === 0) {
          clearTimeout(line.timer);
          this.lines.delete(claim.id);
        }
        resolve(sighting);
      };
      const timer = setTimeout(leave, timeout, undefined);
      line.waiters.add(leave);
    });
  }

  wake(id: string, sighting: Sighting): void {
    if (this.lines.size === 0) return;
    for (const leave of this.lines.get(id)?.waiters ?? []) leave(sighting);
  }

  private open(claim: Claim): Line {
    const poll = async (): Promise<void> => {
      const sighting = await this.read(claim);
      if (line.waiters.size === 0) return;
      if (sighting.state === 'running') line.timer = setTimeout(poll, POLL_INTERVAL);
      else this.wake(claim.id, sighting);
    };
    const line: Line = { waiters: new Set(), timer: setTimeout(poll, POLL_INTERVAL) };
    this.lines.set(claim.id, line);
    return line;
  }
}
