import type { SharedBuffer } from '../../buffers/buffer.js';
import type { BufferLayout } from '../../negotiation/index.js';
import { Cleanup } from '../../sys/cleanup.js';
import type { Closable } from '../../sys/closable.js';
import { FAILED, FdWatcher, PRIORITY, READABLE } from '../../sys/watch.js';
import { beginDriverWrite } from './cpu-writes.js';
import { type CameraLayout, type FrameSize, fourccText, ratesAt } from './description.js';
import { DriverBuffers } from './driver-buffers.js';
import { ignoreFailure, type Plan, restoreFormat, setFormat } from './format.js';
import { ImportedBuffers } from './imported-buffers.js';
import { checkDigitalSignal, hasSourceChanged, pixelAspectOf } from './input.js';
import { BUFFER_DAMAGED, ioctls, MEMORY, type Memory, type Picture, type Slot } from './ioctls.js';
import { fieldOrderOf } from './picture.js';
import { blamePipeline } from './pipeline.js';
import { checkIdle, explained } from './queue.js';
import { settleRate } from './rates.js';
import type { Transfer } from './transfer.js';
import { isFatal } from './trial.js';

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

/** When a camera filled a buffer. */
export interface CapturedFrame {
  /** The driver's count of frames. A gap means that some were dropped. */
  readonly sequence: number;
  /** In nanoseconds; from a camera, on the clock of `process.hrtime.bigint()`. */
  readonly timestamp: bigint;
}

/**
 * A running camera. Disposing it stops the camera, which then holds no buffer. The MJPEG decoder may
 * still be writing to one until its `capture` has settled.
 */
export interface CaptureStream extends Closable {
  /** What the camera itself sends, as v4l2-ctl spells it: `YUYV`, or `MJPG` if that is decoded. */
  readonly cameraFormat: string;
  /** What the driver granted, if it says. */
  readonly frameRate: number | undefined;
  readonly field: NonNullable<CameraLayout['field']>;
  /** The shape of one pixel, such as 59 by 54 for PAL. */
  readonly pixelAspect: FrameSize;
  /** Set when the camera would be faster as MJPEG. It names the package that is missing. */
  readonly warning: string | undefined;
  /**
   * Lends `buffer` to the camera until it has a frame in it. Keep the participant's `buffers.held`
   * outstanding: some drivers wait until they have that many. Promises resolve in the order of
   * their frames, which is not that of the calls once a damaged frame has been retried. They are
   * rejected when the camera fails, with the code `ECANCELED` when the stream is disposed, and with
   * `ESTALE` when the source changes after `lockToSignal`.
   */
  capture(buffer: SharedBuffer): Promise<CapturedFrame>;
}

/** What the device adds to a caller's options. */
export interface CaptureSettings extends CaptureOptions {
  readonly minFrameRate: number;
  readonly writesWithCpu: boolean;
  /** Whether the node's events are this stream's to take. */
  readonly followsSource: boolean;
  readonly warning: string | undefined;
}

interface Loan {
  readonly resolve: (frame: CapturedFrame) => void;
  readonly reject: (error: Error) => void;
}

export class Capture implements CaptureStream {
  readonly cameraFormat: string;
  readonly frameRate: number | undefined;
  readonly field: CaptureStream['field'];
  readonly pixelAspect: FrameSize;
  readonly warning: string | undefined;
  readonly #plan: Plan;
  readonly #settings: CaptureSettings;
  readonly #memory: Memory;
  readonly #before: Picture | undefined;
  readonly #transfer: Transfer;
  readonly #watcher: FdWatcher;
  readonly #cleanup: Cleanup;
  /** Every buffer so far, and whether a call of `capture` has it now. */
  readonly #inUse = new Map<SharedBuffer, boolean>();
  /** The buffers that wait for the driver. */
  readonly #loans = new Map<SharedBuffer, Loan>();
  /** Frames are decoded side by side, and handed out in order. */
  #decoded: Promise<void> = Promise.resolve();
  #damaged = 0;
  #worked = false;
  #ended: Error | undefined;

  constructor(plan: Plan, settings: CaptureSettings) {
    const { queue, format, layout, direct } = plan;
    const { fd, type } = queue;
    const { count, frameRate, minFrameRate } = settings;
    this.#plan = plan;
    this.#settings = settings;
    const memory = (this.#memory = direct ? MEMORY.dmabuf : MEMORY.mmap);

    checkIdle(queue);
    checkDigitalSignal(queue);
    using setup = new Cleanup();
    const undo = (call: () => unknown) => setup.defer(() => ignoreFailure(call));
    const before = (this.#before = ioctls.v4l2GetFormat(fd.raw, type));
    undo(() => (queue.mediaController || !this.#worked) && restoreFormat(queue, before));
    undo(() => ioctls.v4l2RequestBuffers(fd.raw, type, memory, 0));
    const picture = setFormat(plan);
    this.cameraFormat = fourccText(format.fourcc);
    this.frameRate = settleRate(queue, ratesAt(format, layout), frameRate, minFrameRate);
    this.field = fieldOrderOf(picture);
    this.pixelAspect = pixelAspectOf(queue, layout);
    this.warning = settings.warning;

    const slots = ioctls.v4l2RequestBuffers(fd.raw, type, memory, count).count;
    if (slots < (direct ? count : 1)) {
      throw new Error(`the driver grants ${slots} buffers, not ${count}`);
    }
    this.#transfer = direct
      ? new ImportedBuffers(plan)
      : setup.use(new DriverBuffers(plan, picture, slots));
    try {
      ioctls.v4l2StreamOn(fd.raw, type);
    } catch (error) {
      throw blamePipeline(error, plan, before);
    }
    undo(() => ioctls.v4l2StreamOff(fd.raw, type));
    // Not earlier: polling a queue that has no buffers starts the kernel's read() emulation.
    this.#watcher = setup.use(new FdWatcher(fd, (events) => this.#onReady(events)));
    this.#cleanup = setup.move();
  }

  async capture(buffer: SharedBuffer): Promise<CapturedFrame> {
    if (this.#ended) throw this.#ended;
    this.#admit(buffer);
    try {
      const needsSync = this.#plan.direct && this.#settings.writesWithCpu;
      using _write = needsSync ? beginDriverWrite(buffer) : undefined;
      this.#inUse.set(buffer, true);
      return await new Promise((resolve, reject) => this.#lend(buffer, { resolve, reject }));
    } finally {
      this.#inUse.set(buffer, false);
    }
  }

  [Symbol.dispose](): void {
    const stopped = new Error(`capture from ${this.#plan.queue.path} has been stopped`);
    this.#end(Object.assign(stopped, { code: 'ECANCELED' }));
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #admit(buffer: SharedBuffer): void {
    if (this.#inUse.get(buffer)) throw new Error('the camera already has this buffer');
    if (this.#inUse.has(buffer)) return;
    this.#transfer.check(buffer);
    const { count } = this.#settings;
    if (this.#inUse.size === count) {
      throw new RangeError(`the stream was started for ${count} buffers`);
    }
  }

  #lend(buffer: SharedBuffer, loan: Loan): void {
    try {
      this.#transfer.lend(buffer);
    } catch (error) {
      const reason = this.#explain(error);
      if (isFatal(error)) this.#end(reason);
      return loan.reject(reason);
    }
    this.#loans.set(buffer, loan);
    this.#watch();
  }

  /** With nothing queued, some drivers poll as failed. */
  #watch(): void {
    const events = READABLE | (this.#settings.followsSource ? PRIORITY : 0);
    this.#watcher.watch(this.#loans.size > 0 ? events : 0);
  }

  #onReady(events: number): void {
    const { queue } = this.#plan;
    try {
      if (events & PRIORITY && hasSourceChanged(queue)) {
        throw Object.assign(new Error('the source has changed'), { code: 'ESTALE' });
      }
      // A queue that polls as failed gives the cause when it is asked for a frame.
      const slot = ioctls.v4l2DequeueBuffer(queue.fd.raw, queue.type, this.#memory);
      if (slot) this.#finish(slot);
      else if (events === FAILED) throw new Error('the driver has stopped streaming');
      if (!this.#ended) this.#transfer.refill();
      this.#watch();
    } catch (error) {
      this.#end(this.#explain(error));
    }
  }

  #finish(slot: Slot): void {
    const buffer = this.#transfer.take(slot);
    const loan = this.#loans.get(buffer);
    if (!loan) return;
    this.#loans.delete(buffer);
    const settle = (damage: string | undefined) => this.#settle(slot, buffer, loan, damage);
    const fail = (error: unknown) => loan.reject(this.#explain(error));
    if (slot.flags & BUFFER_DAMAGED) return settle('');
    try {
      const decoding = this.#transfer.deliver(slot, buffer);
      if (!decoding) return settle(undefined);
      this.#decoded = Promise.allSettled([this.#decoded, decoding])
        .then(() => decoding)
        .then(settle, fail);
    } catch (error) {
      fail(error);
    }
  }

  /** Hands a frame out, or captures it again. `damage` is empty where the driver gives no cause. */
  #settle(slot: Slot, buffer: SharedBuffer, loan: Loan, damage: string | undefined): void {
    this.#damaged = damage === undefined ? 0 : this.#damaged + 1;
    if (this.#damaged > MOST_DAMAGED_IN_A_ROW) {
      const problem = `more than ${MOST_DAMAGED_IN_A_ROW} frames in a row were damaged`;
      this.#end(this.#explain(new Error(damage ? `${problem} (${damage})` : problem)));
    }
    if (this.#ended) return loan.reject(this.#ended);
    if (damage !== undefined) return this.#lend(buffer, loan);
    this.#worked = true;
    loan.resolve({ sequence: slot.sequence, timestamp: slot.timestamp });
  }

  #explain(error: unknown): Error {
    return explained(blamePipeline(error, this.#plan, this.#before), this.#plan.queue.path);
  }

  /** A buffer that is being decoded into is given back when that has finished. */
  #end(reason: Error): void {
    if (this.#ended) return;
    this.#ended = reason;
    for (const { reject } of this.#loans.values()) reject(reason);
    this.#loans.clear();
    this.#cleanup[Symbol.dispose]();
  }
}

export function checkOptions({ count, copies, frameRate = 1 }: CaptureOptions): void {
  if (!Number.isInteger(count) || count < 1 || count > MOST_BUFFERS) {
    throw new RangeError(`count must be from 1 to ${MOST_BUFFERS}, not ${count}`);
  }
  if (copies !== 0 && copies !== 1) throw new RangeError(`copies must be 0 or 1, not ${copies}`);
  checkFrameRate(frameRate);
}

export function checkFrameRate(rate: number): void {
  const { least, most } = FRAME_RATES;
  if (!(rate >= least && rate <= most)) {
    throw new RangeError(`the frame rate must be from ${least} to ${most}, not ${rate}`);
  }
}
