/** Sets a queue to the format that a layout needs, and back again. */
import type { BufferLayout } from '../../negotiation/index.js';
import { codeOf } from '../../sys/errors.js';
import {
  type CameraFormat,
  type FrameSize,
  isSameSize,
  layoutAt,
  sizeText,
} from './description.js';
import { ioctls, MEMORY, type Picture, SELECTION } from './ioctls.js';
import { isJpeg } from './modes.js';
import {
  infoOf,
  pictureFor,
  stridesOf,
  whyNotAsAsked,
  whyOtherColors,
  whyOtherPlanes,
} from './picture.js';
import { type Queue, selectionOf, unless } from './queue.js';

/** How a queue is to fill, or to read, buffers of one layout. */
export interface Plan {
  readonly queue: Queue;
  /** The device's own format. */
  readonly format: CameraFormat;
  readonly layout: BufferLayout;
  /** Whether the device uses the buffers themselves, and not buffers of its own. */
  readonly direct: boolean;
}

/** What to ask a queue for. A pipeline's links check the colours and the field order too. */
export function pictureToAsk(
  queue: Queue,
  fourcc: number,
  size: FrameSize,
  strides: readonly number[],
): Picture {
  const picture = pictureFor(fourcc, size, strides);
  const current = queue.mediaController
    ? ioctls.v4l2GetFormat(queue.fd.raw, queue.type)
    : undefined;
  if (current?.fourcc !== fourcc) return picture;
  return { ...current, width: size.width, height: size.height, planes: picture.planes };
}

/** Makes TRY_FMT for a plan, and throws unless the driver grants just that. */
export function tryFormat(plan: Plan): Picture {
  return askFormat(plan, 'v4l2TryFormat');
}

/** Makes S_FMT for a plan, and throws unless the picture then lies where the layout has it. */
export function setFormat(plan: Plan): Picture {
  const { queue, layout } = plan;
  const granted = askFormat(plan, 'v4l2SetFormat');
  if (queue.direction !== 'capture') return granted;
  // A scaler may still be set to fill only a corner of the buffer, from an earlier, smaller size.
  unless(['ENOTTY', 'EINVAL', 'ENODATA', 'ERANGE'], () =>
    ioctls.v4l2SetCompose(queue.fd.raw, layout.width, layout.height),
  );
  if (isSameSize(granted, layout)) return granted;
  const filled = selectionOf(queue, SELECTION.compose);
  if (filled?.x === 0 && filled.y === 0 && isSameSize(filled, layout)) return granted;
  throw new Error(`the driver does not crop ${sizeText(granted)} to ${sizeText(layout)}`);
}

function askFormat(plan: Plan, ask: 'v4l2SetFormat' | 'v4l2TryFormat'): Picture {
  const { queue, format, layout, direct } = plan;
  const asked = pictureToAsk(queue, format.fourcc, layout, direct ? stridesOf(layout) : []);
  const granted = ioctls[ask](queue.fd.raw, queue.type, asked);
  const hasColors = infoOf(layout).yuv && queue.direction === 'capture' && !isJpeg(format);
  const problem =
    whyNotAsAsked({ ...asked, ...layoutAt(format, layout)?.coded }, granted) ??
    (direct ? whyOtherPlanes(granted, layout) : undefined) ??
    (hasColors ? whyOtherColors(granted, layout) : undefined);
  if (problem) throw new Error(problem);
  return granted;
}

/** A format outlives the open file, and is the next program's default. The queue must be idle. */
export function restoreFormat({ fd, type }: Queue, before: Picture | undefined): void {
  if (before) unless(['EINVAL'], () => ioctls.v4l2SetFormat(fd.raw, type, before));
  // In uvcvideo, S_FMT claims the camera for this file until it asks for no buffers.
  unless(['EINVAL'], () => ioctls.v4l2RequestBuffers(fd.raw, type, MEMORY.mmap, 0));
}

/** A camera that is gone or broken refuses even to stop. Closing it then frees its queue. */
export function ignoreFailure(call: () => unknown): void {
  try {
    call();
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
  }
}
