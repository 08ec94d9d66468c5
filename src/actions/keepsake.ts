import { parse, stringify } from 'devalue';
import { randomText } from '../gate/crypto.js';
import { Refusal } from '../gate/errors.js';
import type { Invocation } from './invocation.js';

// Format 1 of the cookie: 1c<sealed value>, or 1s<id> for a sealed value in the store.
// The sealed text is <expiry> <devalue text>.

/** Cookies hold 4096 bytes, and share a header of 8 to 16 kB. */
const IN_COOKIE = 2000;

/** A value that a browser keeps between requests, unreadable to it, and that any process can open. */
export class Keepsake<Value> {
  constructor(
    private readonly c: Invocation,
    private readonly name: string,
    /** Whom it is for. It does not open for another. */
    private readonly owner: () => string | undefined = () => undefined,
  ) {}

  async read(): Promise<Value | undefined> {
    const { core } = this.c.visit;
    const [, place, content = ''] = /^1([cs])([\w-]+)$/.exec(this.c.visit.jar().read(this.name) ?? '') ?? [];
    let sealed = content;
    if (place === 's' && content.length === 22) {
      const found = await core.claims.read(
        core.newClaim('key', `s${content}`, '', undefined, core.now() + core.lease, false),
      );
      if (found.state === 'failed') throw new Refusal('store_unavailable');
      sealed = found.state === 'done' ? found.outcome : '';
    }
    const text = place ? core.keys.open(sealed, this.purpose()) : undefined;
    if (text === undefined || Number.parseInt(text, 10) <= core.now()) return undefined;
    return parse(text.slice(text.indexOf(' ') + 1));
  }

  async write(value: Value, ttl: number): Promise<void> {
    const { core } = this.c.visit;
    const expiresAt = core.now() + ttl;
    const sealed = core.keys.seal(`${expiresAt} ${stringify(value)}`, this.purpose());
    if (sealed.length <= IN_COOKIE) return this.setCookie(`1c${sealed}`, ttl);
    const id = randomText(22);
    const claim = core.newClaim('key', `s${id}`, '', undefined, expiresAt, false);
    const contest = await core.claims.acquire(claim, { wait: 0, transaction: false });
    // The method has run, so a store that fails now must not turn its success into an error.
    if (contest.state === 'held') await core.claims.record(contest, sealed);
    this.setCookie(`1s${id}`, ttl);
  }

  clear(): void {
    if (this.c.visit.jar().read(this.name) !== undefined) this.setCookie('', 0);
  }

  private purpose(): string {
    return `${this.name} ${this.owner() ?? ''}`;
  }

  private setCookie(value: string, ttl: number): void {
    this.c.visit.markPrivate();
    this.c.addHeader('set-cookie', this.c.visit.jar().serialize(this.name, value, ttl));
  }
}
