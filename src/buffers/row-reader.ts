import { Cleanup } from '../sys/cleanup.js';
import type { BorrowedFd } from '../sys/fd.js';
import { Mapping } from '../sys/mapping.js';
import { type ReadMethod, type Rows, readRows } from '../sys/read.js';

/** Large enough for few trips to the thread pool, and small enough not to hold up the event loop. */
const MAX_STAGING_BYTES = 4 * 2 ** 20;

interface Place {
  readonly position: number | undefined;
  readonly method: ReadMethod;
}

export const lengthOf = (planes: readonly Rows[]): number =>
  planes.reduce((sum, { rowBytes, rows }) => sum + rowBytes * rows, 0);

/**
 * `readRows` for a caller's memory, which may go away while a thread writes to it. A mapping can be
 * held, so it is filled directly. Nothing keeps an ordinary ArrayBuffer from being transferred and
 * freed, so that is filled on this thread, from a copy.
 */
export class RowReader {
  #staging = new Uint8Array();

  async read(fd: BorrowedFd, planes: readonly Rows[], done: number, from: Place): Promise<number> {
    checkPresent(planes);
    const mappings = planes.flatMap(({ bytes }) => Mapping.of(bytes) ?? []);
    if (mappings.length === planes.length) {
      using held = new Cleanup();
      for (const mapping of mappings) held.use(mapping.hold());
      const count = await readRows(fd, planes, done, from);
      held.close();
      checkPresent(planes);
      return count;
    }
    const rowBytes = Math.min(lengthOf(planes) - done, MAX_STAGING_BYTES);
    if (this.#staging.length < rowBytes) this.#staging = new Uint8Array(rowBytes);
    const staged = { bytes: this.#staging, stride: rowBytes, rowBytes, rows: 1 };
    const position = from.position === undefined ? undefined : from.position + done;
    const count = await readRows(fd, [staged], 0, { ...from, position });
    checkPresent(planes);
    scatter(this.#staging.subarray(0, count), planes, done);
    return count;
  }
}

/** A view of fixed length is empty once its memory has been detached, or has shrunk under it. */
function checkPresent(planes: readonly Rows[]): void {
  if (planes.some(({ bytes }) => bytes.length === 0)) {
    throw new Error('the memory was disposed or transferred during a read');
  }
}

/** Puts `source` into the rows, after their first `skip` bytes. */
function scatter(source: Uint8Array, planes: readonly Rows[], skip: number): void {
  let [at, taken] = [skip, 0];
  for (const { bytes, stride, rowBytes, rows } of planes) {
    while (at < rowBytes * rows && taken < source.length) {
      const column = at % rowBytes;
      const part = source.subarray(taken, taken + rowBytes - column);
      bytes.set(part, Math.floor(at / rowBytes) * stride + column);
      at += part.length;
      taken += part.length;
    }
    at -= rowBytes * rows;
  }
}
