import { parse, stringify } from 'devalue';
import { randomText } from '../../common/crypto.js';
import { Refusal } from '../../common/errors.js';
import type { Invocation } from '../core/invocation.js';

// Format 1 of the cookie: 1c<sealed value>, or 1s<id> for a sealed value in the store.
// The sealed text is <expiry> <devalue text>.

/** Cookies hold 4096 bytes, and share a header of 8 to 16 kB. */
const IN_COOKIE = 2000;

/** A value that a browser keeps between requests, unreadable to it, and that any process can open. */
export class SealedCookie<Value> {
  constructor(
    private readonly c: Invocation,
    private readonly name: string,
    /** Whom it is for. It does not open for another. */
    private readonly owner: () => string | undefined = () => undefined,
  ) {}

  async read(): Promise<Value | undefined> {
    const { core } = this.c.guarded;
    const [, place, content = ''] =
      /^1([cs])([\w-]+)$/.exec(this.c.guarded.cookies.read(this.name) ?? '') ?? [];
    let sealed = content;
    if (place === 's' && content.length === 22) {
      const found = await core.claims.read(
        core.newClaim({ id: `s${content}`, expiresAt: core.now() + core.lease }),
      );
      if (found.state === 'failed') throw new Refusal('store_unavailable');
      sealed = found.state === 'done' ? found.outcome : '';
    }
    const text = place ? core.keys.open(sealed, this.purpose()) : undefined;
    if (text === undefined || Number.parseInt(text, 10) <= core.now()) return undefined;
    return parse(text.slice(text.indexOf(' ') + 1));
  }

  async write(value: Value, ttl: number): Promise<void> {
    const { core } = this.c.guarded;
    const expiresAt = core.now() + ttl;
    const sealed = core.keys.seal(`${expiresAt} ${stringify(value)}`, this.purpose());
    if (sealed.length <= IN_COOKIE) return this.setCookie(`1c${sealed}`, ttl);
    const id = randomText(22);
    // The method has run, so a store that fails now must not turn its success into an error.
    await core.claims.put(core.newClaim({ id: `s${id}`, expiresAt }), sealed);
    this.setCookie(`1s${id}`, ttl);
  }

  clear(): void {
    if (this.c.guarded.cookies.read(this.name) !== undefined) this.setCookie('', 0);
  }

  private purpose(): string {
    return `${this.name} ${this.owner() ?? ''}`;
  }

  private setCookie(value: string, ttl: number): void {
    this.c.guarded.issuer.markPrivate();
    this.c.addHeader('set-cookie', this.c.guarded.cookies.serialize(this.name, value, ttl));
  }
}
