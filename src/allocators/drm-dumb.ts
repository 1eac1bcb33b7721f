import type { AllocatorSettings } from '../config/config.js';
import { deviceIdentity } from '../devices/identity.js';
import { drm } from '../devices/kms/ioctls.js';
import { drmAddon } from '../sys/addon.js';
import { type BorrowedFd, OwnedFd } from '../sys/fd.js';
import type { Allocator } from './allocator.js';
import { cleared } from './backing.js';
import { DeviceQueue } from './device-queue.js';
import { allocatePitched } from './pitched.js';
import { RANK } from './rank.js';

interface Native {
  dumbAllocate(
    device: number,
    width: number,
    height: number,
    bitsPerPixel: number,
  ): Promise<{ fd: number; pitch: number }>;
}

/**
 * In Linux 6.12 these drivers' dumb buffers are ordinary pages: they use drm_gem_shmem_helper.c, and
 * leave its `map_wc` off. Most others map theirs write-combined: all that use drm_gem_dma_helper.c,
 * and amdgpu, xe, msm, rockchip, mediatek and vgem. i915 does so only on cards with their own memory,
 * which its name does not tell.
 */
const CACHED = ['ast', 'cirrus', 'mgag200', 'simpledrm', 'udl', 'virtio_gpu', 'vkms'];

/** Linear memory from a display's own driver. `card` is a primary node, and is duplicated. */
export function dumbAllocator(card: BorrowedFd, settings: AllocatorSettings = {}): Allocator {
  const properties = {
    name: 'drm-dumb',
    rank: settings.contiguous ? RANK.contiguousDumb : RANK.dumb,
    ...(!CACHED.includes(drm().drmDriverName(card.raw)) && { uncached: true }),
    device: deviceIdentity(card),
    ...settings,
  };
  const queue = new DeviceQueue(OwnedFd.duplicate(card));
  return {
    properties,
    allocate: (wanted) =>
      queue.run(async (device) => {
        const buffer = await allocatePitched(wanted, properties, async (stride, rows) => {
          // Every driver takes 32 bits a pixel, and virtio-gpu takes nothing else.
          const bytes = stride % 4 === 0 ? 4 : 1;
          const native = drmAddon<Native>();
          const made = await native.dumbAllocate(device.raw, stride / bytes, rows, 8 * bytes);
          return { fd: new OwnedFd(made.fd), pitch: made.pitch };
        });
        // Drivers with video memory of their own may leave the last picture in it.
        return cleared(buffer);
      }),
    [Symbol.dispose]: () => queue[Symbol.dispose](),
  };
}
