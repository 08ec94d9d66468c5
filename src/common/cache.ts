const LIMIT = 5000;

/** Keeps what is slow to make. Keys may come from requests, so it starts afresh when it is full. */
export class Cache<Value> {
  private readonly known = new Map<string, Value>();

  get(key: string, make: () => Value): Value {
    if (!this.known.has(key)) {
      if (this.known.size >= LIMIT) this.known.clear();
      this.known.set(key, make());
    }
    return this.known.get(key) as Value;
  }
}
