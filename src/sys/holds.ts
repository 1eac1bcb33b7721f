import { Cleanup } from './cleanup.js';
import type { Closable } from './closable.js';

/** Counts the holds on something, and calls back whenever the last of them goes. */
export class Holds {
  readonly #onLast: () => void;
  #count = 0;

  constructor(onLast: () => void) {
    this.#onLast = onLast;
  }

  get held(): boolean {
    return this.#count > 0;
  }

  /** One more hold, until the result is disposed. Disposing twice is harmless. */
  take(): Closable {
    this.#count++;
    const hold = new Cleanup();
    hold.defer(() => {
      if (--this.#count === 0) this.#onLast();
    });
    return hold;
  }
}
