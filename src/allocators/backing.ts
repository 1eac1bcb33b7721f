/** The steps from raw memory to a `SharedBuffer`, which all back ends share. */
import { SharedBuffer } from '../buffers/buffer.js';
import {
  type Agreement,
  type AllocatorProperties,
  type BufferLayout,
  formatInfo,
  modifierName,
} from '../negotiation/index.js';
import { coreAddon } from '../sys/addon.js';
import { Cleanup } from '../sys/cleanup.js';
import { dmabufSize, nameDmabuf } from '../sys/dmabuf.js';
import { codeOf, messageOf } from '../sys/errors.js';
import type { OwnedFd } from '../sys/fd.js';

const native = coreAddon<{ dmabufClear(fd: number, size: number): Promise<number> }>();

/**
 * The layout that was agreed on, for an allocator of plain bytes. Throws if it is not linear, or if
 * its protection is not that of `properties`.
 */
export function agreedLayout(wanted: Agreement, properties: AllocatorProperties): BufferLayout {
  const { planes } = wanted;
  if (!planes)
    throw new Error(`it makes linear buffers only, not ${modifierName(wanted.modifier)}`);
  return { ...pictureOf(wanted, properties), planes, sizes: wanted.sizes };
}

/** The part of the layout that no driver can change. */
export function pictureOf(
  wanted: Agreement,
  properties: AllocatorProperties,
): Omit<BufferLayout, 'planes' | 'sizes'> {
  const { width, height, format, modifier, rows, colorEncoding, colorRange } = wanted;
  const domain = properties.protected;
  if (wanted.protected !== domain) {
    throw new Error(`it has ${memoryOf(domain)}, not ${memoryOf(wanted.protected)}`);
  }
  return {
    width,
    height,
    format,
    modifier,
    rows,
    ...(colorEncoding && { colorEncoding }),
    ...(colorRange && { colorRange }),
    ...(domain !== undefined && { protected: domain }),
  };
}

function memoryOf(domain: string | undefined): string {
  return domain === undefined ? 'ordinary memory' : `memory of the protection domain '${domain}'`;
}

/** What debugfs and /proc show for a buffer. */
export function labelOf({ width, height, format }: BufferLayout): string {
  return `wlalloc ${width}x${height} ${formatInfo(format)?.code ?? format}`;
}

/** Makes one dma-buf for each of the layout's sizes. If one fails, none is left. */
export async function backWith(
  layout: BufferLayout,
  create: (size: number) => Promise<OwnedFd>,
): Promise<SharedBuffer> {
  using made = new Cleanup();
  const fds: OwnedFd[] = [];
  for (const size of layout.sizes) fds.push(made.use(await create(size)));
  return namedBuffer(layout, fds);
}

/** Names the dma-bufs and moves them into a buffer. */
export function namedBuffer(layout: BufferLayout, fds: readonly OwnedFd[]): SharedBuffer {
  for (const fd of fds) {
    try {
      nameDmabuf(fd, labelOf(layout));
    } catch (error) {
      // Older kernels have no names, or none for a buffer that a device is attached to.
      if (codeOf(error) !== 'ENOTTY' && codeOf(error) !== 'EBUSY') throw error;
    }
  }
  return new SharedBuffer(layout, fds, true);
}

/**
 * Zeroes a buffer from an exporter that may hand out used memory, and disposes it if that fails.
 * Protected memory is out of the CPU's reach, and is left to its exporter.
 */
export async function cleared(buffer: SharedBuffer): Promise<SharedBuffer> {
  if (buffer.layout.protected !== undefined) return buffer;
  try {
    for (const fd of buffer.fds) await native.dmabufClear(fd.raw, dmabufSize(fd));
    return buffer;
  } catch (cause) {
    buffer[Symbol.dispose]();
    throw new Error(`cannot clear the new buffer: ${messageOf(cause)}`, { cause });
  }
}
