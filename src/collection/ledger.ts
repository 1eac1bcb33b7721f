import { type BigIntStats, fstatSync } from 'node:fs';
import type { Quotas } from '../config/config.js';
import type { Agreement, AllocatorProperties, BufferLayout } from '../negotiation/index.js';
import { dmabufSize } from '../sys/dmabuf.js';
import { messageOf } from '../sys/errors.js';
import type { BorrowedFd } from '../sys/fd.js';
import { Lifetimes } from '../sys/lifetime.js';
import { wholePages } from '../sys/pages.js';
import type { Pool } from './pool.js';
import { Account, DEFAULT_EACH, defaultTotal, type Quota } from './quotas.js';

/** A sweep reads a line for each tracked file, so one runs only when their number has doubled. */
const FIRST_SWEEP = 256;

/**
 * Who has been given what. A descriptor cannot be taken back, so memory stays on its identity's
 * account until the kernel has freed it, whatever has become of the collection or the connection.
 */
export class Ledger implements Disposable {
  readonly #quotas: Quotas;
  readonly #log: (line: string) => void;
  readonly #total: Account;
  readonly #accounts = new Map<string, Account>();
  readonly #layouts = new Map<string, BufferLayout>();
  readonly #lifetimes = new Lifetimes();
  #sweepAt = FIRST_SWEEP;

  constructor(quotas: Quotas = {}, log: (line: string) => void = () => {}) {
    this.#quotas = quotas;
    this.#log = log;
    this.#total = new Account('all clients', { ...defaultTotal(), ...quotas.total });
  }

  /** Charges `amounts` until the result is disposed, or returns why they do not fit. */
  take(identity: string, amounts: Partial<Quota>): Disposable | string {
    return this.#excess(identity, amounts) ?? this.#charge(identity, amounts);
  }

  /** Holds a candidate's place while it is being allocated. */
  reserve(identity: string, pool: Agreement, from: AllocatorProperties): Disposable | string {
    const amounts = amountsOf(pool.sizes, pool.count, from);
    return this.#makeRoom(identity, amounts) ?? this.#charge(identity, amounts);
  }

  /** The largest pool, in bytes, that an allocator could still make for `identity`. */
  room(identity: string, { contiguous, maxBytes }: AllocatorProperties): number {
    const kinds = contiguous ? (['bytes', 'contiguousBytes'] as const) : (['bytes'] as const);
    const left = [this.#account(identity), this.#total].flatMap(({ quota, used }) =>
      kinds.map((kind) => quota[kind] - used[kind]),
    );
    return Math.max(0, Math.min(maxBytes ?? Number.MAX_SAFE_INTEGER, ...left));
  }

  /**
   * Charges a pool for as long as its memory exists. Returns why not if it cannot be tracked, or if
   * the driver made it larger than the quota allows. Call this before any fd is shared.
   */
  record(identity: string, { buffers, layout, allocator }: Pool): string | undefined {
    try {
      const files = buffers.flatMap(({ fds, dmabuf }) =>
        fds.map((fd) => {
          const stats = statsOf(fd);
          const size = dmabuf ? dmabufSize(fd) : Number(stats.size);
          return { fd, dmabuf, inode: inodeOf(stats), size };
        }),
      );
      const excess = this.#makeRoom(
        identity,
        amountsOf(
          files.map(({ size }) => size),
          1,
          allocator,
        ),
      );
      if (excess !== undefined) return excess;
      for (const { fd, dmabuf, inode, size } of files) {
        this.#lifetimes.track(fd, dmabuf, () => {
          // The number of an inode that is gone may have been used again.
          if (this.#layouts.get(inode) === layout) this.#layouts.delete(inode);
          charge[Symbol.dispose]();
        });
        const charge = this.#charge(identity, amountsOf([size], 1, allocator));
        this.#layouts.set(inode, layout);
      }
      return undefined;
    } catch (error) {
      return `the server cannot account for memory: ${messageOf(error)}`;
    }
  }

  /** The layout that the memory behind `fd` was allocated with, if it came from here. */
  describe(fd: BorrowedFd): BufferLayout | undefined {
    return this.#layouts.size === 0 ? undefined : this.#layouts.get(inodeOf(statsOf(fd)));
  }

  /** The `Server` counts objects, and has a default of its own. */
  objectQuota(identity: string): number | undefined {
    return this.#entry(identity)?.objects ?? this.#quotas.each?.objects;
  }

  mayUse(identity: string, allocator: string): boolean {
    return this.#entry(identity)?.allocators?.includes(allocator) ?? true;
  }

  /** The accounts of `identities` and of all others that have something on theirs, and the total. */
  accounts(identities: Iterable<string>): {
    readonly each: readonly Account[];
    readonly total: Account;
  } {
    this.#sweep();
    const all = new Set([...identities, ...this.#accounts.keys()]);
    return { each: Array.from(all, (identity) => this.#account(identity)), total: this.#total };
  }

  [Symbol.dispose](): void {
    this.#lifetimes[Symbol.dispose]();
    this.#layouts.clear();
  }

  #entry(identity: string): NonNullable<Quotas['identities']>[string] | undefined {
    const { identities = {} } = this.#quotas;
    return Object.hasOwn(identities, identity) ? identities[identity] : undefined;
  }

  #account(identity: string): Account {
    const known = this.#accounts.get(identity);
    if (known) return known;
    const { allocators: _allocators, ...own } = this.#entry(identity) ?? {};
    return new Account(identity, { ...DEFAULT_EACH, ...this.#quotas.each, ...own });
  }

  #charge(identity: string, amounts: Partial<Quota>): Disposable {
    const post = (sign: 1 | -1) => {
      const account = this.#account(identity);
      account.add(amounts, sign);
      this.#total.add(amounts, sign);
      if (account.empty) this.#accounts.delete(identity);
      else this.#accounts.set(identity, account);
    };
    post(1);
    let charged = true;
    return {
      [Symbol.dispose]() {
        if (charged) post(-1);
        charged = false;
      },
    };
  }

  #excess(identity: string, amounts: Partial<Quota>): string | undefined {
    return this.#account(identity).excess(amounts) ?? this.#total.excess(amounts);
  }

  /** Why `amounts` do not fit, even when memory that has been freed is taken off. */
  #makeRoom(identity: string, amounts: Partial<Quota>): string | undefined {
    const due = this.#lifetimes.size >= this.#sweepAt;
    if (due || this.#excess(identity, amounts) !== undefined) this.#sweep();
    return this.#excess(identity, amounts);
  }

  #sweep(): void {
    try {
      this.#lifetimes.sweep();
    } catch (error) {
      this.#log(`freed memory stays charged for now: ${messageOf(error)}`);
    }
    this.#sweepAt = Math.max(FIRST_SWEEP, 2 * this.#lifetimes.size);
  }
}

/** Each fd counts as a buffer, since each costs the server a descriptor. */
function amountsOf(
  sizes: readonly number[],
  count: number,
  from: AllocatorProperties,
): Partial<Quota> {
  const bytes = count * sizes.reduce((sum, size) => sum + wholePages(size), 0);
  return { bytes, contiguousBytes: from.contiguous ? bytes : 0, buffers: count * sizes.length };
}

function statsOf(fd: BorrowedFd): BigIntStats {
  return fstatSync(fd.raw, { bigint: true });
}

function inodeOf({ dev, ino }: BigIntStats): string {
  return `${dev}:${ino}`;
}
