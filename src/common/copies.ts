// A process can hold several copies of this library: one from `require` and one from `import`, or one in each
// bundle, as with Next.js. Objects pass between them, so what recognises an object must be the same in all.

/** The one value of this name in the process. */
export function sharedByCopies<T>(name: string, make: () => T): T {
  const key = Symbol.for(`oncegate.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: make() });
  return Reflect.get(globalThis, key);
}

/** Makes `instanceof` true for the instances of the same class in every copy. */
export function recogniseAcrossCopies(type: abstract new (...args: never) => object, name: string): void {
  const mark = Symbol.for(`oncegate.${name}`);
  Object.defineProperty(type.prototype, mark, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      // An application's subclass inherits this method, and must keep the ordinary test.
      return this === type ? mark in Object(value) : Function.prototype[Symbol.hasInstance].call(this, value);
    },
  });
}
