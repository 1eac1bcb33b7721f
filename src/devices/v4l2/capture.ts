import type { SharedBuffer } from '../../buffers/buffer.js';
import type { BufferLayout } from '../../negotiation/index.js';
import { Cleanup } from '../../sys/cleanup.js';
import { codeOf } from '../../sys/errors.js';
import { FAILED, FdWatcher, READABLE } from '../../sys/watch.js';
import { beginDriverWrite, writesWithCpu } from './cpu-writes.js';
import { DriverBuffers } from './driver-buffers.js';
import { BUFFER_DAMAGED, ioctls, MEMORY, type Memory, type Slot } from './ioctls.js';
import { checkIdle, explained, type Queue, unless } from './queue.js';
import { askFormat, checkDataOffsets, importing, isFatal, type Plan } from './trial.js';

/** Webcams send a few damaged frames as they start. Ten seconds of them is a fault. */
const MOST_DAMAGED_IN_A_ROW = 300;
/** Far above what any driver grants for video, which is 32 or 64. */
const MOST_BUFFERS = 1024;
const FRAME_RATES = { least: 0.001, most: 100_000 };

export interface CaptureOptions {
  /** With `copies: 1`, the buffers may have another format, which the copy converts to. */
  readonly layout: BufferLayout;
  /** How many different buffers will be captured into. */
  readonly count: number;
  /** Those of the camera's chosen set: 0 or 1. */
  readonly copies: number;
  /** Frames a second. The driver takes the nearest that it has. */
  readonly frameRate?: number;
}

export interface CapturedFrame {
  /** The driver's count of frames. A gap means that some were dropped. */
  readonly sequence: number;
  /** In nanoseconds; from a camera, on the clock of `process.hrtime.bigint()`. */
  readonly timestamp: bigint;
}

/** A running camera. Disposing it stops the camera, which then holds no buffer. */
export interface CaptureStream extends Disposable {
  /** What the driver granted, if a rate was asked for and it can set one. */
  readonly frameRate: number | undefined;
  /**
   * Lends `buffer` to the camera until it has a frame in it. Keep the participant's `buffers.held`
   * outstanding: some drivers wait until they have that many. Promises resolve in the order of
   * their frames, which is not that of the calls once a damaged frame has been retried. They are
   * rejected when the camera fails, and with the code `ECANCELED` when the stream is disposed.
   */
  capture(buffer: SharedBuffer): Promise<CapturedFrame>;
}

interface Loan {
  readonly buffer: SharedBuffer;
  readonly resolve: (frame: CapturedFrame) => void;
  readonly reject: (error: Error) => void;
}

export class Capture implements CaptureStream {
  readonly frameRate: number | undefined;
  readonly #queue: Queue;
  readonly #options: CaptureOptions;
  readonly #memory: Memory;
  readonly #needsSync: boolean;
  /** Only when frames are copied. */
  readonly #driverBuffers: DriverBuffers | undefined;
  readonly #watcher: FdWatcher;
  readonly #cleanup: Cleanup;
  /** The kernel keeps a dma-buf attached for as long as it comes back under the same index. */
  readonly #indices = new Map<SharedBuffer, number>();
  readonly #loans = new Map<number, Loan>();
  #damaged = 0;
  #ended: Error | undefined;

  constructor(plan: Plan, driver: string, options: CaptureOptions) {
    const { queue, layout, direct } = plan;
    const { fd, type } = queue;
    const { count, frameRate } = options;
    this.#queue = queue;
    this.#options = options;
    this.#needsSync = direct && writesWithCpu(driver);
    const memory = (this.#memory = direct ? MEMORY.dmabuf : MEMORY.mmap);

    checkIdle(queue);
    using setup = new Cleanup();
    const undo = (call: () => unknown) => setup.defer(() => ignoreFailure(call));
    undo(() => ioctls.v4l2RequestBuffers(fd.raw, type, memory, 0));
    const picture = askFormat(plan, 'v4l2SetFormat');
    // A scaler may still be set to fill only a corner of the buffer, from an earlier, smaller size.
    unless(['ENOTTY', 'EINVAL', 'ENODATA', 'ERANGE'], () =>
      ioctls.v4l2SetCompose(fd.raw, layout.width, layout.height),
    );
    this.frameRate = frameRate === undefined ? undefined : setFrameRate(queue, frameRate);
    const granted = ioctls.v4l2RequestBuffers(fd.raw, type, memory, count).count;
    if (granted < count) throw new Error(`the driver grants ${granted} buffers, not ${count}`);
    if (!direct) this.#driverBuffers = setup.use(new DriverBuffers(plan, picture, count));
    ioctls.v4l2StreamOn(fd.raw, type);
    undo(() => ioctls.v4l2StreamOff(fd.raw, type));
    // Not earlier: polling a queue that has no buffers starts the kernel's read() emulation.
    this.#watcher = setup.use(new FdWatcher(fd, (events) => this.#onReady(events)));
    this.#cleanup = setup.move();
  }

  async capture(buffer: SharedBuffer): Promise<CapturedFrame> {
    if (this.#ended) throw this.#ended;
    const index = this.#indexOf(buffer);
    using _write = this.#needsSync ? beginDriverWrite(buffer) : undefined;
    return await new Promise((resolve, reject) => this.#lend(index, { buffer, resolve, reject }));
  }

  [Symbol.dispose](): void {
    const stopped = new Error(`capture from ${this.#queue.path} has been stopped`);
    this.#end(Object.assign(stopped, { code: 'ECANCELED' }));
  }

  #indexOf(buffer: SharedBuffer): number {
    const known = this.#indices.get(buffer);
    if (known !== undefined) {
      if (this.#loans.has(known)) throw new Error('the camera already has this buffer');
      return known;
    }
    const { layout, count } = this.#options;
    const converts =
      this.#driverBuffers &&
      buffer.layout.width === layout.width &&
      buffer.layout.height === layout.height;
    if (!converts && shapeOf(buffer.layout) !== shapeOf(layout)) {
      throw new Error(`the stream is for ${shapeOf(layout)}, not ${shapeOf(buffer.layout)}`);
    }
    if (!this.#driverBuffers && !buffer.dmabuf) throw new Error('a memfd needs `copies: 1`');
    const index = this.#indices.size;
    if (index === count) throw new RangeError(`the stream was started for ${count} buffers`);
    this.#indices.set(buffer, index);
    return index;
  }

  #lend(index: number, loan: Loan): void {
    const { fd, type, path } = this.#queue;
    const queue = (fds: number[]) => ioctls.v4l2QueueBuffer(fd.raw, type, this.#memory, index, fds);
    try {
      if (this.#driverBuffers) queue([]);
      else importing(loan.buffer, queue);
    } catch (error) {
      const reason = explained(error, path);
      if (isFatal(error)) this.#end(reason);
      return loan.reject(reason);
    }
    this.#loans.set(index, loan);
    this.#watcher.watch(READABLE);
  }

  #onReady(events: number): void {
    const { fd, type, path } = this.#queue;
    try {
      // A queue that polls as failed gives the cause when it is asked for a frame.
      const slot = ioctls.v4l2DequeueBuffer(fd.raw, type, this.#memory);
      if (slot) this.#finish(slot);
      else if (events === FAILED) throw new Error('the driver has stopped streaming');
      // With nothing queued, some drivers poll as failed.
      this.#watcher.watch(this.#loans.size > 0 ? READABLE : 0);
    } catch (error) {
      this.#end(explained(error, path));
    }
  }

  #finish(slot: Slot): void {
    const { index, sequence, timestamp } = slot;
    const loan = this.#loans.get(index);
    if (!loan) throw new Error(`the driver returned buffer ${index}, which it did not have`);
    this.#damaged = slot.flags & BUFFER_DAMAGED ? this.#damaged + 1 : 0;
    if (this.#damaged > MOST_DAMAGED_IN_A_ROW) {
      throw new Error(`more than ${MOST_DAMAGED_IN_A_ROW} frames in a row were damaged`);
    }
    this.#loans.delete(index);
    if (this.#damaged > 0) return this.#lend(index, loan);
    try {
      if (this.#driverBuffers) this.#driverBuffers.copy(slot, loan.buffer);
      else checkDataOffsets(slot);
      loan.resolve({ sequence, timestamp });
    } catch (error) {
      loan.reject(explained(error, this.#queue.path));
    }
  }

  #end(reason: Error): void {
    if (this.#ended) return;
    this.#ended = reason;
    for (const { reject } of this.#loans.values()) reject(reason);
    this.#loans.clear();
    this.#indices.clear();
    this.#cleanup[Symbol.dispose]();
  }
}

export function checkOptions({ count, copies, frameRate = 1 }: CaptureOptions): void {
  if (!Number.isInteger(count) || count < 1 || count > MOST_BUFFERS) {
    throw new RangeError(`count must be from 1 to ${MOST_BUFFERS}, not ${count}`);
  }
  if (copies !== 0 && copies !== 1) throw new RangeError(`copies must be 0 or 1, not ${copies}`);
  const { least, most } = FRAME_RATES;
  if (!(frameRate >= least && frameRate <= most)) {
    throw new RangeError(`the frame rate must be from ${least} to ${most}, not ${frameRate}`);
  }
}

/** A camera that is gone or broken refuses even to stop. Closing it then frees its queue. */
function ignoreFailure(call: () => unknown): void {
  try {
    call();
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
  }
}

function setFrameRate({ fd, type }: Queue, rate: number): number | undefined {
  const interval = { numerator: 1000, denominator: Math.round(rate * 1000) };
  const granted = ioctls.v4l2SetInterval(fd.raw, type, interval);
  return granted?.numerator ? granted.denominator / granted.numerator : undefined;
}

function shapeOf({ width, height, format, planes }: BufferLayout): string {
  const places = planes.map(({ offset, stride }) => `stride ${stride} at ${offset}`);
  return `${width}x${height} ${format} (${places.join(', ')})`;
}
