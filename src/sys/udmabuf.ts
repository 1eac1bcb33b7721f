import { readFileSync } from 'node:fs';
import { coreAddon } from './addon.js';
import { codeOf } from './errors.js';
import { type BorrowedFd, OwnedFd } from './fd.js';

const native = coreAddon<{
  udmabufCreate(device: number, memfd: number, size: number): Promise<number>;
}>();

export const UDMABUF_PATH = '/dev/udmabuf';
const SIZE_LIMIT_PATH = '/sys/module/udmabuf/parameters/size_limit_mb';

/** A dma-buf of the first `size` bytes, in whole pages, of a memfd that cannot shrink. */
export async function exportMemfd(
  device: BorrowedFd,
  memfd: BorrowedFd,
  size: number,
): Promise<OwnedFd> {
  try {
    return new OwnedFd(await native.udmabufCreate(device.raw, memfd.raw, size));
  } catch (cause) {
    const limit = codeOf(cause) === 'EINVAL' ? sizeLimitMiB() : Infinity;
    if (size <= limit * 2 ** 20) throw cause;
    throw new Error(`${size} bytes is over the limit of ${limit} MiB in ${SIZE_LIMIT_PATH}`, {
      cause,
    });
  }
}

function sizeLimitMiB(): number {
  try {
    return Number(readFileSync(SIZE_LIMIT_PATH, 'latin1'));
  } catch {
    return Infinity;
  }
}
