/**
 * Some drivers fill a buffer with the CPU, and do not tell its exporter. Where caches are not
 * coherent, as on a Raspberry Pi, a display would then show stale lines, and the next reader's sync
 * would discard the fresh ones. So the sync is made on the driver's behalf.
 */

import type { SharedBuffer } from '../../buffers/buffer.js';
import { Cleanup } from '../../sys/cleanup.js';
import { beginCpuAccess, endCpuAccess } from '../../sys/dmabuf.js';

/** Drivers that import a dma-buf and write through `vb2_plane_vaddr`. tw686x does so by default. */
const CPU_WRITERS = [
  'uvcvideo',
  'em28xx',
  'cx231xx',
  'au0828',
  'stk1160',
  'cx18',
  'tw686x',
  'vivid',
  'vimc',
  'vim2m',
  'vicodec',
  'visl',
];

/**
 * Every USB driver assembles its frames from packets. The bus is what tells gspca, whose nodes give
 * the names of its fifty subdrivers, such as `ov534` and `sonixj`.
 */
export function writesWithCpu(driver: string, bus = ''): boolean {
  return CPU_WRITERS.includes(driver) || bus.startsWith('usb-');
}

/** Lasts until it or the buffer is disposed. Unlike `access`, it maps nothing. */
export function beginDriverWrite(buffer: SharedBuffer): Disposable {
  using setup = new Cleanup();
  setup.use(buffer.hold(() => write[Symbol.dispose]()));
  for (const fd of buffer.fds) {
    beginCpuAccess(fd, 'write');
    setup.defer(() => endCpuAccess(fd, 'write'));
  }
  const write = setup.move();
  return write;
}
