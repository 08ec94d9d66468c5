import { randomInt } from 'node:crypto';

/** Many small tables, because one big one would stop the event loop whenever it grows. */
const TABLES = 256;

/** Pairs of a hash and a place, by linear probing. Place 0 marks an empty slot. */
class Table {
  slots = new Uint32Array(0);
  private count = 0;

  add(hash: number, place: number): void {
    if (++this.count * 3 > this.slots.length) this.grow();
    const { slots } = this;
    let at = this.home(hash);
    while (slots[at + 1] !== 0) at = this.next(at);
    slots[at] = hash;
    slots[at + 1] = place;
  }

  remove(hash: number, place: number): void {
    const { slots } = this;
    let hole = this.home(hash);
    while (slots[hole + 1] !== place) hole = this.next(hole);
    // A search stops at an empty slot, so whatever probed past the hole moves back into it.
    const mask = slots.length - 1;
    for (let at = this.next(hole); slots[at + 1] !== 0; at = this.next(at)) {
      if (((at - this.home(slots[at] as number)) & mask) < ((at - hole) & mask)) continue;
      slots.copyWithin(hole, at, at + 2);
      hole = at;
    }
    slots[hole + 1] = 0;
    this.count--;
  }

  home(hash: number): number {
    return (hash >>> 7) & (this.slots.length - 2);
  }

  next(at: number): number {
    return (at + 2) & (this.slots.length - 1);
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Uint32Array(Math.max(old.length * 2, 8));
    this.count = 1;
    for (let at = 0; at < old.length; at += 2)
      if (old[at + 1] !== 0) this.add(old[at] as number, old[at + 1] as number);
  }
}

/**
 * From an id to a place, which is a whole number above 0. Unlike a Map it keeps no string and
 * nothing for the garbage collector to trace, and a lookup reads one line of memory.
 */
export class Index {
  private readonly tables = Array.from({ length: TABLES }, () => new Table());
  /** So that nobody can choose keys that collide. */
  private seed: number | undefined = undefined;
  private lastId: string | undefined = undefined;
  private lastHash = 0;

  /** `holds` says whether a place has the record of an id, since two ids may share a hash. */
  constructor(private readonly holds: (place: number, id: string) => boolean) {}

  /** 0 if there is none. */
  find(id: string): number {
    const hash = this.hash(id);
    const table = this.tableOf(hash);
    const { slots } = table;
    if (slots.length === 0) return 0;
    for (let at = table.home(hash); ; at = table.next(at)) {
      const place = slots[at + 1] as number;
      if (place === 0 || (slots[at] === hash && this.holds(place, id))) return place;
    }
  }

  add(id: string, place: number): void {
    const hash = this.hash(id);
    this.tableOf(hash).add(hash, place);
  }

  remove(id: string, place: number): void {
    const hash = this.hash(id);
    this.tableOf(hash).remove(hash, place);
  }

  private tableOf(hash: number): Table {
    return this.tables[hash & (TABLES - 1)] as Table;
  }

  private hash(id: string): number {
    // A claim and its record come one after the other.
    if (id === this.lastId) return this.lastHash;
    this.seed ??= randomInt(2 ** 31);
    let hash = this.seed;
    for (let i = 0; i < id.length; i++) {
      hash = Math.imul(hash ^ id.charCodeAt(i), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    this.lastId = id;
    this.lastHash = hash >>> 0;
    return this.lastHash;
  }
}
