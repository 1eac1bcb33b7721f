import { checkOptions } from '../negotiation/input/arguments.js';
import { MAX_ALLOCATORS } from '../negotiation/limits.js';
import { Cleanup } from '../sys/cleanup.js';
import type { Closable } from '../sys/closable.js';
import { Listeners } from '../sys/listeners.js';
import { type Allocator, checkAllocator } from './allocator.js';
import { type DiscoveryOptions, discover, type UnusableAllocator } from './discover.js';

const OPTIONS = new Set(['drm', 'config']);
const FULL = `a negotiation takes at most ${MAX_ALLOCATORS} allocators`;

/** The allocators to choose from. The list owns them, and disposes each when it is removed. */
export class Allocators implements Iterable<Allocator>, Closable {
  readonly #byName = new Map<string, Allocator>();
  readonly #listeners = new Listeners<() => void>();
  #unusable: readonly UnusableAllocator[] = [];
  #disposed = false;

  /** Everything that this machine has and this process may use. It loads no GPU driver. */
  static open(options: DiscoveryOptions = {}): Allocators {
    checkOptions(options, '{ config: loadConfig() }', OPTIONS);
    const found = discover(options);
    const usable = found.filter((entry) => 'properties' in entry).sort(byRank);
    const allocators = new Allocators(usable.slice(0, MAX_ALLOCATORS));
    const surplus = usable.slice(MAX_ALLOCATORS).map(leaveOut);
    allocators.#unusable = [...found.filter((entry) => 'reason' in entry), ...surplus];
    return allocators;
  }

  constructor(allocators: Iterable<Allocator> = []) {
    for (const allocator of allocators) this.add(allocator);
  }

  /** What `open` looked for and could not have. */
  get unusable(): readonly UnusableAllocator[] {
    return this.#unusable.filter(({ name }) => !this.#byName.has(name));
  }

  /**
   * Lists `allocator` until the result is disposed. Its buffers outlive it. Throws if the name is
   * taken or the list is full, and the allocator is then still the caller's.
   */
  add(allocator: Allocator): Closable {
    checkAllocator(allocator, 'allocator');
    const { name } = allocator.properties;
    if (this.#disposed) throw new Error('the list of allocators has been disposed');
    if (this.#byName.has(name)) throw new Error(`there is already an allocator named '${name}'`);
    if (this.#byName.size >= MAX_ALLOCATORS) throw new RangeError(FULL);
    this.#byName.set(name, allocator);
    this.#notify();
    const registration = new Cleanup();
    registration.defer(() => {
      if (!this.#byName.delete(name)) return;
      try {
        this.#notify();
      } finally {
        allocator[Symbol.dispose]?.();
      }
    });
    return registration;
  }

  /** Calls back after each addition and removal, until the result is disposed. */
  onChange(listener: () => void): Closable {
    return this.#listeners.add(listener);
  }

  /** Highest rank first. */
  [Symbol.iterator](): Iterator<Allocator> {
    return [...this.#byName.values()].sort(byRank).values();
  }

  /** An allocation that is under way either finishes or is rejected, and leaks nothing. */
  [Symbol.dispose](): void {
    using all = new Cleanup();
    for (const allocator of this.#byName.values()) all.defer(() => allocator[Symbol.dispose]?.());
    this.#disposed = true;
    this.#byName.clear();
    this.#listeners.clear();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #notify(): void {
    for (const changed of Array.from(this.#listeners)) changed();
  }
}

function byRank(a: Allocator, b: Allocator): number {
  return (b.properties.rank ?? 0) - (a.properties.rank ?? 0);
}

function leaveOut(allocator: Allocator): UnusableAllocator {
  allocator[Symbol.dispose]?.();
  const cure = 'raise its rank or disable another in the configuration file';
  return { name: allocator.properties.name, reason: FULL, cure };
}
