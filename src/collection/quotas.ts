import { totalmem } from 'node:os';
import type { Quota as ConfiguredQuota } from '../config/config.js';

/** Protocol objects are counted by the `Server`. */
export type Quota = Omit<ConfiguredQuota, 'objects'>;

const MiB = 2 ** 20;

/** Eight 4K buffers of four bytes a pixel take 253 MiB, and twice that while they migrate. */
export const DEFAULT_EACH: Quota = {
  bytes: 1024 * MiB,
  contiguousBytes: 512 * MiB,
  buffers: 4096,
  collections: 1024,
  descriptionBytes: 8 * MiB,
};

export function defaultTotal(): Quota {
  return {
    bytes: Math.max(Math.floor(totalmem() / 2), 512 * MiB),
    contiguousBytes: 1024 * MiB,
    buffers: 16_384,
    collections: 4096,
    descriptionBytes: 32 * MiB,
  };
}

const UNITS: Record<keyof Quota, string> = {
  bytes: 'bytes',
  contiguousBytes: 'contiguous bytes',
  buffers: 'buffers',
  collections: 'collections',
  descriptionBytes: 'bytes of usage and sets',
};

const KINDS = Object.keys(UNITS) as (keyof Quota)[];

/** What is in use against one quota. */
export class Account {
  readonly holder: string;
  readonly quota: Quota;
  readonly used: Record<keyof Quota, number> = {
    bytes: 0,
    contiguousBytes: 0,
    buffers: 0,
    collections: 0,
    descriptionBytes: 0,
  };

  constructor(holder: string, quota: Quota) {
    this.holder = holder;
    this.quota = quota;
  }

  get empty(): boolean {
    return KINDS.every((kind) => this.used[kind] === 0);
  }

  /** Says, with the numbers, why `amounts` does not fit; or nothing when it does. */
  excess(amounts: Partial<Quota>): string | undefined {
    for (const kind of KINDS) {
      const wanted = amounts[kind] ?? 0;
      if (wanted > 0 && this.used[kind] + wanted > this.quota[kind]) {
        const [used, quota] = [this.used[kind], this.quota[kind]];
        return `over quota for ${this.holder}: ${used} of ${quota} ${UNITS[kind]} in use, and ${wanted} more needed`;
      }
    }
    return undefined;
  }

  add(amounts: Partial<Quota>, sign: 1 | -1): void {
    for (const kind of KINDS) this.used[kind] += sign * (amounts[kind] ?? 0);
  }
}
