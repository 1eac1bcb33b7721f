import { kMaxLength } from 'node:buffer';
import { coreAddon } from './addon.js';
import type { CpuAccess } from './dmabuf.js';
import type { BorrowedFd } from './fd.js';

const native = coreAddon<{
  mapFd(fd: number, size: number, writable: boolean, offset: number): ArrayBuffer;
  unmap(buffer: ArrayBuffer): void;
  mappingTruncated(buffer: ArrayBuffer): boolean;
}>();

/** A shared mapping of a file. It stays valid after the fd is closed. */
export class Mapping implements Disposable {
  /** Empty once disposed. Writing to a `read` mapping ends the process with SIGSEGV. */
  readonly bytes: Uint8Array<ArrayBuffer>;

  constructor(fd: BorrowedFd, size: number, access: CpuAccess, offset = 0) {
    // The longest typed array. In a 32-bit Node it is just under 1 GiB.
    if (size > kMaxLength) {
      throw new RangeError(`cannot map ${size} bytes: this Node maps at most ${kMaxLength} bytes`);
    }
    this.bytes = new Uint8Array(native.mapFd(fd.raw, size, access === 'write', offset));
  }

  /** Whether an access found that the file had shrunk. From then on the bytes are private zeroes. */
  get truncated(): boolean {
    return native.mappingTruncated(this.bytes.buffer);
  }

  [Symbol.dispose](): void {
    native.unmap(this.bytes.buffer);
  }
}
