import { coreAddon } from './addon.js';
import type { Closable } from './closable.js';
import { withPath } from './errors.js';

const native = coreAddon<{
  openFd(path: string, flags: number, mode: number): number;
  duplicateFd(fd: number): number;
  closeFd(fd: number): void;
}>();

const closeNow = (raw: number): void => native.closeFd(raw);

/**
 * By descriptor, what must stop before it is closed. libuv aborts the process if it is left to watch
 * a closed one, and a caller can close a device that a stream or a screen still uses.
 */
export const watchersByFd = new Map<number, Set<Disposable>>();

/** A file descriptor that someone else closes. To keep it past the call, duplicate it. */
export interface BorrowedFd {
  readonly raw: number;
}

/** A file descriptor with one owner, closed when disposed. Disposing twice is harmless. */
export class OwnedFd implements BorrowedFd, Closable {
  #raw: number;
  #close = closeNow;

  /** Takes over `raw`: nobody else may close it. */
  constructor(raw: number) {
    // The addon would round anything else to a descriptor that belongs to someone else.
    if (typeof raw !== 'number' || raw !== (raw | 0)) {
      throw new TypeError('raw: expected the number of a file descriptor');
    }
    this.#raw = raw;
  }

  /** Opens `path` close-on-exec, with flags from `fs.constants`. */
  static open(path: string, flags: number, mode = 0o600): OwnedFd {
    if (path.includes('\0')) throw new TypeError('a path cannot contain a NUL byte');
    try {
      return new OwnedFd(native.openFd(path, flags, mode));
    } catch (error) {
      throw withPath(error, path);
    }
  }

  /** A second descriptor for the same open file, close-on-exec. */
  static duplicate(fd: BorrowedFd): OwnedFd {
    const duplicate = new OwnedFd(native.duplicateFd(fd.raw));
    return #close in fd ? duplicate.closedBy(fd.#close) : duplicate;
  }

  /** @internal For a file that a plain `close` could block on. Moves and duplicates inherit it. */
  closedBy(close: (raw: number) => void): this {
    this.#close = close;
    return this;
  }

  /** The number, for a system call. Throws once closed or moved, as it may be reused by then. */
  get raw(): number {
    if (this.#raw < 0) throw new Error('the file descriptor is closed or moved');
    return this.#raw;
  }

  /** Hands the descriptor to a new owner. Disposing this one then does nothing. */
  move(): OwnedFd {
    const moved = new OwnedFd(this.raw).closedBy(this.#close);
    this.#raw = -1;
    return moved;
  }

  [Symbol.dispose](): void {
    const raw = this.#raw;
    this.#raw = -1;
    for (const watcher of watchersByFd.get(raw) ?? []) watcher[Symbol.dispose]();
    if (raw >= 0) this.#close(raw);
  }

  close(): void {
    this[Symbol.dispose]();
  }
}
