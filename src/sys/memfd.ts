import { ftruncateSync, writeSync } from 'node:fs';
import { coreAddon } from './addon.js';
import { type BorrowedFd, OwnedFd } from './fd.js';

const native = coreAddon<{
  memfdCreate(name: string): number;
  addSeals(fd: number, seals: number): void;
  getSeals(fd: number): number;
}>();

/** The kernel's limit. */
const MAX_NAME_BYTES = 249;

const F_SEAL_SEAL = 1;
const F_SEAL_SHRINK = 2;
const F_SEAL_GROW = 4;
const F_SEAL_WRITE = 8;

/**
 * Zeroed shared memory of `size` bytes, whose size and seals no holder can change. It is no dma-buf.
 * `name` is a label of up to 249 bytes, which /proc shows.
 */
export function createSealedMemfd(name: string, size: number): OwnedFd {
  if (typeof name !== 'string' || name.includes('\0') || Buffer.byteLength(name) > MAX_NAME_BYTES) {
    throw new TypeError(`name: expected a string of up to ${MAX_NAME_BYTES} bytes, with no NUL`);
  }
  if (!Number.isSafeInteger(size) || size < 0)
    throw new RangeError('size: expected a whole number of bytes');
  using fd = new OwnedFd(native.memfdCreate(name));
  ftruncateSync(fd.raw, size);
  native.addSeals(fd.raw, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL);
  return fd.move();
}

/** Shared memory that holds `contents` for good, so one fd can go to every peer. */
export function createReadOnlyMemfd(name: string, contents: Uint8Array): OwnedFd {
  using fd = new OwnedFd(native.memfdCreate(name));
  for (let done = 0; done < contents.length; ) {
    done += writeSync(fd.raw, contents, done, contents.length - done, done);
  }
  native.addSeals(fd.raw, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_WRITE | F_SEAL_SEAL);
  return fd.move();
}

/** Whether `fd` is a memfd or a tmpfs file: memory that a peer cannot make slow to read. */
export function isSharedMemory(fd: BorrowedFd): boolean {
  return native.getSeals(fd.raw) >= 0;
}

/** Whether a holder of this shared memory could make it smaller. */
export function mayShrink(fd: BorrowedFd): boolean {
  const seals = native.getSeals(fd.raw);
  return seals < 0 || (seals & F_SEAL_SHRINK) === 0;
}
