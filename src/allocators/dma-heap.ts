import { constants, realpathSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { AllocatorSettings } from '../config/config.js';
import { coreAddon } from '../sys/addon.js';
import { OwnedFd } from '../sys/fd.js';
import type { Allocator } from './allocator.js';
import { agreedLayout, backWith, cleared } from './backing.js';
import { DeviceQueue } from './device-queue.js';
import { knownHeap } from './heap-table.js';
import { RANK } from './rank.js';

const native = coreAddon<{ heapAllocate(heap: number, size: number): Promise<number> }>();

export const HEAP_DIRECTORY = '/dev/dma_heap';

/**
 * The heap that a name stands for. It differs for a symbolic link, such as the Raspberry Pi's
 * `vidbuf_cached`, which is CMA on one model and the system heap on the next.
 */
export function realHeap(heap: string): string {
  try {
    return basename(realpathSync.native(join(HEAP_DIRECTORY, heap)));
  } catch {
    return heap;
  }
}

/** One heap of /dev/dma_heap. Throws if it cannot be opened. */
export function heapAllocator(heap: string, settings: AllocatorSettings = {}): Allocator {
  const real = realHeap(heap);
  const known = knownHeap(real);
  const properties = {
    name: `dma-heap:${heap}`,
    ...known,
    rank: (known?.rank ?? RANK.unknownHeap) - (real === heap ? 0 : 1),
    ...settings,
  };
  const queue = new DeviceQueue(OwnedFd.open(join(HEAP_DIRECTORY, heap), constants.O_RDONLY));
  return {
    properties,
    allocate: (wanted) =>
      queue.run(async (device) => {
        const buffer = await backWith(
          agreedLayout(wanted, properties),
          async (size) => new OwnedFd(await native.heapAllocate(device.raw, size)),
        );
        // Nothing in the kernel makes a heap clear its memory, and carve-outs often do not.
        return known ? buffer : cleared(buffer);
      }),
    [Symbol.dispose]: () => queue[Symbol.dispose](),
  };
}
