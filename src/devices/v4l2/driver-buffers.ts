import type { SharedBuffer } from '../../buffers/buffer.js';
import { blit } from '../../buffers/pixels/blit.js';
import type { BufferLayout } from '../../negotiation/index.js';
import { Cleanup } from '../../sys/cleanup.js';
import { Mapping } from '../../sys/mapping.js';
import { ioctls, MEMORY, type Picture, type Slot } from './ioctls.js';
import { infoOf, planesOf } from './picture.js';
import type { Plan } from './trial.js';

/** A queue's own memory, mapped, for a camera that cannot capture into the negotiated buffers. */
export class DriverBuffers implements Disposable {
  readonly #layout: BufferLayout;
  readonly #planes: ReturnType<typeof planesOf>;
  /** By index, then by fd. */
  readonly #mappings: readonly (readonly Mapping[])[];
  readonly #cleanup: Cleanup;

  constructor({ queue: { fd, type }, layout }: Plan, picture: Picture, count: number) {
    this.#layout = layout;
    this.#planes = planesOf(picture, infoOf(layout));
    using made = new Cleanup();
    this.#mappings = Array.from({ length: count }, (_, index) => {
      const { planes } = ioctls.v4l2QueryBuffer(fd.raw, type, MEMORY.mmap, index);
      return planes.map((plane) =>
        made.use(new Mapping(fd, plane.length, 'read', plane.mapOffset)),
      );
    });
    this.#cleanup = made.move();
  }

  /** Copies the frame in a slot that has been dequeued. */
  copy(slot: Slot, buffer: SharedBuffer): void {
    const planes = this.#planes.map(({ fd, offset, stride }) => {
      const bytes = this.#mappings[slot.index]?.[fd]?.bytes ?? new Uint8Array();
      return { bytes: bytes.subarray((slot.planes[fd]?.dataOffset ?? 0) + offset), stride };
    });
    using target = buffer.access('write');
    blit({ layout: this.#layout, planes }, target);
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
