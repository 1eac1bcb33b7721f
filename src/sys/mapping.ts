import { kMaxLength } from 'node:buffer';
import { coreAddon } from './addon.js';
import { type Closable, closable } from './closable.js';
import type { CpuAccess } from './dmabuf.js';
import type { BorrowedFd } from './fd.js';

/** Loaded at the point of use: `wlalloc explain` imports this file, and works with no addon. */
const native = coreAddon<{
  mapFd(fd: number, size: number, writable: boolean, offset: number): ArrayBuffer;
  unmap(buffer: ArrayBuffer): void;
  remapForReading(buffer: ArrayBuffer, fd: number, offset: number): void;
  mappingTruncated(buffer: ArrayBuffer): boolean;
  mappingWritten(buffer: ArrayBuffer): boolean;
}>;

const mappings = new WeakMap<ArrayBufferLike, Mapping>();
let hasWarned = false;

/** A shared mapping of a file. It stays valid after the fd is closed. */
export class Mapping implements Disposable {
  /** Empty once disposed. A write to a `read` mapping goes to a private copy; see `discardWrites`. */
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly access: CpuAccess;
  readonly #buffer: ArrayBuffer;
  readonly #offset: number;
  #holds = 0;
  #disposed = false;

  constructor(fd: BorrowedFd, size: number, access: CpuAccess, offset = 0) {
    // The longest typed array. In a 32-bit Node it is just under 1 GiB.
    if (size > kMaxLength) {
      throw new RangeError(`cannot map ${size} bytes: this Node maps at most ${kMaxLength} bytes`);
    }
    this.#buffer = native().mapFd(fd.raw, size, access === 'write', offset);
    this.#offset = offset;
    this.access = access;
    this.bytes = new Uint8Array(this.#buffer);
    mappings.set(this.#buffer, this);
  }

  /** The mapping that a view looks into. Ordinary memory has none. */
  static of(view: ArrayBufferView): Mapping | undefined {
    return mappings.get(view.buffer);
  }

  /** Whether an access found that the file had shrunk. From then on the bytes are private zeroes. */
  get truncated(): boolean {
    return native().mappingTruncated(this.#buffer);
  }

  /** If a `read` mapping has been written to, shows its file again and gives a process warning. */
  discardWrites(fd: BorrowedFd): void {
    if (this.access === 'write' || !native().mappingWritten(this.#buffer)) return;
    native().remapForReading(this.#buffer, fd.raw, this.#offset);
    if (hasWarned) return;
    hasWarned = true;
    process.emitWarning(
      "bytes that were opened for reading have been written to, and that is lost; to change a buffer, use access('write')",
      { code: 'WLALLOC_READ_ONLY' },
    );
  }

  /** Keeps the memory for work on another thread, even past `dispose`. */
  hold(): Closable {
    let held = true;
    this.#holds++;
    return closable(() => {
      if (held) this.#holds--;
      held = false;
      if (this.#disposed) this[Symbol.dispose]();
    });
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    if (this.#holds === 0) native().unmap(this.#buffer);
  }
}
