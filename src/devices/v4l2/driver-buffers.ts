import type { SharedBuffer } from '../../buffers/buffer.js';
import { decodeJpeg } from '../../buffers/jpeg.js';
import { blit } from '../../buffers/pixels/blit.js';
import { Cleanup } from '../../sys/cleanup.js';
import { Mapping } from '../../sys/mapping.js';
import { isSameSize } from './description.js';
import type { Plan } from './format.js';
import { ioctls, MEMORY, type Picture, type Slot } from './ioctls.js';
import { isJpeg } from './modes.js';
import { infoOf, planesOf } from './picture.js';
import { type Transfer, wrongLayout } from './transfer.js';

/**
 * A queue's own memory, from which each frame is copied or decoded. A slot belongs to no buffer in
 * particular, so there may be fewer slots than buffers.
 */
export class DriverBuffers implements Transfer, Disposable {
  readonly #plan: Plan;
  readonly #picture: Picture;
  /** By slot, then by fd. */
  readonly #mappings: readonly (readonly Mapping[])[];
  readonly #cleanup: Cleanup;
  /** The slots that the driver does not have. */
  readonly #idle: Set<number>;
  /** Oldest first. */
  readonly #waiting: SharedBuffer[] = [];

  constructor(plan: Plan, picture: Picture, slots: number) {
    const { fd, type } = plan.queue;
    this.#plan = plan;
    this.#picture = picture;
    using made = new Cleanup();
    this.#mappings = Array.from({ length: slots }, (_, index) => {
      const { planes } = ioctls.v4l2QueryBuffer(fd.raw, type, MEMORY.mmap, index);
      return planes.map((plane) =>
        made.use(new Mapping(fd, plane.length, 'read', plane.mapOffset)),
      );
    });
    this.#idle = new Set(this.#mappings.keys());
    this.#cleanup = made.move();
  }

  check(buffer: SharedBuffer): void {
    const { layout } = this.#plan;
    if (!isSameSize(buffer.layout, layout)) throw wrongLayout(layout, buffer);
  }

  lend(buffer: SharedBuffer): void {
    this.#waiting.push(buffer);
    try {
      this.refill();
    } catch (error) {
      this.#waiting.pop();
      throw error;
    }
  }

  take({ index }: Slot): SharedBuffer {
    const buffer = this.#mappings[index] && this.#waiting.shift();
    if (!buffer) throw new Error(`the driver returned buffer ${index}, which it did not have`);
    this.#idle.add(index);
    return buffer;
  }

  deliver(slot: Slot, buffer: SharedBuffer): Promise<string | undefined> | undefined {
    const { format, layout } = this.#plan;
    const bytesOf = (fd: number) => this.#mappings[slot.index]?.[fd]?.bytes ?? new Uint8Array();
    if (isJpeg(format)) {
      // The decoder copies the JPEG at once, so the slot can go back to the camera meanwhile.
      return decodeInto(
        buffer,
        bytesOf(0).subarray(slot.planes[0]?.dataOffset, slot.planes[0]?.bytesUsed),
      );
    }
    const planes = planesOf(this.#picture, infoOf(layout)).map(({ fd, offset, stride }) => ({
      bytes: bytesOf(fd).subarray((slot.planes[fd]?.dataOffset ?? 0) + offset),
      stride,
    }));
    using target = buffer.access('write');
    blit({ layout, planes }, target);
    return undefined;
  }

  /** One slot for each waiting buffer, and no more: a frame that nobody has asked for would age. */
  refill(): void {
    const { fd, type } = this.#plan.queue;
    for (const index of this.#idle) {
      if (this.#mappings.length - this.#idle.size >= this.#waiting.length) return;
      ioctls.v4l2QueueBuffer(fd.raw, type, MEMORY.mmap, index, []);
      this.#idle.delete(index);
    }
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}

async function decodeInto(buffer: SharedBuffer, jpeg: Uint8Array): Promise<string | undefined> {
  using _mapped = buffer.hold(() => {});
  using target = buffer.access('write');
  return await decodeJpeg(jpeg, target);
}
