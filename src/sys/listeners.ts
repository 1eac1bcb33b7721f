import { type Closable, closable } from './closable.js';

/** Called later, anything else would throw from the event loop, where no caller can catch it. */
export function checkListener(listener: unknown): void {
  if (typeof listener !== 'function') throw new TypeError('listener: expected a function');
}

/** Callbacks that can each be cancelled, even while they are being called. */
export class Listeners<Listener extends (...values: never[]) => void>
  implements Iterable<Listener>
{
  readonly #entries = new Set<{ listener: Listener }>();

  add(listener: Listener): Closable {
    checkListener(listener);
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
