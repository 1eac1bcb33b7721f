import type { AllocatorProperties, Constraints } from '../negotiation/index.js';

/** What to believe about one allocator, in place of what is built in. */
export interface AllocatorSettings
  extends Pick<
    AllocatorProperties,
    'rank' | 'contiguous' | 'uncached' | 'addressBits' | 'addressAlign' | 'protected' | 'maxBytes'
  > {
  readonly disabled?: boolean;
}

/** Amounts of what a server hands out. */
export interface Quota {
  readonly bytes: number;
  /** The part of `bytes` that is physically contiguous, and so scarce. */
  readonly contiguousBytes: number;
  readonly buffers: number;
  /** Memberships of collections. */
  readonly collections: number;
  /** Encoded usage and sets that the server keeps. */
  readonly descriptionBytes: number;
  /** Protocol objects. */
  readonly objects: number;
}

/** Limits on what a server hands out. What is absent keeps its default. */
export interface Quotas {
  /** For each identity that has no entry of its own. */
  readonly each?: Partial<Quota>;
  /** For all clients together. */
  readonly total?: Partial<Quota>;
  /** By identity. `allocators` names the only ones that it may use. */
  readonly identities?: Readonly<
    Record<string, Partial<Quota> & { readonly allocators?: readonly string[] }>
  >;
}

/** The configuration file; docs/configuration.md describes it. */
export interface Config {
  /** By allocator name. */
  readonly allocators?: Readonly<Record<string, AllocatorSettings>>;
  /** By DRM driver name: what its planes need, over the built-in table. */
  readonly drivers?: Readonly<Record<string, Constraints>>;
  readonly quotas?: Quotas;
  /** By protection domain: the identities that may have its memory. */
  readonly protected?: Readonly<Record<string, readonly string[]>>;
}
