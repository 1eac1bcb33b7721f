/** The inputs of a capture device, and the signal on the current one. */
import { constants as files } from 'node:fs';
import { constants } from 'node:os';
import { gcd } from '../../negotiation/arithmetic.js';
import { InputError } from '../../negotiation/index.js';
import { printable } from '../../sys/printable.js';
import { setStatusFlag } from '../../sys/read.js';
import type { FrameSize } from './description.js';
import { type Input, ioctls, SELECTION, type Timings } from './ioctls.js';
import { checkIdle, enumerate, errnoOf, type Queue, selectionOf, unless } from './queue.js';

/** `V4L2_IN_ST_NO_POWER` and `V4L2_IN_ST_NO_SIGNAL`. */
const DEAD = 0x3;
const INPUT_CAP = { timings: 0x2, standards: 0x4 };
const SOURCE_CHANGE = 5;
/** `V4L2_DV_FL_REDUCED_FPS`: the clock is really 1000/1001 of what the timings say. */
const REDUCED_RATE = 0x4;

/** What QUERY_DV_TIMINGS means by each error. */
const SIGNAL_FAULTS: Readonly<Record<number, string>> = {
  [constants.errno.ENOLINK]: 'no signal',
  [constants.errno.ENOLCK]: 'no signal that it can lock on to',
  [constants.errno.ERANGE]: 'no signal in its range of sizes and rates',
};

function listInputs({ fd }: Queue): Input[] {
  return enumerate((index) => ioctls.v4l2EnumInput(fd.raw, index));
}

function currentInput({ fd }: Queue): Input | undefined {
  const index = ioctls.v4l2GetInput(fd.raw);
  return index === undefined ? undefined : ioctls.v4l2EnumInput(fd.raw, index);
}

function inputsText(inputs: readonly Input[]): string {
  return inputs.map(({ index, name }) => `${index} (${printable(name)})`).join(', ');
}

export function selectInput(queue: Queue, index: number): void {
  const inputs = listInputs(queue);
  if (!inputs[index]) {
    const others = inputs.length > 0 ? `only ${inputsText(inputs)}` : 'nor any other';
    throw new InputError(`${queue.path} has no input ${index}, ${others}`);
  }
  if (ioctls.v4l2GetInput(queue.fd.raw) === index) return;
  // em28xx and stk1160 would switch the input under another program's capture.
  checkIdle(queue);
  ioctls.v4l2SetInput(queue.fd.raw, index);
}

/**
 * Sets a receiver to the timings that it detects, which no driver does by itself. Returns whether
 * the driver will announce the next change. Throws with the code `ENOLINK` if there is no signal.
 */
export function lockToSignal(queue: Queue): boolean {
  const { fd } = queue;
  const input = currentInput(queue);
  // In this order, a change that the query does not see is still announced.
  setStatusFlag(fd, files.O_NONBLOCK, true);
  const announces = ioctls.v4l2Subscribe(fd.raw, SOURCE_CHANGE, input?.index ?? 0);
  if (announces) hasSourceChanged(queue);
  const detected = detectTimings(queue);
  if (!detected && input && input.status & DEAD) throw noSignal(queue, 'no signal');
  if (detected && !isSet(queue, detected)) ioctls.v4l2SetTimings(fd.raw, detected.raw);
  checkDigitalSignal(queue);
  return announces;
}

/** A digital receiver without a signal sends no frames, where an analogue one sends blank ones. */
export function checkDigitalSignal(queue: Queue): void {
  const input = currentInput(queue);
  if (input && input.capabilities & INPUT_CAP.timings && input.status & DEAD) {
    throw noSignal(queue, 'no signal');
  }
}

/** Takes all waiting events. */
export function hasSourceChanged({ fd }: Queue): boolean {
  return enumerate(() => ioctls.v4l2DequeueEvent(fd.raw)).includes(SOURCE_CHANGE);
}

function detectTimings(queue: Queue): Timings | undefined {
  try {
    return unless(['EINVAL'], () => ioctls.v4l2QueryTimings(queue.fd.raw));
  } catch (error) {
    const fault = SIGNAL_FAULTS[errnoOf(error)];
    throw fault ? noSignal(queue, fault) : error;
  }
}

function timingsOf({ fd }: Queue): Timings | undefined {
  try {
    return unless(['EINVAL'], () => ioctls.v4l2GetTimings(fd.raw));
  } catch (error) {
    if (SIGNAL_FAULTS[errnoOf(error)]) return undefined;
    throw error;
  }
}

/** Setting timings resets the format, and some receivers announce that as another change. */
function isSet(queue: Queue, detected: Timings): boolean {
  const set = timingsOf(queue);
  const fields = ['width', 'height', 'interlaced', 'totalWidth', 'totalHeight'] as const;
  if (!set || fields.some((field) => set[field] !== detected[field])) return false;
  // A measured clock wanders a little.
  return Math.abs(set.pixelClock - detected.pixelClock) <= detected.pixelClock / 2000;
}

function noSignal(queue: Queue, fault: string): Error {
  const input = currentInput(queue);
  const others = listInputs(queue).filter(({ index }) => index !== input?.index);
  const where = input ? ` on input ${inputsText([input])}` : '';
  const hint = others.length > 0 ? `; it also has input ${inputsText(others)}` : '';
  return Object.assign(new Error(`${queue.path} has ${fault}${where}${hint}`), { code: 'ENOLINK' });
}

/** Frames a second of the timings that the receiver is set to. */
export function signalRate(queue: Queue): number | undefined {
  const timings = timingsOf(queue);
  if (!timings) return undefined;
  const rate = timings.pixelClock / (timings.totalWidth * timings.totalHeight);
  if (!(rate > 0 && Number.isFinite(rate))) return undefined;
  return timings.flags & REDUCED_RATE ? (Math.round(rate) * 1000) / 1001 : rate;
}

/** The shape of a pixel of a picture of `size`, in lowest terms. */
export function pixelAspectOf(queue: Queue, size: FrameSize): FrameSize {
  const { fd, type } = queue;
  const stated = unless(['ENOTTY', 'EINVAL', 'ENODATA'], () =>
    ioctls.v4l2GetPixelAspect(fd.raw, type),
  );
  // V4L2 states height over width, and before scaling. Only a video input's crop is what is scaled.
  const isVideo =
    (currentInput(queue)?.capabilities ?? 0) & (INPUT_CAP.timings | INPUT_CAP.standards);
  const source = (isVideo ? selectionOf(queue, SELECTION.crop) : undefined) ?? size;
  const width = (stated?.denominator || 1) * source.width * size.height;
  const height = (stated?.numerator || 1) * source.height * size.width;
  if (width === 0 || height === 0) return { width: 1, height: 1 };
  const unit = gcd(width, height);
  return { width: width / unit, height: height / unit };
}
