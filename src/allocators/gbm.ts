import { fstatSync } from 'node:fs';
import type { SharedBuffer } from '../buffers/buffer.js';
import type { AllocatorSettings } from '../config/config.js';
import { deviceIdentity } from '../devices/identity.js';
import {
  type Agreement,
  type AllocatorProperties,
  type FormatInfo,
  formatInfo,
  INVALID,
  LINEAR,
  modifierName,
  type PlaneLayout,
} from '../negotiation/index.js';
import { drmAddon } from '../sys/addon.js';
import { Cleanup } from '../sys/cleanup.js';
import { dmabufSize } from '../sys/dmabuf.js';
import { messageOf } from '../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../sys/fd.js';
import type { Allocator } from './allocator.js';
import { cleared, namedBuffer, pictureOf } from './backing.js';
import { DeviceQueue } from './device-queue.js';
import { allocatePitched } from './pitched.js';
import { RANK } from './rank.js';

type GbmDevice = { readonly gbm: unique symbol };

interface Native {
  gbmOpen(fd: number): Promise<GbmDevice>;
  gbmClose(device: GbmDevice): void;
  gbmAllocate(
    device: GbmDevice,
    width: number,
    height: number,
    fourcc: number,
    modifierOrFlags: bigint | number,
    wipe: boolean,
  ): Promise<{ modifier: bigint; planes: (PlaneLayout & { fd: number })[] }>;
}

const GBM_BO_USE_SCANOUT = 1 << 0;
const GBM_BO_USE_RENDERING = 1 << 2;
const GBM_BO_USE_LINEAR = 1 << 4;

/** One call's worth of choices. With `wipe`, the driver itself zeroes the first plane's pixels. */
interface Order {
  readonly gbm: GbmDevice;
  readonly wanted: Agreement;
  readonly properties: AllocatorProperties;
  readonly wipe: boolean;
}

/**
 * Memory from the GPU's user-space driver, the only source of tiled buffers. `node` is duplicated,
 * and the driver is loaded by the first allocation.
 */
export function gbmAllocator(node: BorrowedFd, settings: AllocatorSettings = {}): Allocator {
  const properties: AllocatorProperties = {
    name: 'gbm',
    rank: settings.contiguous ? RANK.contiguousGbm : RANK.gbm,
    // GBM cannot list the modifiers that it makes, so each is found out by trying.
    modifiers: 'any',
    // The user-space driver chooses the mapping, and GBM cannot be asked which.
    uncached: true,
    device: deviceIdentity(node),
    ...settings,
  };
  let gbm: GbmDevice | undefined;
  const queue = new DeviceQueue(OwnedFd.duplicate(node), () => {
    if (gbm) drmAddon<Native>().gbmClose(gbm);
  });
  return {
    properties,
    allocate: (wanted) =>
      queue.run(async (device) => {
        gbm ??= await loadDriver(device);
        return allocateCleared({ gbm, wanted, properties, wipe: false });
      }),
    [Symbol.dispose]: () => queue[Symbol.dispose](),
  };
}

async function loadDriver(device: BorrowedFd): Promise<GbmDevice> {
  const native = drmAddon<Native>();
  try {
    return await native.gbmOpen(device.raw);
  } catch (cause) {
    const cure = 'install libgl1-mesa-dri (Fedora: mesa-dri-drivers)';
    throw new Error(`GBM found no driver for the device (${messageOf(cause)}): ${cure}`, { cause });
  }
}

/** Mesa recycles memory, and few of its drivers clear it. */
async function allocateCleared(order: Order): Promise<SharedBuffer> {
  const create = order.wanted.modifier === LINEAR ? allocateLinear : allocateTiled;
  const buffer = await create(order);
  try {
    return await cleared(buffer);
  } catch (error) {
    // The CPU cannot map it, as with some video memory. Devices can still use such a buffer.
    const { modifier, format } = order.wanted;
    if (modifier !== LINEAR && knownFormat(format).planes.length > 1) throw error;
    return create({ ...order, wipe: true });
  }
}

function allocateLinear(order: Order): Promise<SharedBuffer> {
  return allocatePitched(order.wanted, order.properties, async (stride, rows) => {
    const format = carrier(knownFormat(order.wanted.format), stride);
    const width = stride / format.planes[0].bytes;
    using image = await createImage(order, width, rows, format);
    const [fd, plane] = [image.fds[0], image.planes[0]];
    if (!fd || plane?.offset !== 0) throw new Error('the driver made a buffer with a header');
    return { fd: fd.move(), pitch: plane.stride };
  });
}

/** The format in which to ask for linear rows: most drivers have no YUV, and none takes a stride. */
function carrier(format: FormatInfo, stride: number): FormatInfo {
  if (!format.yuv && stride % format.planes[0].bytes === 0) return format;
  return knownFormat(stride % 4 === 0 ? 'XRGB8888' : 'R8');
}

async function allocateTiled(order: Order): Promise<SharedBuffer> {
  const { wanted, properties } = order;
  const picture = pictureOf(wanted, properties);
  const align = wanted.constraints.widthAlign ?? 1;
  const width = Math.ceil(wanted.width / align) * align;
  using image = await createImage(order, width, wanted.rows, knownFormat(wanted.format));
  const inodes = new Set(image.fds.map((fd) => fstatSync(fd.raw, { bigint: true }).ino));
  const shared = inodes.size === 1 && wanted.constraints.planes !== 'separate';
  const fds = shared ? image.fds.slice(0, 1) : image.fds;
  const modifier = wanted.modifier === INVALID ? INVALID : image.modifier;
  const sizes = fds.map((fd) => dmabufSize(fd));
  return namedBuffer({ ...picture, modifier, planes: image.planes, sizes }, fds);
}

interface Image extends Disposable {
  readonly modifier: bigint;
  readonly planes: readonly PlaneLayout[];
  readonly fds: readonly OwnedFd[];
}

async function createImage(
  { gbm, wanted: { modifier }, wipe }: Order,
  width: number,
  height: number,
  format: FormatInfo,
): Promise<Image> {
  const image = await drmAddon<Native>()
    .gbmAllocate(gbm, width, height, format.fourcc, modifierOrFlags(modifier), wipe)
    .catch((cause: unknown) => {
      const what = `${width}x${height} ${format.name} ${modifierName(modifier)}`;
      throw new Error(`the driver cannot make ${what}: ${messageOf(cause)}`, { cause });
    });
  const owned = new Cleanup();
  return {
    modifier: image.modifier,
    planes: image.planes.map(({ offset, stride }) => ({ offset, stride })),
    fds: image.planes.map(({ fd }) => owned.use(new OwnedFd(fd))),
    [Symbol.dispose]: () => owned[Symbol.dispose](),
  };
}

/** A driver without modifiers refuses a list, but still has these two layouts. */
function modifierOrFlags(modifier: bigint): bigint | number {
  if (modifier === LINEAR) return GBM_BO_USE_SCANOUT | GBM_BO_USE_LINEAR;
  return modifier === INVALID ? GBM_BO_USE_SCANOUT | GBM_BO_USE_RENDERING : modifier;
}

function knownFormat(name: string): FormatInfo {
  const format = formatInfo(name);
  if (!format) throw new RangeError(`unknown format '${name}'`);
  return format;
}
