import type { SharedBuffer } from '../../buffers/buffer.js';
import { formatInfo, modifierName } from '../../negotiation/index.js';
import type { WlBuffer, WlShm, ZwpLinuxDmabufV1 } from '../../wayland/index.js';
import { halvesOf } from '../../wayland/pieces.js';
import { advertisedModifier, type CompositorDescription } from './description.js';

/** wl_shm counts a pool's bytes in 31 bits. */
const MAX_POOL_BYTES = 2 ** 31 - 1;

export function importMemfd(
  shm: WlShm | undefined,
  description: CompositorDescription,
  { layout, planes: [first] }: SharedBuffer,
): WlBuffer | string {
  const format = formatInfo(layout.format);
  if (!shm || !format || !description.shm.has(format.name)) {
    return `the compositor does not list ${layout.format} for wl_shm`;
  }
  const [size = 0, ...more] = layout.sizes;
  if (!first || more.length > 0 || size > MAX_POOL_BYTES) return 'wl_shm cannot carry this layout';
  using pool = shm.createPool(first.fd, size);
  return pool.createBuffer(first.offset, layout.width, layout.height, first.stride, format.shm);
}

/** Uses `create`, not `create_immed`, whose failure is fatal. */
export async function importDmabuf(
  dmabuf: ZwpLinuxDmabufV1 | undefined,
  description: CompositorDescription,
  { layout, planes }: SharedBuffer,
): Promise<WlBuffer | string> {
  const format = formatInfo(layout.format);
  const modifier = advertisedModifier(description, layout.format, layout.modifier);
  if (!dmabuf || !format || modifier === undefined) {
    return `the compositor does not list ${layout.format} ${modifierName(layout.modifier)} for linux-dmabuf`;
  }
  using params = dmabuf.createParams();
  for (const [index, { fd, offset, stride }] of planes.entries()) {
    params.add(fd, index, offset, stride, ...halvesOf(modifier));
  }
  params.create(layout.width, layout.height, format.fourcc, 0);
  return await new Promise((resolve) => {
    params.on({ created: resolve, failed: () => resolve('the compositor failed to import it') });
    params.onDestroy(() => resolve('the connection to the compositor has ended'));
  });
}
