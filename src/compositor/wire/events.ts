import type { Failure, Invalidation, MemberLink, Offer } from '../../collection/member.js';
import type { Merged } from '../../collection/terms.js';
import {
  encodeAllocator,
  encodeConflict,
  encodeMerged,
  encodeRequest,
} from '../../negotiation/encoding/index.js';
import {
  type AllocatorProperties,
  type BufferLayout,
  type Conflict,
  formatInfo,
  type Request,
} from '../../negotiation/index.js';
import {
  WlallocCollectionV1ColorEncoding as ColorEncoding,
  WlallocCollectionV1ColorRange as ColorRange,
  WlallocCollectionV1Failure as FailureCode,
  WlallocCollectionV1Invalidation as InvalidationCode,
  WlallocCollectionV1MemoryFlags as MemoryFlags,
  type WlallocCollectionV1Resource,
} from '../../wayland/index.js';
import { chunksOf, fitText, halvesOf } from '../../wayland/pieces.js';

/** Leaves room in the last message for two texts of `fitText`'s length. */
const FRAGMENT_BYTES = 2000;

/** Real searches pass over a handful. */
const MAX_PASSED_OVER = 64;

/** What fits one message beside the longest name. */
const ALLOCATOR_BYTES = 3072;

/** An encoded allocator. A list of modifiers that is too long for an event becomes "any". */
export function allocatorBytes(properties: AllocatorProperties): Uint8Array {
  const whole = encodeAllocator(properties);
  return whole.length <= ALLOCATOR_BYTES
    ? whole
    : encodeAllocator({ ...properties, modifiers: 'any' });
}

/** Turns what a member is told into events. */
export class WireLink implements MemberLink {
  readonly #resource: WlallocCollectionV1Resource;

  constructor(resource: WlallocCollectionV1Resource) {
    this.#resource = resource;
  }

  request(request: Request): void {
    this.#resource.sendRequest(encodeRequest(request));
  }

  offer({ generation, serial, terms, sets, buffers, others }: Offer): void {
    const { allocator, passedOver } = terms;
    const resource = this.#resource;
    resource.sendOffer(generation, serial);
    this.#layout(terms.layout);
    const flags =
      ((allocator.dmabuf ?? true) ? MemoryFlags.dmabuf : 0) |
      (allocator.contiguous ? MemoryFlags.contiguous : 0);
    resource.sendAllocator(fitText(allocator.name), flags, allocatorBytes(allocator));
    for (const copies of terms.choices) resource.sendChoice(copies);
    if (resource.supports('chosenSet')) for (const index of sets) resource.sendChosenSet(index);
    this.merged(terms);
    this.#conflicts(terms.conflicts);
    for (const { allocator: name, participant, reason } of passedOver.slice(0, MAX_PASSED_OVER)) {
      resource.sendPassedOver(name, participant ?? null, fitText(reason));
    }
    for (const [index, { fds }] of buffers.entries()) {
      for (const [memory, fd] of fds.entries()) resource.sendBuffer(index, memory, fd);
    }
    resource.sendDone(terms.count, others);
  }

  ready(generation: number): void {
    this.#resource.sendReady(generation);
  }

  withdrawn(generation: number): void {
    this.#resource.sendWithdrawn(generation);
  }

  merged(merged: Merged): void {
    this.#resource.sendConstraints(merged.copies, this.#lastPiece(encodeMerged(merged)));
  }

  invalidated(reason: Invalidation): void {
    this.#resource.sendInvalidated(InvalidationCode[reason]);
  }

  failed(serial: number, { reason, message, conflicts = [] }: Failure): void {
    this.#conflicts(conflicts);
    this.#resource.sendFailed(serial, FailureCode[reason], fitText(message));
  }

  ended({ reason, message }: Failure): void {
    this.#resource.sendEnded(FailureCode[reason], fitText(message));
  }

  #layout(layout: BufferLayout): void {
    const { width, height, rows, format, modifier, colorEncoding, colorRange } = layout;
    this.#resource.sendFormat(
      width,
      height,
      rows,
      formatInfo(format)?.fourcc ?? 0,
      ...halvesOf(modifier),
      ColorEncoding[colorEncoding ?? 'none'],
      ColorRange[colorRange ?? 'none'],
      layout.protected ?? null,
    );
    for (const { offset, stride } of layout.planes) this.#resource.sendPlane(offset, stride);
    for (const size of layout.sizes) this.#resource.sendMemory(size);
  }

  #conflicts(conflicts: readonly Conflict[]): void {
    for (const conflict of conflicts) {
      const details = this.#lastPiece(encodeConflict(conflict));
      this.#resource.sendConflict(fitText(conflict.field, 64), fitText(conflict.message), details);
    }
  }

  /** Sends all but the end of `bytes` as fragments, and returns the end. */
  #lastPiece(bytes: Uint8Array): Uint8Array {
    const pieces = chunksOf(bytes, FRAGMENT_BYTES);
    const last = pieces.pop() ?? bytes;
    for (const piece of pieces) this.#resource.sendFragment(piece);
    return last;
  }
}
