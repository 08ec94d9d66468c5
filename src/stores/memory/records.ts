import type { Claim, Denial } from '../contract.js';
import { Index } from './id-index.js';

/** A string's header, its slot, two times, and an index entry with its slack. */
const RECORD_OVERHEAD = 72;
const PAGE_SIZE = 512;

/** Records of one queue, in the order they came. A record's place is its page's number and its line. */
class Page {
  /** `<id> <fingerprint> <outcome>`, or empty once removed. One flat string takes half the memory of an object. */
  readonly texts: string[] = [];
  readonly issuedAt = new Float64Array(PAGE_SIZE);
  readonly keepUntil = new Float64Array(PAGE_SIZE);
  next: Page | undefined = undefined;

  constructor(
    readonly number: number,
    readonly kind: Claim['kind'],
  ) {}
}

class Cursor {
  line = 0;

  constructor(public page: Page) {}

  /** Moves off the end of a page. False if there is no record here yet. */
  settle(): boolean {
    if (this.line === PAGE_SIZE && this.page.next) {
      this.page = this.page.next;
      this.line = 0;
    }
    return this.line < this.page.texts.length;
  }
}

/** Records of one kind and a similar lifetime. */
interface Queue {
  readonly head: Cursor;
  /** Records before this one have lost their outcome. */
  readonly stripped: Cursor;
  last: Page;
}

const bytesPerCharacter = (text: string): number => (Buffer.byteLength(text) === text.length ? 1 : 2);
const outcomeStart = (text: string): number => text.indexOf(' ', text.indexOf(' ') + 1) + 1;

/** The memory store's finished records, with their size and age. */
export class FinishedRecords {
  readonly bytes = { token: 0, key: 0 };
  outcomeBytes = 0;
  private readonly queues = new Map<number, Queue>();
  /** By number, from 1. */
  private readonly pages: Array<Page | undefined> = [undefined];
  private readonly freeNumbers: number[] = [];
  private readonly index = new Index(
    (place, id) => this.pageOf(place).texts[place % PAGE_SIZE]?.startsWith(`${id} `) === true,
  );
  /** No record at the head of a queue expires before this. */
  private nextExpiry = Number.POSITIVE_INFINITY;

  /** An expired record that the sweep has not reached is removed now. */
  get(id: string, now: number): Denial | undefined {
    const place = this.index.find(id);
    if (place === 0) return undefined;
    const [page, line] = [this.pageOf(place), place % PAGE_SIZE];
    const [text, keepUntil] = [page.texts[line] as string, page.keepUntil[line] as number];
    if (keepUntil <= now) return void this.remove(page, line);
    const start = outcomeStart(text);
    return { state: 'done', fingerprint: text.slice(id.length + 1, start - 1), outcome: text.slice(start) };
  }

  add(claim: Claim, outcome: string, now: number): void {
    const keepUntil = Math.max(claim.expiresAt, now + claim.lease);
    const page = this.lastPage(claim.kind, keepUntil - now);
    const line = page.texts.length;
    page.issuedAt[line] = claim.issuedAt ?? now;
    page.keepUntil[line] = keepUntil;
    this.write(page, line, claim.id, claim.fingerprint, outcome);
    this.index.add(claim.id, page.number * PAGE_SIZE + line);
    if (keepUntil < this.nextExpiry) this.nextExpiry = keepUntil;
  }

  /** Deletes up to `limit` expired records from each queue. */
  sweep(now: number, limit: number): void {
    if (now < this.nextExpiry) return;
    this.nextExpiry = Number.POSITIVE_INFINITY;
    for (const queue of this.queues.values()) {
      for (let left = limit; queue.head.settle(); left--) {
        const keepUntil = queue.head.page.keepUntil[queue.head.line] as number;
        if (keepUntil > now || left === 0) {
          this.nextExpiry = Math.min(this.nextExpiry, keepUntil);
          break;
        }
        this.shift(queue);
      }
    }
  }

  /** Drops the outcome of the oldest record that has one. False if there is none. */
  stripOldest(kind?: Claim['kind']): boolean {
    const cursor = this.oldest('stripped', kind)?.stripped;
    if (!cursor) return false;
    const [page, line] = [cursor.page, cursor.line++];
    const text = page.texts[line] as string;
    if (text === '') return true;
    const [id = '', fingerprint = ''] = text.split(' ', 2);
    this.count(page, text, -1);
    // Through bytes, or the rest of a wide string would stay two bytes a character.
    this.write(page, line, Buffer.from(id).toString(), Buffer.from(fingerprint).toString(), '');
    return true;
  }

  /** Forgets the oldest token and gives its issue time. */
  evictOldestToken(): number | undefined {
    const queue = this.oldest('head', 'token');
    if (!queue) return undefined;
    const issuedAt = queue.head.page.issuedAt[queue.head.line];
    this.shift(queue);
    this.nextExpiry = 0;
    return issuedAt;
  }

  private pageOf(place: number): Page {
    return this.pages[Math.floor(place / PAGE_SIZE)] as Page;
  }

  /** Lifetimes within a queue differ by less than double, so a long one cannot hold up the sweep. */
  private lastPage(kind: Claim['kind'], lifetime: number): Page {
    const name = (kind === 'key' ? 64 : 0) + Math.clz32(lifetime / 1000);
    const queue = this.queues.get(name);
    if (queue && queue.last.texts.length < PAGE_SIZE) return queue.last;
    const page = new Page(this.freeNumbers.pop() ?? this.pages.length, kind);
    this.pages[page.number] = page;
    if (!queue) this.queues.set(name, { head: new Cursor(page), stripped: new Cursor(page), last: page });
    else {
      queue.last.next = page;
      queue.last = page;
    }
    return page;
  }

  private oldest(which: 'head' | 'stripped', kind: Claim['kind'] | undefined): Queue | undefined {
    let found: Queue | undefined;
    let earliest = Number.POSITIVE_INFINITY;
    for (const queue of this.queues.values()) {
      const cursor = queue[which];
      if (!cursor.settle() || (kind && cursor.page.kind !== kind)) continue;
      const issuedAt = cursor.page.issuedAt[cursor.line] as number;
      if (issuedAt < earliest) [found, earliest] = [queue, issuedAt];
    }
    return found;
  }

  private shift({ head, stripped }: Queue): void {
    const { page, line } = head;
    this.remove(page, line);
    stripped.settle();
    if (stripped.page === page && stripped.line === line) stripped.line++;
    if (++head.line < PAGE_SIZE) return;
    this.pages[page.number] = undefined;
    this.freeNumbers.push(page.number);
  }

  private write(page: Page, line: number, id: string, fingerprint: string, outcome: string): void {
    // `join` copies. Concatenating would keep its parts alive, and with them the request they were cut from.
    const text = [id, fingerprint, outcome].join(' ');
    page.texts[line] = text;
    this.count(page, text, 1);
  }

  private remove(page: Page, line: number): void {
    const text = page.texts[line] as string;
    if (text === '') return;
    this.index.remove(text.slice(0, text.indexOf(' ')), page.number * PAGE_SIZE + line);
    this.count(page, text, -1);
    page.texts[line] = '';
  }

  private count({ kind }: Page, text: string, sign: 1 | -1): void {
    const width = bytesPerCharacter(text);
    this.bytes[kind] += sign * (RECORD_OVERHEAD + width * text.length);
    this.outcomeBytes += sign * width * (text.length - outcomeStart(text));
  }
}
