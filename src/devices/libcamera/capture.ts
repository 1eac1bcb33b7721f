import { readSync } from 'node:fs';
import type { SharedBuffer } from '../../buffers/buffer.js';
import { blit } from '../../buffers/pixels/blit.js';
import { Cleanup } from '../../sys/cleanup.js';
import { attempt } from '../../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../../sys/fd.js';
import { FdWatcher, PRIORITY, READABLE } from '../../sys/watch.js';
import type { CapturedFrame, CaptureOptions, CaptureStream } from '../v4l2/capture.js';
import { beginDriverWrite } from '../v4l2/cpu-writes.js';
import { isSameSize } from '../v4l2/description.js';
import { ioctls } from '../v4l2/ioctls.js';
import { wrongLayout } from '../v4l2/transfer.js';
import { adopt, planesOf } from './buffers.js';
import { COMPLETION_WORDS, calls, type Handle, loggedError, STATUS } from './calls.js';
import { explainedFor } from './session.js';

/** An ISP marks its first frames while exposure settles. Ten seconds of them is a fault. */
const MOST_UNUSABLE_IN_A_ROW = 300;

/** What the device adds to a caller's options, once it has configured the camera. */
export interface CaptureSettings extends CaptureOptions {
  readonly session: Handle;
  /** What messages call the camera. */
  readonly name: string;
  readonly stride: number;
  /** The most requests that the pipeline takes at once. Older ones cancel any more. */
  readonly depth: number;
  readonly writesWithCpu: boolean;
  readonly witness: BorrowedFd | undefined;
}

interface Loan {
  readonly buffer: SharedBuffer;
  readonly resolve: (frame: CapturedFrame) => void;
  readonly reject: (error: Error) => void;
}

export class Capture implements CaptureStream {
  readonly cameraFormat: string;
  readonly frameRate: number | undefined;
  readonly field = 'progressive';
  readonly pixelAspect = { width: 1, height: 1 };
  readonly warning: string | undefined;
  readonly #settings: CaptureSettings;
  readonly #pipe: OwnedFd;
  readonly #watchers: readonly (readonly [FdWatcher, events: number])[];
  readonly #cleanup: Cleanup;
  /** What the camera fills, by slot: the caller's buffers, or with a copy its own. */
  readonly #slots: SharedBuffer[];
  /** Every buffer so far, and whether a call of `capture` has it now. */
  readonly #inUse = new Map<SharedBuffer, boolean>();
  readonly #queued = new Map<number, Loan>();
  readonly #waiting: Loan[] = [];
  readonly #completion = new BigUint64Array(COMPLETION_WORDS);
  #unusable = 0;
  #ended: Error | undefined;

  constructor(settings: CaptureSettings) {
    const { session, layout, copies, stride, witness } = settings;
    this.#settings = settings;
    this.cameraFormat = layout.format;
    using setup = new Cleanup();
    // The session is closed already if the process is exiting.
    setup.defer(() => attempt(() => calls().libcameraStop(session)));
    const own = copies > 0 ? calls().libcameraAllocate(session) : [];
    this.#slots = own.map((planes) => setup.use(adopt(planes, layout, stride)));
    const duration = frameDurationFor(settings);
    this.frameRate = duration === undefined ? undefined : 1e6 / duration;
    const isIgnored = settings.frameRate !== undefined && duration === undefined;
    this.warning = isIgnored ? `the frame rate of ${settings.name} cannot be set` : undefined;
    this.#pipe = setup.use(
      new OwnedFd(calls().libcameraStart(session, witness?.raw ?? -1, duration ?? 0)),
    );
    const watch = (fd: BorrowedFd, events: number, step: () => void) =>
      [setup.use(new FdWatcher(fd, () => this.#guarded(step))), events] as const;
    this.#watchers = [
      watch(this.#pipe, READABLE, () => this.#complete()),
      // libcamera learns of an unplug from udev alone, whose events do not reach a sandbox.
      ...(witness ? [watch(witness, PRIORITY, () => this.#checkPresent())] : []),
    ];
    this.#cleanup = setup.move();
  }

  get running(): boolean {
    return !this.#ended;
  }

  async capture(buffer: SharedBuffer): Promise<CapturedFrame> {
    if (this.#ended) throw this.#ended;
    this.#admit(buffer);
    try {
      const { copies, writesWithCpu } = this.#settings;
      using _write = copies === 0 && writesWithCpu ? beginDriverWrite(buffer) : undefined;
      this.#inUse.set(buffer, true);
      return await new Promise((resolve, reject) =>
        this.#guarded(() => this.#waiting.push({ buffer, resolve, reject })),
      );
    } finally {
      this.#inUse.set(buffer, false);
    }
  }

  [Symbol.dispose](): void {
    const stopped = new Error(`capture from ${this.#settings.name} has been stopped`);
    this.#end(Object.assign(stopped, { code: 'ECANCELED' }));
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #admit(buffer: SharedBuffer): void {
    if (this.#inUse.get(buffer)) throw new Error('the camera already has this buffer');
    if (this.#inUse.has(buffer)) return;
    const { layout, count, copies } = this.#settings;
    const misfit = wrongLayout(layout, buffer);
    if (misfit && (copies === 0 || !isSameSize(buffer.layout, layout))) throw misfit;
    if (copies === 0 && !buffer.dmabuf) throw new Error('a memfd needs `copies: 1`');
    if (this.#inUse.size === count)
      throw new RangeError(`the stream was started for ${count} buffers`);
    if (copies === 0) this.#slots.push(buffer);
  }

  /** Runs `step`, and gives the camera what waits for it. A failure ends the stream. */
  #guarded(step: () => unknown): void {
    try {
      step();
      if (!this.#ended) this.#refill();
    } catch (error) {
      this.#end(explainedFor(this.#settings.name, error));
    }
  }

  #refill(): void {
    const { session, copies, depth } = this.#settings;
    for (let loan = this.#waiting[0]; loan && this.#queued.size < depth; loan = this.#waiting[0]) {
      const { buffer } = loan;
      const slot = this.#slots.findIndex((each, index) =>
        copies === 0 ? each === buffer : !this.#queued.has(index),
      );
      const filled = this.#slots[slot];
      if (!filled) break;
      calls().libcameraQueue(session, slot, planesOf(filled));
      this.#queued.set(slot, loan);
      this.#waiting.shift();
    }
    // An idle stream does not keep the process alive.
    for (const [watcher, events] of this.#watchers)
      watcher.watch(this.#queued.size > 0 ? events : 0);
  }

  #complete(): void {
    readSync(this.#pipe.raw, this.#completion);
    const [index, status, sequence, timestamp = 0n] = this.#completion;
    const slot = Number(index);
    const [loan, filled] = [this.#queued.get(slot), this.#slots[slot]];
    if (!loan || !filled) return;
    if (status === STATUS.cancelled) {
      this.#checkPresent();
      throw new Error(`libcamera gave up on a frame: ${loggedError() ?? 'it gives no reason'}`);
    }
    this.#unusable = status === STATUS.success ? 0 : this.#unusable + 1;
    if (this.#unusable > MOST_UNUSABLE_IN_A_ROW)
      throw new Error(`more than ${MOST_UNUSABLE_IN_A_ROW} frames in a row were damaged`);
    this.#queued.delete(slot);
    if (status !== STATUS.success) return void this.#waiting.unshift(loan);
    try {
      if (filled !== loan.buffer) copy(filled, loan.buffer);
      loan.resolve({ sequence: Number(sequence), timestamp });
    } catch (error) {
      loan.reject(explainedFor(this.#settings.name, error));
    }
  }

  /** Throws with the code `ENODEV` if the camera is gone. */
  #checkPresent(): void {
    const { witness } = this.#settings;
    if (witness) ioctls.v4l2QueryCapabilities(witness.raw);
  }

  #end(reason: Error): void {
    if (this.#ended) return;
    this.#ended = reason;
    for (const { reject } of [...this.#queued.values(), ...this.#waiting.splice(0)]) reject(reason);
    this.#queued.clear();
    this.#cleanup[Symbol.dispose]();
  }
}

function copy(from: SharedBuffer, to: SharedBuffer): void {
  using source = from.access('read');
  using target = to.access('write');
  blit(source, target);
}

/** In microseconds. Nothing where the rate is left to the camera, or cannot be set. */
function frameDurationFor({ session, frameRate }: CaptureSettings): number | undefined {
  if (frameRate === undefined) return undefined;
  const limits = calls().libcameraFrameDurations(session);
  return limits && Math.min(Math.max(Math.round(1e6 / frameRate), limits[0]), limits[1]);
}
