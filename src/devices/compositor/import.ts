import type { SharedBuffer } from '../../buffers/buffer.js';
import { formatInfo, modifierName } from '../../negotiation/index.js';
import type { WlBuffer, WlShm, ZwpLinuxDmabufV1 } from '../../wayland/index.js';
import { halvesOf } from '../../wayland/pieces.js';
import { type CompositorDescription, modifiersToSend } from './description.js';

/** wl_shm counts a pool's bytes in 31 bits. */
const MAX_POOL_BYTES = 2 ** 31 - 1;

const IMPORT_FAILED = 'the compositor failed to import it';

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

export async function importDmabuf(
  dmabuf: ZwpLinuxDmabufV1 | undefined,
  description: CompositorDescription,
  buffer: SharedBuffer,
): Promise<WlBuffer | string> {
  const { layout } = buffer;
  const format = formatInfo(layout.format);
  const unlisted = `the compositor does not list ${layout.format} ${modifierName(layout.modifier)} for linux-dmabuf`;
  if (!dmabuf || !format) return unlisted;
  const strict = dmabuf.supports('getDefaultFeedback');
  let outcome: WlBuffer | string = unlisted;
  for (const modifier of modifiersToSend(description, layout, strict)) {
    outcome = await create(dmabuf, buffer, format.fourcc, modifier);
    if (outcome !== IMPORT_FAILED || !dmabuf.alive) break;
  }
  return outcome;
}

/** Uses `create`, not `create_immed`, whose failure is fatal. */
async function create(
  dmabuf: ZwpLinuxDmabufV1,
  { layout, planes }: SharedBuffer,
  fourcc: number,
  modifier: bigint,
): Promise<WlBuffer | string> {
  using params = dmabuf.createParams();
  for (const [index, { fd, offset, stride }] of planes.entries()) {
    params.add(fd, index, offset, stride, ...halvesOf(modifier));
  }
  params.create(layout.width, layout.height, fourcc, 0);
  return await new Promise((resolve) => {
    params.on({ created: resolve, failed: () => resolve(IMPORT_FAILED) });
    params.onDestroy(() => resolve('the connection to the compositor has ended'));
  });
}
