import type { SharedBuffer } from '../buffers/buffer.js';
import type {
  AllocatorProperties,
  BufferLayout,
  Capability,
  Conflict,
  Constraints,
  Refusal,
} from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import { Holds } from '../sys/holds.js';

/** What all parties of a collection need together. It changes as they come and go. */
export interface Merged {
  /** Copies per frame, summed over all parties. */
  readonly copies: number;
  readonly constraints: Constraints;
  readonly capabilities: readonly Capability[];
}

/** What was agreed. */
export interface Terms extends Merged {
  /** In a dry run, `planes` is empty unless the modifier is `LINEAR`. */
  readonly layout: BufferLayout;
  readonly count: number;
  readonly allocator: AllocatorProperties;
  /** The copies that fall to each of this member's participants, in their order. */
  readonly choices: readonly number[];
  /** When `copies` is above 0: why fewer was impossible. */
  readonly conflicts: readonly Conflict[];
  /** What was tried first, and why it did not work. */
  readonly passedOver: readonly Pick<Refusal, 'allocator' | 'participant' | 'reason'>[];
}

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
  hold(): Disposable {
    if (this.#gone) throw new Error(`generation ${this.id} has been released`);
    return this.#holds.take();
  }

  /** @internal */
  amend(changes: Partial<Terms>): void {
    this.#terms = { ...this.#terms, ...changes };
  }
}
