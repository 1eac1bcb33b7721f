import { constants } from 'node:fs';
import type { AllocatorSettings } from '../config/config.js';
import { OwnedFd } from '../sys/fd.js';
import { createSealedMemfd } from '../sys/memfd.js';
import { wholePages } from '../sys/pages.js';
import { exportMemfd, UDMABUF_PATH } from '../sys/udmabuf.js';
import type { Allocator } from './allocator.js';
import { agreedLayout, backWith } from './backing.js';
import { DeviceQueue } from './device-queue.js';
import { RANK } from './rank.js';

/** Ordinary pages as a dma-buf. Throws if the device cannot be opened. */
export function udmabufAllocator(settings: AllocatorSettings = {}): Allocator {
  const properties = { name: 'udmabuf', rank: RANK.udmabuf, ...settings };
  const queue = new DeviceQueue(OwnedFd.open(UDMABUF_PATH, constants.O_RDWR));
  return {
    properties,
    allocate: (wanted) =>
      queue.run((device) =>
        backWith(agreedLayout(wanted, properties), async (size) => {
          using memfd = createSealedMemfd('wlalloc', wholePages(size));
          return await exportMemfd(device, memfd, wholePages(size));
        }),
      ),
    [Symbol.dispose]: () => queue[Symbol.dispose](),
  };
}
