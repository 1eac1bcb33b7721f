/** Describes a live queue by asking its driver. Nothing here disturbs a stream. */
import { codeOf } from '../../sys/errors.js';
import {
  type CameraDescription,
  type CameraFormat,
  type CameraLayout,
  comesInSize,
  type FrameSize,
  isSameSize,
} from './description.js';
import { pictureToAsk } from './format.js';
import { FORMAT_COMPRESSED, ioctls, MEMORY, MIN_BUFFERS_CONTROL, SELECTION } from './ioctls.js';
import { colorsOf, fieldOrderOf, pictureFor } from './picture.js';
import { enumerate, hasBuffers, type Queue, selectionOf, unless } from './queue.js';
import { currentRate, listRates } from './rates.js';

/** A codec pads a picture to whole blocks, and the largest, AV1's, has this many pixels each way. */
const MOST_BLOCK = 128;
/** The largest stride alignment that is looked for. */
const MOST_ALIGN = 4096;
/** Padding beyond any real need: a driver that takes this much is taken to have no limit. */
const AMPLE_PADDING = 65_536;

export function describeQueue(queue: Queue, name: string): CameraDescription {
  const { fd, type, direction } = queue;
  const now = ioctls.v4l2GetFormat(fd.raw, type);
  const { importsDmabuf, leastGranted } = probeBuffers(queue);
  const control = unless(['EACCES', 'EBUSY'], () =>
    ioctls.v4l2GetControl(fd.raw, MIN_BUFFERS_CONTROL[direction]),
  );
  const frameRate = currentRate(queue);
  const minBuffers = Math.max(control ?? 0, leastGranted ?? 0);
  return {
    name,
    queue: direction,
    formats: listFormats(queue).map((format) => {
      const sizes = enumerate((index) => ioctls.v4l2EnumSize(fd.raw, format.fourcc, index));
      return sizes.length > 0 ? { ...format, sizes } : format;
    }),
    ...(now && {
      current: { fourcc: now.fourcc, ...visibleSize(queue, now), ...(frameRate && { frameRate }) },
    }),
    ...(queue.mediaController && { mediaController: true }),
    ...(minBuffers > 0 && { minBuffers }),
    ...(importsDmabuf !== undefined && { importsDmabuf }),
  };
}

function visibleSize(queue: Queue, coded: FrameSize): FrameSize {
  const filled = selectionOf(queue, SELECTION.compose);
  const { width, height } =
    filled?.x === 0 && filled.y === 0 && pads(coded, filled) ? filled : coded;
  return { width, height };
}

function pads(coded: FrameSize, visible: FrameSize): boolean {
  const padding = [coded.width - visible.width, coded.height - visible.height];
  return padding.every((pixels) => pixels >= 0 && pixels < MOST_BLOCK);
}

/** Adds the frame rates of `format` at each of `sizes`. */
export function probeRates(
  queue: Queue,
  format: CameraFormat,
  sizes: readonly FrameSize[],
): CameraFormat {
  const known = format.frameRates ?? [];
  const found = sizes
    .filter((size) => !known.some((entry) => isSameSize(entry, size)))
    .flatMap((size) => listRates(queue, format.fourcc, size) ?? []);
  return found.length > 0 ? { ...format, frameRates: [...known, ...found] } : format;
}

export function listFormats({ fd, type }: Queue): CameraFormat[] {
  return enumerate((index) => ioctls.v4l2EnumFormat(fd.raw, type, index)).map(
    ({ fourcc, name, flags }) => ({
      fourcc,
      label: name,
      compressed: (flags & FORMAT_COMPRESSED) !== 0,
    }),
  );
}

function probeBuffers(queue: Queue): { importsDmabuf?: boolean; leastGranted?: number } {
  const { fd, type } = queue;
  const request = (count: number) => ioctls.v4l2RequestBuffers(fd.raw, type, MEMORY.dmabuf, count);
  try {
    if (hasBuffers(queue)) {
      const none = pictureFor(0, { width: 0, height: 0 });
      ioctls.v4l2CreateBuffers(fd.raw, type, MEMORY.dmabuf, 0, none);
      return { importsDmabuf: true };
    }
    request(0);
  } catch (error) {
    if (codeOf(error) === 'EINVAL') return { importsDmabuf: false };
    if (codeOf(error) === 'EBUSY' || codeOf(error) === 'ENOTTY') return {};
    throw error;
  }
  // Slots for dma-bufs have no memory, and the driver raises their count to its minimum. A codec
  // that has not been given a format yet may refuse.
  const grant = unless(['EINVAL', 'EBUSY', 'ENOMEM'], () => request(1));
  if (grant) request(0);
  return { importsDmabuf: true, leastGranted: grant?.count };
}

/**
 * Adds what TRY_FMT says of `format` at `size`. That outranks the driver's list of sizes: if it
 * answers with another size, only that one is left. A slightly larger answer is taken as padding
 * where the driver has a compose rectangle to crop with; whether it does crop shows in a trial.
 */
export function probeFormat(queue: Queue, format: CameraFormat, size: FrameSize): CameraFormat {
  const listed = comesInSize(format, size);
  const crops = () => selectionOf(queue, SELECTION.compose) !== undefined;
  if (!listed && (format.sizes?.every((entry) => 'width' in entry) || !crops())) return format;
  const attempt = (stride: number) =>
    unless(['ENOTTY', 'EINVAL', 'EBUSY'], () =>
      ioctls.v4l2TryFormat(
        queue.fd.raw,
        queue.type,
        pictureToAsk(queue, format.fourcc, size, [stride]),
      ),
    );
  const least = attempt(0);
  if (!least) return format;
  if (least.fourcc !== format.fourcc) return { ...format, sizes: [] };
  const coded = { width: least.width, height: least.height };
  const padded = !isSameSize(coded, size);
  if (padded && !(pads(coded, size) && crops()))
    return listed ? { ...format, sizes: [coded] } : format;
  const [plane] = least.planes;
  if (!plane?.stride) return format;
  const layout = {
    width: size.width,
    height: size.height,
    ...(padded && { coded }),
    field: fieldOrderOf(least),
    ...plane,
    ...probePadding(plane.stride, (stride) => attempt(stride)?.planes[0]?.stride ?? 0),
    ...colorsOf(least),
  };
  return { ...format, layouts: [layout] };
}

/** A driver rounds a stride that it cannot do up or down, clamps it, or answers with its least. */
export function probePadding(
  least: number,
  grantFor: (stride: number) => number,
): Pick<CameraLayout, 'strideAlign' | 'maxStride'> {
  // Each question is a USB transfer on a webcam, so a fixed stride is found in two.
  const padded = [MOST_ALIGN, 256].map((padding) => grantFor(least + padding));
  if (padded.every((stride) => stride <= least)) return {};
  const after = (stride: number) => {
    for (let step = 1; step <= MOST_ALIGN; step *= 2) {
      const granted = grantFor(stride + step);
      if (granted > stride) return granted;
    }
    return stride;
  };
  // The least stride need not be aligned, so the step is measured between the next two.
  const second = after(least);
  const strideAlign = after(second) - second;
  if (strideAlign === 0 || second % strideAlign !== 0) return {};
  const ample = Math.ceil((least + AMPLE_PADDING) / strideAlign) * strideAlign;
  const most = grantFor(ample);
  if (most >= ample) return { strideAlign };
  return { strideAlign, maxStride: Math.max(most, second + strideAlign, ...padded) };
}
