import type { SharedBuffer } from '../buffers/buffer.js';
import type { Terms } from '../collection/terms.js';
import { Cleanup } from '../sys/cleanup.js';
import type { Closable } from '../sys/closable.js';
import { Holds } from '../sys/holds.js';

/**
 * One allocation of a collection's pool. The collection holds its current generation; the buffers
 * are closed when the last hold goes.
 */
export class Generation {
  /** With an index, this names a buffer to the other members. */
  readonly id: number;
  readonly buffers: readonly SharedBuffer[];
  /** @internal Goes with the generation, before its buffers do. */
  readonly cleanup = new Cleanup();
  /** @internal Runs once the buffers are closed. */
  onGone: (() => void) | undefined;
  #terms: Terms;
  #gone = false;
  readonly #holds = new Holds(() => {
    this.#gone = true;
    this.cleanup[Symbol.dispose]();
  });

  /** @internal Takes over `buffers`. The caller must take a hold at once. */
  constructor(id: number, terms: Terms, buffers: readonly SharedBuffer[]) {
    this.id = id;
    this.#terms = terms;
    this.cleanup.defer(() => this.onGone?.());
    this.buffers = buffers.map((buffer) => this.cleanup.use(buffer));
  }

  get terms(): Terms {
    return this.#terms;
  }

  /** Keeps the buffers open until the result is disposed. Throws if they are closed already. */
  hold(): Closable {
    if (this.#gone) throw new Error(`generation ${this.id} has been released`);
    return this.#holds.take();
  }

  /** @internal */
  amend(changes: Partial<Terms>): void {
    this.#terms = { ...this.#terms, ...changes };
  }
}
