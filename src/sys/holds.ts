import type { Closable } from './closable.js';

class Hold implements Closable {
  #drop: (() => void) | undefined;

  constructor(drop: () => void) {
    this.#drop = drop;
  }

  [Symbol.dispose](): void {
    const drop = this.#drop;
    this.#drop = undefined;
    drop?.();
  }

  close(): void {
    this[Symbol.dispose]();
  }
}

/** Counts the holds on something, and calls back whenever the last of them goes. */
export class Holds {
  readonly #onLast: () => void;
  #count = 0;
  readonly #drop = (): void => {
    if (--this.#count === 0) this.#onLast();
  };

  constructor(onLast: () => void) {
    this.#onLast = onLast;
  }

  get held(): boolean {
    return this.#count > 0;
  }

  /** One more hold, until the result is disposed. Disposing twice is harmless. */
  take(): Closable {
    this.#count++;
    return new Hold(this.#drop);
  }
}
