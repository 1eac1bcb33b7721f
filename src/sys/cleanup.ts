import type { Closable } from './closable.js';

/**
 * Disposes what was added to it, last first. Node 20 has no `DisposableStack`; this is the part of
 * it that "arrange cleanup first, hand over last" needs.
 */
export class Cleanup implements Closable {
  #resources: Disposable[] = [];

  use<Resource extends Disposable>(resource: Resource): Resource {
    this.#resources.push(resource);
    return resource;
  }

  defer(action: () => void): void {
    this.#resources.push({ [Symbol.dispose]: action });
  }

  /** Hands everything to a new owner. Disposing this one then does nothing. */
  move(): Cleanup {
    const moved = new Cleanup();
    moved.#resources = this.#resources.splice(0);
    return moved;
  }

  [Symbol.dispose](): void {
    const errors: unknown[] = [];
    for (const resource of this.#resources.splice(0).reverse()) {
      try {
        resource[Symbol.dispose]();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }

  close(): void {
    this[Symbol.dispose]();
  }
}
