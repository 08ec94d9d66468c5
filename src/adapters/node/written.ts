export type Chunk = string | Uint8Array;

/** The callback among the arguments of `write` or `end`. */
export function callbackOf(args: readonly unknown[]): (() => void) | undefined {
  return args.findLast((arg): arg is () => void => typeof arg === 'function');
}

/** What a handler wrote, while it fits in a limit. */
export class Written {
  size = 0;
  private chunks: Chunk[] = [];

  constructor(private readonly limit: number) {}

  get overflowed(): boolean {
    return this.size > this.limit;
  }

  /** Takes the arguments of `write` or `end`. False if Node would reject them. */
  add(chunk: unknown, encoding: unknown, isLast: boolean): boolean {
    let kept: Chunk;
    if (typeof chunk === 'string') {
      const isUtf8 = typeof encoding !== 'string' || encoding === 'utf8';
      kept = isUtf8 ? chunk : Buffer.from(chunk, encoding as BufferEncoding);
    } else if (chunk instanceof Uint8Array) {
      kept = chunk;
    } else {
      return isLast && (!chunk || typeof chunk === 'function');
    }
    this.size += Buffer.byteLength(kept);
    if (this.overflowed) this.chunks = [];
    // A writer may reuse its buffer once the write returns.
    else this.chunks.push(isLast || typeof kept === 'string' ? kept : Buffer.from(kept));
    return true;
  }

  body(): Chunk {
    if (this.chunks.length <= 1) return this.chunks[0] ?? '';
    return Buffer.concat(
      this.chunks.map((chunk) => (typeof chunk === 'string' ? Buffer.from(chunk) : chunk)),
    );
  }
}
