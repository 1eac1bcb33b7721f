// What `wlalloc status` shows. docs/status.md describes it.
import type { Quota } from '../../config/config.js';

export interface Status {
  readonly pid: number;
  /** Best first. */
  readonly allocators: readonly AllocatorStatus[];
  readonly identities: readonly (AccountStatus & { readonly identity: string })[];
  readonly total: AccountStatus;
  readonly collections: readonly CollectionStatus[];
  /** From the top down. A broker has none. */
  readonly surfaces?: readonly SurfaceStatus[];
}

export interface AllocatorStatus {
  readonly name: string;
  readonly dmabuf: boolean;
  readonly contiguous: boolean;
  readonly protected?: string;
}

export interface AccountStatus {
  readonly connections: number;
  readonly used: Quota;
  readonly quota: Quota;
}

export interface CollectionStatus {
  /** The identity that pays for it, even after its owner has left. */
  readonly payer: string;
  readonly members: readonly MemberStatus[];
  /** Unused ones. */
  readonly invitations: number;
  /** Absent until there are buffers. */
  readonly current?: GenerationStatus;
}

export interface MemberStatus {
  readonly identity: string;
  readonly pid: number;
  readonly participants: readonly string[];
  /** `idle` has no buffers and asks for none. `offered` owes an answer, and `stalled` missed one. */
  readonly state: 'idle' | 'waiting' | 'offered' | 'stalled' | 'ready';
  readonly pinned: boolean;
  /** Those that it has not released. */
  readonly generations: readonly number[];
}

export interface GenerationStatus {
  readonly generation: number;
  readonly width: number;
  readonly height: number;
  readonly format: string;
  readonly modifier: bigint;
  readonly count: number;
  /** Of one buffer. */
  readonly size: number;
  readonly allocator: string;
  readonly copies: number;
  /** Why there cannot be fewer copies. */
  readonly reason?: string;
}

/** How a compositor shows one surface. */
export interface SurfaceStatus {
  readonly identity: string;
  readonly pid: number;
  /** Of its window, as the client sent it. */
  readonly title?: string | undefined;
  /** Its corner on the output. */
  readonly x: number;
  readonly y: number;
  /** Of its buffer. */
  readonly width: number;
  readonly height: number;
  readonly format: string;
  readonly modifier: bigint;
  readonly dmabuf: boolean;
  readonly shown: 'plane' | 'composited' | 'black' | 'hidden';
  /** The name of its plane. */
  readonly plane?: string;
  /** Why it has none. */
  readonly reason?: string;
}
