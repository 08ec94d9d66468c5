import type { Claim } from './contract.js';

/** Two string headers, a queue slot, and a map entry with the slack that a map keeps under churn. */
const RECORD_OVERHEAD = 144;
/** Many small maps, because one big one stops the event loop whenever it grows. */
const SHARDS = 256;
const CHUNK = 2048;

export interface Finished {
  readonly issuedAt: number;
  readonly keepUntil: number;
  readonly fingerprint: string;
  readonly outcome: string;
}

/** Ids of one kind and a similar lifetime, oldest first. Positions only ever grow. */
class Queue {
  private readonly chunks = new Map<number, string[]>();
  head = 0;
  tail = 0;
  /** Records before this position have lost their outcome. */
  stripped = 0;

  constructor(readonly kind: Claim['kind']) {}

  at(position: number): string | undefined {
    return this.chunks.get(Math.floor(position / CHUNK))?.[position % CHUNK];
  }

  push(id: string): void {
    const index = Math.floor(this.tail++ / CHUNK);
    const chunk = this.chunks.get(index);
    if (chunk) chunk.push(id);
    else this.chunks.set(index, [id]);
  }

  shift(): void {
    if (++this.head % CHUNK === 0) this.chunks.delete(this.head / CHUNK - 1);
    if (this.stripped < this.head) this.stripped = this.head;
  }
}

// One flat string for each record takes half the memory of an object. `join` makes it flat.
function pack({ issuedAt, keepUntil, fingerprint, outcome }: Finished): string {
  return [keepUntil, issuedAt, fingerprint, outcome].join(' ');
}

function unpack(packed: string): Finished {
  const first = packed.indexOf(' ');
  const second = packed.indexOf(' ', first + 1);
  const third = packed.indexOf(' ', second + 1);
  return {
    keepUntil: Number(packed.slice(0, first)),
    issuedAt: Number(packed.slice(first + 1, second)),
    fingerprint: packed.slice(second + 1, third),
    outcome: packed.slice(third + 1),
  };
}

function sizeOf(text: string): number {
  return Buffer.byteLength(text) === text.length ? text.length : text.length * 2;
}

/** The memory store's finished records, with their size and age. */
export class Shelf {
  readonly bytes = { token: 0, key: 0 };
  outcomeBytes = 0;
  private readonly shards: (Map<string, string> | undefined)[] = new Array(SHARDS).fill(undefined);
  private readonly queues = new Map<number, Queue>();
  /** No record at the head of a queue expires before this. */
  private nextExpiry = Number.POSITIVE_INFINITY;

  get(id: string): Finished | undefined {
    const packed = this.shard(id).get(id);
    return packed === undefined ? undefined : unpack(packed);
  }

  add(claim: Claim, record: Finished, now: number): void {
    // A copy: an id cut out of a request body would keep that whole body alive.
    const id = [claim.id.slice(0, 1), claim.id.slice(1)].join('');
    this.put(id, claim.kind, record);
    // Lifetimes within a queue differ by less than double, so a long one cannot hold up the sweep.
    const lifetime = 32 - Math.clz32((record.keepUntil - now) / 1000);
    const name = claim.kind === 'key' ? -1 - lifetime : lifetime;
    let queue = this.queues.get(name);
    if (!queue) {
      queue = new Queue(claim.kind);
      this.queues.set(name, queue);
    }
    queue.push(id);
    if (record.keepUntil < this.nextExpiry) this.nextExpiry = record.keepUntil;
  }

  remove(id: string, kind: Claim['kind']): void {
    const shard = this.shard(id);
    const packed = shard.get(id);
    if (packed === undefined) return;
    shard.delete(id);
    this.bytes[kind] -= RECORD_OVERHEAD + id.length + sizeOf(packed);
    this.outcomeBytes -= sizeOf(unpack(packed).outcome);
  }

  /** Deletes up to `limit` expired records from each queue. */
  sweep(now: number, limit: number): void {
    if (now < this.nextExpiry) return;
    this.nextExpiry = Number.POSITIVE_INFINITY;
    for (const queue of this.queues.values()) {
      for (let left = limit; queue.head < queue.tail; left--) {
        const id = queue.at(queue.head) as string;
        const keepUntil = this.get(id)?.keepUntil ?? 0;
        if (keepUntil > now || left === 0) {
          this.nextExpiry = Math.min(this.nextExpiry, keepUntil);
          break;
        }
        this.remove(id, queue.kind);
        queue.shift();
      }
    }
  }

  /** Drops the outcome of the oldest record that has one. False if there is none. */
  stripOldest(kind?: Claim['kind']): boolean {
    const queue = this.oldest('stripped', kind);
    if (!queue) return false;
    const id = queue.at(queue.stripped++) as string;
    const record = this.get(id);
    if (record) {
      this.remove(id, queue.kind);
      this.put(id, queue.kind, { ...record, outcome: '' });
    }
    return true;
  }

  /** Forgets the oldest token and gives its issue time. */
  evictOldestToken(): number | undefined {
    const queue = this.oldest('head', 'token');
    if (!queue) return undefined;
    const id = queue.at(queue.head) as string;
    const issuedAt = this.get(id)?.issuedAt ?? 0;
    this.remove(id, 'token');
    queue.shift();
    this.nextExpiry = 0;
    return issuedAt;
  }

  private oldest(position: 'head' | 'stripped', kind: Claim['kind'] | undefined): Queue | undefined {
    let found: Queue | undefined;
    let earliest = Number.POSITIVE_INFINITY;
    for (const queue of this.queues.values()) {
      const id = queue.at(queue[position]);
      if (id === undefined || (kind && queue.kind !== kind)) continue;
      const issuedAt = this.get(id)?.issuedAt ?? 0;
      if (issuedAt < earliest) {
        found = queue;
        earliest = issuedAt;
      }
    }
    return found;
  }

  private put(id: string, kind: Claim['kind'], record: Finished): void {
    const packed = pack(record);
    this.shard(id).set(id, packed);
    this.bytes[kind] += RECORD_OVERHEAD + id.length + sizeOf(packed);
    this.outcomeBytes += sizeOf(record.outcome);
  }

  private shard(id: string): Map<string, string> {
    const index = (id.charCodeAt(id.length - 2) * 67 + id.charCodeAt(id.length - 3)) & (SHARDS - 1);
    this.shards[index] ??= new Map();
    return this.shards[index];
  }
}
