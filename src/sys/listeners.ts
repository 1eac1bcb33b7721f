import { type Closable, closable } from './closable.js';

/** Callbacks that can each be cancelled, even while they are being called. */
export class Listeners<Listener> implements Iterable<Listener> {
  readonly #entries = new Set<{ listener: Listener }>();

  add(listener: Listener): Closable {
    const entry = { listener };
    this.#entries.add(entry);
    return closable(() => void this.#entries.delete(entry));
  }

  clear(): void {
    this.#entries.clear();
  }

  *[Symbol.iterator](): Iterator<Listener> {
    for (const { listener } of this.#entries) yield listener;
  }
}
