import { fstatSync } from 'node:fs';
import { SharedBuffer } from '../../buffers/buffer.js';
import type { Merged, Terms } from '../../collection/terms.js';
import { decodeAllocator, decodeConflict, decodeMerged } from '../../negotiation/encoding/index.js';
import {
  type AllocatorProperties,
  type BufferLayout,
  type Conflict,
  formatInfo,
  type PlaneLayout,
} from '../../negotiation/index.js';
import { checkLayout } from '../../negotiation/layout.js';
import { dmabufSize, isDmabuf } from '../../sys/dmabuf.js';
import { messageOf } from '../../sys/errors.js';
import type { BorrowedFd, OwnedFd } from '../../sys/fd.js';
import { isSharedMemory, mayShrink } from '../../sys/memfd.js';
import {
  WlallocCollectionV1ColorEncoding as ColorEncoding,
  WlallocCollectionV1ColorRange as ColorRange,
  WlallocCollectionV1Failure as Failure,
  type WlallocCollectionV1Events,
} from '../../wayland/index.js';
import { fromHalves } from '../../wayland/pieces.js';
import { AllocationError } from '../errors.js';
import type { ChannelEvents } from './channel.js';

/** Events of a kind in one batch. An honest one has a few dozen. */
const MAX_ENTRIES = 1024;
/** The protocol's 64 buffers, with an fd for each of four planes. */
const MAX_FDS = 256;
/** Of the conflicts in one batch. One that lists every modifier of a real GPU has a few kilobytes. */
const MAX_CONFLICT_BYTES = 8 << 20;

/** What the events of one offer have said so far. */
class PartialOffer {
  picture: Omit<BufferLayout, 'planes' | 'sizes'> | undefined;
  allocator: AllocatorProperties | undefined;
  merged: Merged | undefined;
  readonly planes: PlaneLayout[] = [];
  readonly sizes: number[] = [];
  readonly choices: number[] = [];
  readonly sets: number[] = [];
  readonly passedOver: Terms['passedOver'][number][] = [];
  readonly fds: OwnedFd[] = [];

  constructor(
    readonly generation: number,
    readonly serial: number,
  ) {}
}

/**
 * Puts the server's batches together, and trusts none of them. What it throws ends the connection.
 */
export class OfferReader implements WlallocCollectionV1Events, Disposable {
  readonly #events: ChannelEvents;
  #open: PartialOffer | undefined;
  readonly #conflicts: Conflict[] = [];
  #conflictBytes = 0;
  readonly #fragments: Uint8Array[] = [];

  constructor(events: ChannelEvents) {
    this.#events = events;
  }

  offer(generation: number, serial: number): void {
    if (this.#open) throw malformed('it began inside another');
    this.#open = new PartialOffer(generation, serial);
  }

  format(
    width: number,
    height: number,
    rows: number,
    fourcc: number,
    modifierHi: number,
    modifierLo: number,
    encoding: number,
    range: number,
    domain: string | null,
  ): void {
    const format = formatInfo(fourcc)?.name;
    if (format === undefined) throw malformed(`its format 0x${fourcc.toString(16)} is unknown`);
    const [colorEncoding, colorRange] = [
      nameOf(ColorEncoding, encoding),
      nameOf(ColorRange, range),
    ];
    this.#partial.picture = {
      width,
      height,
      rows,
      format,
      modifier: fromHalves(modifierHi, modifierLo),
      ...(colorEncoding && colorEncoding !== 'none' && { colorEncoding }),
      ...(colorRange && colorRange !== 'none' && { colorRange }),
      ...(domain !== null && { protected: domain }),
    };
  }

  plane(offset: number, stride: number): void {
    append(this.#partial.planes, { offset, stride });
  }

  memory(size: number): void {
    append(this.#partial.sizes, size);
  }

  allocator(_name: string, _flags: number, properties: Uint8Array): void {
    this.#partial.allocator = decodeAllocator(properties);
  }

  choice(copies: number): void {
    append(this.#partial.choices, copies);
  }

  chosenSet(index: number): void {
    append(this.#partial.sets, index);
  }

  fragment(bytes: Uint8Array): void {
    append(this.#fragments, Uint8Array.from(bytes));
  }

  constraints(copies: number, bytes: Uint8Array): void {
    const merged = { copies, ...decodeMerged(this.#whole(bytes)) };
    if (this.#open) this.#open.merged = merged;
    else this.#events.merged(merged);
  }

  conflict(_field: string, _message: string, details: Uint8Array): void {
    const bytes = this.#whole(details);
    this.#conflictBytes += bytes.length;
    if (this.#conflictBytes > MAX_CONFLICT_BYTES) {
      throw malformed(`it has more than ${MAX_CONFLICT_BYTES} bytes of conflicts`);
    }
    append(this.#conflicts, decodeConflict(bytes));
  }

  passedOver(allocator: string, participant: string | null, reason: string): void {
    append(this.#partial.passedOver, {
      allocator,
      reason,
      ...(participant !== null && { participant }),
    });
  }

  buffer(index: number, memory: number, fd: OwnedFd): void {
    const { fds, sizes, allocator } = this.#partial;
    const size = sizes[memory];
    if (!allocator || size === undefined || index * sizes.length + memory !== fds.length) {
      throw malformed('its buffers are out of order');
    }
    const actual = sizeOf(fd, allocator.dmabuf ?? true);
    if (actual < size)
      throw malformed(`its layout needs ${size} bytes, and a buffer has ${actual}`);
    if (fds.length >= MAX_FDS) throw malformed(`it has more than ${MAX_FDS} fds`);
    fds.push(fd.move());
  }

  done(count: number, others: number): void {
    const { generation, serial, picture, allocator, merged, planes, sizes, fds } = this.#partial;
    const { choices, sets, passedOver } = this.#partial;
    if (!picture || !allocator || !merged) throw malformed('it is incomplete');
    if (fds.length > 0 && (generation === 0 || fds.length !== count * sizes.length)) {
      throw malformed(`it has ${fds.length} fds for ${count} buffers`);
    }
    const layout = { ...picture, planes, sizes };
    try {
      if (generation !== 0) checkLayout(layout);
    } catch (error) {
      throw malformed(messageOf(error));
    }
    const buffers: SharedBuffer[] = [];
    while (fds.length > 0) {
      buffers.push(new SharedBuffer(layout, fds.splice(0, sizes.length), allocator.dmabuf ?? true));
    }
    this.#open = undefined;
    const conflicts = this.#takeConflicts();
    const terms = { ...merged, layout, count, allocator, choices, conflicts, passedOver };
    this.#events.offer({ generation, serial, terms, sets, buffers, others });
  }

  failed(serial: number, reason: number, message: string): void {
    if (this.#open) throw malformed('a failure came before its end');
    this.#events.failed(serial, this.#error(reason, message));
  }

  ended(reason: number, message: string): void {
    this.#events.ended(this.#error(reason, message));
  }

  [Symbol.dispose](): void {
    for (const fd of this.#open?.fds.splice(0) ?? []) fd[Symbol.dispose]();
  }

  get #partial(): PartialOffer {
    if (!this.#open) throw malformed('part of it came before its start');
    return this.#open;
  }

  #whole(last: Uint8Array): Uint8Array {
    return this.#fragments.length === 0
      ? last
      : Buffer.concat([...this.#fragments.splice(0), last]);
  }

  #error(reason: number, message: string): AllocationError {
    const name = nameOf(Failure, reason) ?? 'internal';
    return new AllocationError(name, message, this.#takeConflicts());
  }

  #takeConflicts(): Conflict[] {
    this.#conflictBytes = 0;
    return this.#conflicts.splice(0);
  }
}

function sizeOf(fd: BorrowedFd, dmabuf: boolean): number {
  if (dmabuf) {
    if (!isDmabuf(fd)) throw malformed('a buffer is not a dma-buf');
    return dmabufSize(fd);
  }
  // Its size would mean nothing, and a compositor drops the client whose pool shrinks.
  if (mayShrink(fd)) {
    const lack = isSharedMemory(fd) ? 'sealed against shrinking' : 'a memfd';
    throw malformed(`a buffer is not ${lack}`);
  }
  return fstatSync(fd.raw).size;
}

function nameOf<Name extends string>(
  entries: Record<Name, number>,
  value: number,
): Name | undefined {
  return (Object.keys(entries) as Name[]).find((name) => entries[name] === value);
}

function append<Entry>(list: Entry[], entry: Entry): void {
  if (list.length >= MAX_ENTRIES)
    throw malformed(`it has more than ${MAX_ENTRIES} events of a kind`);
  list.push(entry);
}

function malformed(problem: string): Error {
  return new Error(`the server sent a malformed offer: ${problem}`);
}
