import type { Agreement } from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import { Holds } from '../sys/holds.js';
import type { Pool } from './pool.js';

/** One allocation of a collection's pool. It is freed when its last hold is disposed. */
export class Generation {
  readonly id: number;
  readonly pool: Pool;
  /** How the present participants use it. */
  agreement: Agreement;
  /** Goes with the generation, before its memory does. */
  readonly cleanup = new Cleanup();
  readonly #holds = new Holds(() => this.cleanup[Symbol.dispose]());

  /** Takes over `pool`. The caller must take a hold at once. */
  constructor(id: number, pool: Pool) {
    this.id = id;
    this.pool = this.cleanup.use(pool);
    this.agreement = pool.agreement;
  }

  hold(): Disposable {
    return this.#holds.take();
  }
}
