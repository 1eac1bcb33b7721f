import type { MemberLink } from '../../collection/member.js';
import type { Party } from '../../devices/device.js';
import type { AllocatorProperties, Request } from '../../negotiation/index.js';
import type { WlSurface } from '../../wayland/index.js';

export interface OutgoingCommit {
  readonly serial: number;
  /** Only the owner sends one. */
  readonly request: Request | undefined;
  readonly participants: readonly Party[];
  readonly dryRun: boolean;
  readonly migratable: boolean;
}

/** The requests of `wlalloc_collection_v1`, whether or not a server is behind them. */
export interface Channel extends Disposable {
  /** Throws, and sends nothing, if the commit is malformed. */
  commit(commit: OutgoingCommit): void;
  invite(timeout: number): Promise<string>;
  accept(generation: number): void;
  reject(generation: number, participant: number, reason: string): void;
  release(generation: number): void;
  pin(pinned: boolean): void;
  reallocate(): void;
}

/**
 * Its events, with each batch put together. The receiver owns an offer's buffers. None comes once the
 * channel is disposed.
 */
export interface ChannelEvents extends Omit<MemberLink, 'invalidated' | 'failed' | 'ended'> {
  invalidated(): void;
  failed(serial: number, error: Error): void;
  ended(error: Error): void;
}

/** Where buffers come from. */
export interface Provider extends Disposable {
  listAllocators(): Promise<readonly AllocatorProperties[]>;
  create(display: WlSurface | boolean, events: ChannelEvents): Channel;
  join(token: string, events: ChannelEvents): Channel;
}
