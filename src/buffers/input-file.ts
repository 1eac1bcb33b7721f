import { constants, fstatSync } from 'node:fs';
import { planeExtent } from '../negotiation/index.js';
import { checkOptions, refuse } from '../negotiation/input/arguments.js';
import { Cleanup } from '../sys/cleanup.js';
import type { Closable } from '../sys/closable.js';
import { codeOf } from '../sys/errors.js';
import { OwnedFd } from '../sys/fd.js';
import { type ReadMethod, type Rows, setStatusFlag } from '../sys/read.js';
import { FdWatcher, READABLE } from '../sys/watch.js';
import { bytesOf, checkSignal } from './arguments.js';
import { type Pixels, SharedBuffer } from './buffer.js';
import { imageOf } from './pixels/image.js';
import { lengthOf, RowReader } from './row-reader.js';

export interface ReadOptions {
  /** Where to start, in a file that can seek. Default: where the last read without it ended. */
  readonly position?: number;
  /** A read that is stopped leaves its target part written, and the file somewhere within it. */
  readonly signal?: AbortSignal | undefined;
}

const OPTION_KEYS = new Set(['position', 'signal']);

/**
 * A file or a pipe that the kernel reads straight into buffers, off the event loop. It does one read
 * at a time. A read that waits for a pipe holds no thread, and ends when it is aborted or when this
 * or its buffer is disposed. Once a read's promise has settled, nothing more is written.
 */
export class InputFile implements Closable {
  /** In bytes, when it was opened. Only a regular file has one. */
  readonly size: number | undefined;
  readonly #fd: OwnedFd;
  readonly #reader = new RowReader();
  #method: ReadMethod;
  #reading: AbortController | undefined;
  #disposed = false;

  /** Opens a path, or duplicates a descriptor. A pipe's open file is made non-blocking. */
  constructor(source: string | number) {
    if (typeof source !== 'string' && (typeof source !== 'number' || source !== (source | 0))) {
      refuse('source', 'a path or a file descriptor', source);
    }
    using fd =
      typeof source === 'string'
        ? OwnedFd.open(source, constants.O_RDONLY | constants.O_NONBLOCK)
        : OwnedFd.duplicate({ raw: source });
    const status = fstatSync(fd.raw);
    this.size = status.isFile() ? status.size : undefined;
    this.#method = status.isFile() || status.isBlockDevice() ? 'file' : 'stream';
    if (this.#method === 'stream') setStatusFlag(fd, constants.O_NONBLOCK, true);
    this.#fd = fd.move();
  }

  /** Whether reads go through a copy, since the file system turned out unable to fill a dma-buf. */
  get copying(): boolean {
    return this.#method === 'bounce';
  }

  /** Fills `bytes`, and resolves to how many were read: fewer only at the end of the file. */
  read(bytes: Uint8Array, options: ReadOptions = {}): Promise<number> {
    return this.#exclusively(options, ({ signal }, position) => {
      const target = bytesOf(bytes, 'bytes', 'write');
      const rows = { bytes: target, stride: target.length, rowBytes: target.length, rows: 1 };
      return this.#fill([rows], position, signal);
    });
  }

  /**
   * Reads one picture of the target's size and format, stored plane after plane without padding.
   * Resolves to how many bytes were read: fewer than the picture's only at the end of the file. A
   * `SharedBuffer` is first waited for, if a device still uses it, and is synced around the read.
   */
  readPicture(target: SharedBuffer | Pixels, options: ReadOptions = {}): Promise<number> {
    return this.#exclusively(options, async (reading, position) => {
      const { signal } = reading;
      if (!(target instanceof SharedBuffer)) {
        return await this.#fill(rowsOf(target), position, signal);
      }
      using _ = target.hold(() =>
        reading.abort(new Error('the buffer was disposed during a read')),
      );
      if (!target.isIdle('write')) await until((idle) => target.whenIdle('write', idle), signal);
      using pixels = target.access('write');
      return await this.#fill(rowsOf(pixels), position, signal);
    });
  }

  /** Rejects the read that is under way, if any, and closes the file once that has stopped. */
  [Symbol.dispose](): void {
    this.#disposed = true;
    if (this.#reading) this.#reading.abort(new Error('the file was closed during a read'));
    else this.#fd[Symbol.dispose]();
  }

  /** The same as disposing it. */
  close(): void {
    this[Symbol.dispose]();
  }

  async #exclusively(
    options: ReadOptions,
    read: (reading: AbortController, position: number | undefined) => Promise<number>,
  ): Promise<number> {
    checkOptions(options, '{ position: 0, signal }', OPTION_KEYS);
    const { signal, position } = options;
    checkSignal(signal);
    if (position !== undefined && typeof position !== 'number') {
      refuse('options.position', 'a number', position);
    }
    if (this.#disposed) throw new Error('the file is closed');
    if (this.#reading) throw new Error('another read of this file is under way');
    if (position !== undefined && (!Number.isSafeInteger(position) || position < 0)) {
      throw new RangeError(`${position} is not a position in a file`);
    }
    signal?.throwIfAborted();
    const reading = new AbortController();
    const abort = () => reading.abort(signal?.reason);
    signal?.addEventListener('abort', abort);
    this.#reading = reading;
    try {
      return await read(reading, position);
    } finally {
      this.#reading = undefined;
      if (this.#disposed) this.#fd[Symbol.dispose]();
      signal?.removeEventListener('abort', abort);
    }
  }

  async #fill(planes: Rows[], position: number | undefined, signal: AbortSignal): Promise<number> {
    const wanted = lengthOf(planes);
    let done = 0;
    while (done < wanted) {
      try {
        const count = await this.#reader.read(this.#fd, planes, done, {
          position,
          method: this.#method,
        });
        if (count === 0) break;
        done += count;
      } catch (error) {
        const code = codeOf(error);
        if (code === 'EAGAIN') await until((readable) => this.#whenReadable(readable), signal);
        // Uncached 9p pins the pages that it reads into, which a dma-buf's mapping refuses.
        else if (code === 'EFAULT' && this.#method === 'file') this.#method = 'bounce';
        else throw error;
      }
      signal.throwIfAborted();
    }
    signal.throwIfAborted();
    return done;
  }

  #whenReadable(callback: () => void): Disposable {
    const watcher = new FdWatcher(this.#fd, callback);
    watcher.watch(READABLE);
    return watcher;
  }
}

function rowsOf(pixels: Pixels): Rows[] {
  const { planes, coding, width, height } = imageOf(pixels, 'target', 'write');
  return planes.map((plane, index) => ({
    ...plane,
    ...planeExtent(coding.format, index, width, height),
  }));
}

/** Waits for the callback that `subscribe` arranges, and throws if `signal` aborts. */
async function until(
  subscribe: (callback: () => void) => Disposable,
  signal: AbortSignal,
): Promise<void> {
  signal.throwIfAborted();
  using waiting = new Cleanup();
  await new Promise<void>((resolve) => {
    const wake = () => resolve();
    waiting.use(subscribe(wake));
    signal.addEventListener('abort', wake);
    waiting.defer(() => signal.removeEventListener('abort', wake));
  });
  signal.throwIfAborted();
}
