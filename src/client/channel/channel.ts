import type { SharedBuffer } from '../../buffers/buffer.js';
import type { Party } from '../../devices/device.js';
import type { AllocatorProperties, Request } from '../../negotiation/index.js';
import type { WlSurface } from '../../wayland/index.js';
import type { Merged, Terms } from '../generation.js';

export interface Commit {
  readonly serial: number;
  /** Only the owner sends one. */
  readonly request: Request | undefined;
  readonly participants: readonly Party[];
  readonly dryRun: boolean;
  readonly migratable: boolean;
}

export interface Offer {
  /** 0 for a dry run. */
  readonly generation: number;
  readonly serial: number;
  readonly terms: Terms;
  /** The receiver owns them. Empty for a dry run, and for a generation that it holds. */
  readonly buffers: readonly SharedBuffer[];
  readonly others: number;
}

/** The requests of `wlalloc_collection_v1`, whether or not a server is behind them. */
export interface Channel extends Disposable {
  /** Throws, and sends nothing, if the commit is malformed. */
  commit(commit: Commit): void;
  invite(timeout: number): Promise<string>;
  accept(generation: number): void;
  reject(generation: number, participant: number, reason: string): void;
  release(generation: number): void;
  pin(pinned: boolean): void;
  reallocate(): void;
}

/** Its events, with each batch put together. None comes once the channel is disposed. */
export interface ChannelEvents {
  request(request: Request): void;
  offer(offer: Offer): void;
  ready(generation: number): void;
  withdrawn(generation: number): void;
  merged(merged: Merged): void;
  invalidated(): void;
  failed(serial: number, error: Error): void;
  ended(error: Error): void;
}

/** Where buffers come from. */
export interface Provider extends Disposable {
  allocators(): Promise<readonly AllocatorProperties[]>;
  create(display: WlSurface | boolean, events: ChannelEvents): Channel;
  join(token: string, events: ChannelEvents): Channel;
}
