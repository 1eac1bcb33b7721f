import { SharedBuffer } from '../buffers/buffer.js';
import type { AllocatorSettings } from '../config/config.js';
import { Cleanup } from '../sys/cleanup.js';
import { createSealedMemfd } from '../sys/memfd.js';
import type { Allocator } from './allocator.js';
import { agreedLayout, labelOf } from './backing.js';
import { RANK } from './rank.js';

/** Sealed shared memory: always there, and not a dma-buf, so no device can import it. */
export function memfdAllocator(settings: AllocatorSettings = {}): Allocator {
  const properties = { name: 'memfd', rank: RANK.memfd, dmabuf: false, ...settings };
  return {
    properties,
    // No page exists until it is touched, so this is quicker than a trip to the thread pool.
    async allocate(wanted) {
      const layout = agreedLayout(wanted, properties);
      using made = new Cleanup();
      const fds = layout.sizes.map((size) => made.use(createSealedMemfd(labelOf(layout), size)));
      return new SharedBuffer(layout, fds, false);
    },
  };
}
