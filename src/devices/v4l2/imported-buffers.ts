import type { SharedBuffer } from '../../buffers/buffer.js';
import type { Plan } from './format.js';
import { ioctls, MEMORY, type Slot } from './ioctls.js';
import { type Transfer, wrongLayout } from './transfer.js';
import { checkDataOffsets, importing } from './trial.js';

/** The negotiated dma-bufs, which the camera fills itself. */
export class ImportedBuffers implements Transfer {
  readonly #plan: Plan;
  /** By slot. The kernel keeps a dma-buf attached for as long as it comes back in the same one. */
  readonly #buffers: SharedBuffer[] = [];
  readonly #queued = new Set<number>();

  constructor(plan: Plan) {
    this.#plan = plan;
  }

  check(buffer: SharedBuffer): void {
    const error = wrongLayout(this.#plan.layout, buffer);
    if (error) throw error;
    if (!buffer.dmabuf) throw new Error('a memfd needs `copies: 1`');
  }

  lend(buffer: SharedBuffer): void {
    const { fd, type } = this.#plan.queue;
    if (!this.#buffers.includes(buffer)) this.#buffers.push(buffer);
    const index = this.#buffers.indexOf(buffer);
    importing(buffer, (fds) => ioctls.v4l2QueueBuffer(fd.raw, type, MEMORY.dmabuf, index, fds));
    this.#queued.add(index);
  }

  take({ index }: Slot): SharedBuffer {
    const buffer = this.#buffers[index];
    if (buffer && this.#queued.delete(index)) return buffer;
    throw new Error(`the driver returned buffer ${index}, which it did not have`);
  }

  deliver(slot: Slot): undefined {
    checkDataOffsets(slot);
    return undefined;
  }

  refill(): void {}
}
