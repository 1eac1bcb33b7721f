import type { BufferLayout } from '../negotiation/index.js';
import { checkObject, refuse } from '../negotiation/input/arguments.js';
import { Cleanup } from '../sys/cleanup.js';
import { type Closable, closable } from '../sys/closable.js';
import { beginCpuAccess, type CpuAccess, endCpuAccess, isDmabufIdle } from '../sys/dmabuf.js';
import { type BorrowedFd, OwnedFd } from '../sys/fd.js';
import { Mapping } from '../sys/mapping.js';
import { FdWatcher, READABLE, WRITABLE } from '../sys/watch.js';
import { checkAccess, readOnly } from './arguments.js';

/** A picture in memory that the CPU can reach. */
export interface Pixels {
  readonly layout: Pick<
    BufferLayout,
    'width' | 'height' | 'format' | 'colorEncoding' | 'colorRange'
  >;
  /** `bytes` starts at the plane's first row. */
  readonly planes: readonly { readonly bytes: Uint8Array; readonly stride: number }[];
}

/** One plane as an importer wants it. */
export interface BufferPlane {
  readonly fd: BorrowedFd;
  readonly offset: number;
  readonly stride: number;
}

interface Mapped {
  readonly access: CpuAccess;
  readonly planes: Readonly<Record<CpuAccess, Pixels['planes']>>;
  readonly mappings: readonly Mapping[];
}

/** One picture's memory: its fds and their layout. Disposing it closes and unmaps them. */
export class SharedBuffer implements Closable {
  readonly layout: BufferLayout;
  /** False for a memfd, which no device can import. */
  readonly dmabuf: boolean;
  readonly planes: readonly BufferPlane[];
  readonly #fds: readonly OwnedFd[];
  readonly #cleanup = new Cleanup();
  #mapped: Mapped | undefined;
  #disposed = false;
  readonly #holds = new Set<{ readonly onDisposed: () => void }>();

  /** Moves `fds`, one for each entry of `layout.sizes`. It trusts the layout. */
  constructor(layout: BufferLayout, fds: readonly OwnedFd[], dmabuf: boolean) {
    checkParts(layout, fds);
    if (fds.length !== layout.sizes.length) {
      throw new RangeError(`the layout needs ${layout.sizes.length} fds, not ${fds.length}`);
    }
    this.layout = layout;
    this.dmabuf = dmabuf;
    this.#fds = fds.map((fd) => this.#cleanup.use(fd.move()));
    this.planes = layout.planes.map(({ offset, stride }, plane) => ({
      fd: forPlane(this.#fds, plane),
      offset,
      stride,
    }));
  }

  /** One for each entry of `layout.sizes`. */
  get fds(): readonly BorrowedFd[] {
    return this.#fds;
  }

  /** Whether an access ran past the end of a file that had shrunk, and so saw zeroes. */
  get truncated(): boolean {
    return this.#mapped?.mappings.some((mapping) => mapping.truncated) ?? false;
  }

  /**
   * Opens the pixels to the CPU until the result is disposed. The mapping is made once and kept.
   * This blocks while a device is still working on the buffer; see `whenIdle`. `write` allows
   * reading too. With `read`, the library refuses the pixels as a target, and bytes that are
   * stored into them may be lost, with a process warning. Once the buffer is closed they are empty.
   */
  access(access: CpuAccess): Pixels & Closable {
    checkAccess(access);
    const mapped = this.#map(access);
    const synced = this.dmabuf ? this.#fds : [];
    using undo = new Cleanup();
    if (mapped.access === 'read') {
      this.#discardWrites(mapped);
      undo.defer(() => this.#discardWrites(mapped));
    }
    for (const fd of synced) {
      beginCpuAccess(fd, access);
      undo.defer(() => {
        if (!this.#disposed || this.#holds.size > 0) endCpuAccess(fd, access);
      });
    }
    const end = undo.move();
    const close = () => end.close();
    return { layout: this.layout, planes: mapped.planes[access], close, [Symbol.dispose]: close };
  }

  /** @internal Makes the mapping that `access` will use, and waits for no device. */
  premap(access: CpuAccess): void {
    this.#map(access);
  }

  /** Whether the buffer's fences allow `access` right now. */
  isIdle(access: CpuAccess): boolean {
    checkAccess(access);
    return !this.dmabuf || this.#fds.every((fd) => isDmabufIdle(fd, access));
  }

  /** Calls back from the event loop once the fences allow `access`. Dispose the result to cancel. */
  whenIdle(access: CpuAccess, callback: () => void): Closable {
    checkAccess(access);
    if (typeof callback !== 'function') refuse('callback', 'a function', callback);
    this.#checkOpen();
    if (!this.dmabuf) {
      // A memfd has no fences, and cannot be polled.
      const soon = setImmediate(() => callback());
      return closable(() => clearImmediate(soon));
    }
    using setup = new Cleanup();
    let busy = this.#fds.length;
    for (const fd of this.#fds) {
      // An fd takes one watcher, and several waits can overlap, so each has its own descriptor.
      const own = setup.use(OwnedFd.duplicate(fd));
      const watcher = setup.use(
        new FdWatcher(own, () => {
          watcher.watch(0);
          if (--busy > 0) return;
          waiting[Symbol.dispose]();
          callback();
        }),
      );
      watcher.watch(access === 'write' ? WRITABLE : READABLE);
    }
    const waiting = setup.move();
    return closable(() => waiting.close());
  }

  /**
   * Keeps the fds and the mapping for work on another thread, even past `dispose`, which calls
   * `onDisposed` to ask that work to stop.
   * @internal
   */
  hold(onDisposed: () => void): Disposable {
    this.#checkOpen();
    const hold = { onDisposed };
    this.#holds.add(hold);
    return {
      [Symbol.dispose]: () => {
        this.#holds.delete(hold);
        if (this.#disposed) this.#closeUnlessHeld();
      },
    };
  }

  [Symbol.dispose](): void {
    if (this.#disposed) return;
    this.#disposed = true;
    for (const { onDisposed } of this.#holds) onDisposed();
    this.#closeUnlessHeld();
  }

  /** The same as disposing it. */
  close(): void {
    this[Symbol.dispose]();
  }

  #checkOpen(): void {
    if (this.#disposed) throw new Error('the buffer has been disposed');
  }

  #discardWrites({ mappings }: Mapped): void {
    mappings.forEach((mapping, index) => mapping.discardWrites(forPlane(this.#fds, index)));
  }

  #closeUnlessHeld(): void {
    if (this.#holds.size > 0) return;
    this.#mapped = undefined;
    this.#cleanup[Symbol.dispose]();
  }

  #map(access: CpuAccess): Mapped {
    this.#checkOpen();
    if (this.#mapped && (access === 'read' || this.#mapped.access === 'write')) return this.#mapped;
    if (this.layout.protected !== undefined) {
      throw new Error(
        `memory of the protection domain '${this.layout.protected}' cannot be mapped`,
      );
    }
    if (this.layout.modifier !== 0n) throw new Error('only a linear buffer has a CPU layout');
    using made = new Cleanup();
    const mappings = this.#fds.map((fd, index) =>
      made.use(new Mapping(fd, forPlane(this.layout.sizes, index), access)),
    );
    const planes = this.layout.planes.map(({ offset, stride }, plane) => ({
      bytes: forPlane(mappings, plane).bytes.subarray(offset),
      stride,
    }));
    const read = planes.map(({ bytes, stride }) => ({ bytes: readOnly(bytes.subarray()), stride }));
    this.#cleanup.use(made.move());
    this.#mapped = { access, planes: { read, write: planes }, mappings };
    return this.#mapped;
  }
}

/** Before any fd is moved, so that a slip loses none. */
function checkParts(layout: BufferLayout, fds: readonly OwnedFd[]): void {
  checkObject(layout, 'layout', '{ width, height, format, modifier, planes, sizes }');
  const lists = { 'layout.planes': layout.planes, 'layout.sizes': layout.sizes, fds };
  for (const [name, list] of Object.entries(lists)) {
    if (!Array.isArray(list)) refuse(name, 'a list', list);
  }
  for (const [index, fd] of fds.entries()) {
    if (typeof fd?.move !== 'function') refuse(`fds[${index}]`, 'an OwnedFd', fd);
  }
  for (const [index, plane] of layout.planes.entries()) {
    checkObject(plane, `layout.planes[${index}]`, '{ offset, stride }');
    forPlane(layout.sizes, index);
  }
}

/** Picks from a list that has one entry for each plane, or one that all planes share. */
function forPlane<Entry>(entries: readonly Entry[], plane: number): Entry {
  const entry = entries[entries.length === 1 ? 0 : plane];
  if (entry === undefined) throw new RangeError(`the layout has no fd for plane ${plane}`);
  return entry;
}
