/**
 * Allocates memory and fills it from a file. Direct I/O must pin the pages that it reads into, which
 * the mapping of a dma-buf does not allow. So the file goes into a memfd, and that becomes the dma-buf.
 */
import { constants, fstatSync } from 'node:fs';
import { totalmem } from 'node:os';
import { InputError } from '../negotiation/index.js';
import { checkOptions, checkText, refuse } from '../negotiation/input/arguments.js';
import { Cleanup } from '../sys/cleanup.js';
import { type Closable, closable } from '../sys/closable.js';
import { beginCpuAccess, endCpuAccess } from '../sys/dmabuf.js';
import { codeOf, messageOf, withPath } from '../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../sys/fd.js';
import { Mapping } from '../sys/mapping.js';
import { createSealedMemfd } from '../sys/memfd.js';
import { wholePages } from '../sys/pages.js';
import { loadRange, setStatusFlag } from '../sys/read.js';
import { exportMemfd, UDMABUF_PATH } from '../sys/udmabuf.js';
import { checkSignal } from './arguments.js';

export interface LoadFileOptions {
  /** Whether to try to go round the page cache, which would hold a second copy. Default: true. */
  readonly direct?: boolean;
  /** A larger file is refused before any of it is read. Default: the machine's memory. */
  readonly maxBytes?: number;
  readonly signal?: AbortSignal | undefined;
}

/** A file's contents in shared memory. Disposing it closes the fd. */
export interface LoadedFile extends Closable {
  /** A dma-buf, or else a sealed memfd. Either is padded with zeroes to whole pages. */
  readonly fd: BorrowedFd;
  readonly dmabuf: boolean;
  /** Why it is only a memfd, when it is. */
  readonly reason?: string;
  /** The file's size. */
  readonly size: number;
  /** Whether direct I/O was used. */
  readonly direct: boolean;
  /** Maps the contents until the result is disposed. What is stored into them is lost, with a process warning. */
  read(): { readonly bytes: Uint8Array } & Closable;
}

const OPTION_KEYS = new Set(['direct', 'maxBytes', 'signal']);
const CHUNK_BYTES = 8 * 2 ** 20;
/** One allocates pages while another waits for the disk, and a thread of Node's four stays free. */
const READERS = 3;

/**
 * Loads a regular file off the event loop, with no copy in between. Throws an `InputError` for a file
 * that is empty, too large, not regular, or cut short during the load.
 */
export async function loadFile(path: string, options: LoadFileOptions = {}): Promise<LoadedFile> {
  checkText(path, 'path');
  checkOptions(options, '{ direct: false }', OPTION_KEYS);
  const { maxBytes = totalmem(), signal } = options;
  if (Number.isNaN(Number(maxBytes))) refuse('options.maxBytes', 'a number', maxBytes);
  checkSignal(signal);
  using file = OwnedFd.open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const size = sizeOf(file, path, maxBytes);
  using memfd = createSealedMemfd('wlalloc file', wholePages(size));
  const load = (start: number, end: number) =>
    loadChunks({ path, file, memfd, signal }, start, end);

  // Direct I/O moves whole blocks only, so the last part of a page is read in the ordinary way.
  const body = wholePages(size + 1) - wholePages(1);
  const direct =
    options.direct !== false && body > 0 && (await directly(file, () => load(0, body)));
  await load(direct ? body : 0, size);

  const exported = await toDmabuf(memfd, wholePages(size));
  using fd = exported instanceof OwnedFd ? exported : memfd;
  signal?.throwIfAborted();
  const kept = fd.move();
  return {
    fd: kept,
    dmabuf: exported instanceof OwnedFd,
    ...(typeof exported === 'string' && { reason: exported }),
    size,
    direct,
    read: () => mapForReading(kept, size, exported instanceof OwnedFd),
    ...closable(() => kept.close()),
  };
}

function sizeOf(file: BorrowedFd, path: string, maxBytes: number): number {
  const status = fstatSync(file.raw);
  if (!status.isFile()) throw new InputError(`${path}: it is not a regular file`);
  if (status.size === 0) throw new InputError(`${path}: it is empty`);
  if (status.size > maxBytes) {
    throw new InputError(`${path}: its ${status.size} bytes are over the limit of ${maxBytes}`);
  }
  return status.size;
}

/** False if the file system has no direct I/O, or none in blocks as small as a page. */
async function directly(file: BorrowedFd, load: () => Promise<void>): Promise<boolean> {
  try {
    setStatusFlag(file, constants.O_DIRECT, true);
    await load();
    return true;
  } catch (error) {
    if (codeOf(error) !== 'EINVAL') throw error;
    return false;
  } finally {
    setStatusFlag(file, constants.O_DIRECT, false);
  }
}

interface Transfer {
  readonly path: string;
  readonly file: BorrowedFd;
  readonly memfd: BorrowedFd;
  readonly signal: AbortSignal | undefined;
}

/** Settles only when no read is under way, so that the fds can be closed. */
async function loadChunks(transfer: Transfer, start: number, end: number): Promise<void> {
  const { path, file, memfd, signal } = transfer;
  const failures: unknown[] = [];
  let next = start;
  async function reader(): Promise<void> {
    while (next < end && failures.length === 0) {
      signal?.throwIfAborted();
      const [offset, length] = [next, Math.min(CHUNK_BYTES, end - next)];
      next += length;
      if ((await loadRange(file, memfd, offset, length)) < length) {
        throw new InputError(`${path}: it ended before its stated size`);
      }
    }
  }
  const readers = Array.from({ length: READERS }, reader);
  await Promise.all(readers.map((done) => done.catch((error) => failures.push(error))));
  if (failures.length > 0) throw withPath(failures[0], path);
}

/** The dma-buf, or why there is none. */
async function toDmabuf(memfd: BorrowedFd, size: number): Promise<OwnedFd | string> {
  try {
    using device = OwnedFd.open(UDMABUF_PATH, constants.O_RDWR);
    return await exportMemfd(device, memfd, size);
  } catch (error) {
    return messageOf(error);
  }
}

function mapForReading(shared: BorrowedFd, size: number, dmabuf: boolean) {
  using setup = new Cleanup();
  const fd = setup.use(OwnedFd.duplicate(shared));
  const mapping = setup.use(new Mapping(fd, size, 'read'));
  setup.defer(() => mapping.discardWrites(fd));
  if (dmabuf) {
    beginCpuAccess(fd, 'read');
    setup.defer(() => endCpuAccess(fd, 'read'));
  }
  const end = setup.move();
  return { bytes: mapping.bytes, ...closable(() => end.close()) };
}
