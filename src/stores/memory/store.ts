import { randomText } from '../../common/crypto.js';
import {
  CLAIMED,
  type Claim,
  type ClaimResult,
  EXPIRED,
  FREE,
  LISTED,
  type ReadResult,
  type Store,
} from '../contract.js';
import { FinishedRecords } from './records.js';

/** The options of `memoryStore`. */
export interface MemoryStoreOptions {
  /** The most that records may take. Default 64 MiB. */
  maxBytes?: number;
}

const RUNNING_BYTES = 256;
/** Keys cannot be evicted, so they get only this share: a flood of them must not lock forms out. */
const KEY_SHARE = 3 / 4;
/** The newest outcomes keep this share even in a full store, so that a double click is still replayed. */
const OUTCOME_SHARE = 1 / 8;
const SWEEP_STEP = 4;
const SWEEP_WHEN_FULL = 500;

interface Running {
  readonly claim: Claim;
  leaseUntil: number;
  progress: string | undefined;
}

export class MemoryStore implements Store {
  private name: string | undefined = undefined;
  private running = new Map<string, Running>();
  private readonly finished = new FinishedRecords();
  /** Every spent token that was issued since this time is still here. */
  private horizon = 0;
  private latest = 0;

  constructor(private readonly maxBytes: number) {}

  // At first use, because a Worker has no random numbers while its modules load.
  get instance(): string {
    this.name ??= randomText(8);
    return this.name;
  }

  set instance(name: string) {
    this.name = name;
  }

  // Never goes back: a clock that did would revive tokens whose records were swept.
  now(): number {
    this.latest = Math.max(this.latest, this.horizon, Date.now());
    return this.latest;
  }

  claim(claim: Claim): ClaimResult {
    const now = this.now();
    this.finished.sweep(now, SWEEP_STEP);
    const running = this.running.get(claim.id);
    if (running?.claim.owner === claim.owner) return CLAIMED;
    const found = this.find(claim, now);
    if (found.state === 'free') {
      if (!this.makeRoom(claim.kind, RUNNING_BYTES, now)) {
        throw new Error('The memory store is full. Raise memoryStore({ maxBytes }) or shorten the ttl.');
      }
    } else if (!(found.state === 'unknown' && claim.takeOver && found.fingerprint === claim.fingerprint)) {
      return found;
    }
    this.running.set(claim.id, { claim, leaseUntil: now + claim.lease, progress: undefined });
    return CLAIMED;
  }

  read(claim: Claim): ReadResult {
    return this.find(claim, this.now());
  }

  renew(claim: Claim, progress?: string): boolean {
    const running = this.running.get(claim.id);
    if (running?.claim.owner !== claim.owner) return false;
    running.leaseUntil = this.now() + claim.lease;
    running.progress = progress ?? running.progress;
    return true;
  }

  record(claim: Claim, outcome: string): boolean {
    if (!this.release(claim)) return false;
    const now = this.now();
    this.finished.add(claim, outcome, now);
    this.makeRoom(claim.kind, 0, now);
    return true;
  }

  release(claim: Claim): boolean {
    if (this.running.get(claim.id)?.claim.owner !== claim.owner) return false;
    // A new map when possible: the tables that an old one discards stay until the next full collection.
    if (this.running.size === 1) this.running = new Map();
    else this.running.delete(claim.id);
    return true;
  }

  list(): string[] {
    return [...this.running.keys()].filter((id) => id.startsWith(LISTED));
  }

  private find(claim: Claim, now: number): ReadResult {
    const running = this.running.get(claim.id);
    if (running) {
      const { fingerprint } = running.claim;
      if (running.leaseUntil > now) return { state: 'running', fingerprint, progress: running.progress };
      if (!isAbandoned(running, now)) return { state: 'unknown', fingerprint };
      this.running.delete(claim.id);
    }
    const record = this.finished.get(claim.id, now);
    if (record) return record;
    const forgotten = claim.issuedAt !== undefined && claim.issuedAt < this.horizon;
    return forgotten || claim.expiresAt <= now ? EXPIRED : FREE;
  }

  private fits(kind: Claim['kind'], extra: number): boolean {
    const { token, key } = this.finished.bytes;
    const needed = key + this.running.size * RUNNING_BYTES + extra;
    return needed + token <= this.maxBytes && (kind === 'token' || needed <= this.maxBytes * KEY_SHARE);
  }

  private makeRoom(kind: Claim['kind'], extra: number, now: number): boolean {
    if (this.fits(kind, extra)) return true;
    const { finished } = this;
    finished.sweep(now, SWEEP_WHEN_FULL);
    while (!this.fits(kind, extra)) {
      if (this.fits('token', extra)) {
        // Only the keys' share is used up, and evicting tokens would not help.
        if (!finished.stripOldest('key')) return this.dropAbandoned(now) && this.fits(kind, extra);
      } else if (finished.outcomeBytes <= this.maxBytes * OUTCOME_SHARE || !finished.stripOldest()) {
        const issuedAt = finished.evictOldestToken();
        if (issuedAt !== undefined) this.horizon = Math.max(this.horizon, issuedAt + 1);
        else if (!finished.stripOldest() && !this.dropAbandoned(now)) return false;
      }
    }
    return true;
  }

  private dropAbandoned(now: number): boolean {
    const before = this.running.size;
    for (const [id, running] of this.running) if (isAbandoned(running, now)) this.running.delete(id);
    return this.running.size < before;
  }
}

function isAbandoned(running: Running, now: number): boolean {
  return running.leaseUntil <= now && running.claim.expiresAt <= now;
}

/**
 * A store in this process's memory. When it is full it drops stored responses, then refuses the
 * oldest tokens as expired. Tokens issued for it do not work in another process or after a restart.
 */
export function memoryStore({ maxBytes = 64 * 1024 * 1024 }: MemoryStoreOptions = {}): Store {
  if (!Number.isSafeInteger(maxBytes) || maxBytes < 1024) {
    throw new TypeError('oncegate: memoryStore needs "maxBytes" to be a whole number of at least 1024.');
  }
  return new MemoryStore(maxBytes);
}
