/** From a description to a participant. Nothing here touches a device. */
import { v4l2Format } from '../../negotiation/formats.js';
import {
  type CapabilitySet,
  type Constraints,
  FORMATS,
  type FormatInfo,
  formatInfo,
  LINEAR,
  type Participant,
  planeExtent,
  type Request,
  type Usage,
} from '../../negotiation/index.js';
import { MAX_UNABLE_LENGTH } from '../../negotiation/limits.js';
import type { DeviceSupport } from '../device.js';
import {
  type CameraDescription,
  type CameraFormat,
  type CameraLayout,
  comesInSize,
  drmFormatOf,
  drmNamesOf,
  type FrameSize,
  findFormat,
  layoutAt,
  splitsFields,
} from './description.js';
import { whyNoFormat } from './shortfall.js';

/** One buffer is being filled while the next waits, or every other frame is lost. */
const LEAST_HELD = 2;
/** The bound that `support` gives for a driver that lists no sizes. */
const UNLISTED_SIZE = 16_384;

export const QUEUE_USAGE = { capture: 'device-write', output: 'device-read' } as const;

/**
 * The sets of a camera, or of another V4L2 queue, for one request. With `copies: 0` the device
 * uses a dma-buf itself. With `copies: 1` it keeps its own buffers, and the CPU copies each frame.
 */
export function cameraParticipant(
  camera: CameraDescription,
  request: Request,
  usage: readonly Usage[] = [QUEUE_USAGE[camera.queue]],
): Participant {
  const { name } = camera;
  const held = Math.max(camera.minBuffers ?? 0, LEAST_HELD);
  const party = { name, usage, buffers: { held } };
  const opposite = camera.queue === 'capture' ? 'output' : 'capture';
  if (usage.includes(QUEUE_USAGE[opposite]) && !usage.includes(QUEUE_USAGE[camera.queue])) {
    const unable = `has no ${opposite} queue, which ${QUEUE_USAGE[opposite]} needs`;
    return { ...party, sets: [], unable };
  }
  const wanted = wantedFormats(request);
  const sets = grouped(wanted.flatMap((info) => setsFor(camera, info, request)));
  if (sets.length > 0) return { ...party, sets };
  return {
    ...party,
    sets,
    unable: whyNoFormat(camera, wanted, request).slice(0, MAX_UNABLE_LENGTH),
  };
}

export function cameraSupport({ formats }: CameraDescription): DeviceSupport {
  const unlisted = [{ width: UNLISTED_SIZE, height: UNLISTED_SIZE }];
  const sizes = formats
    .filter(({ fourcc }) => drmFormatOf(fourcc))
    .flatMap((format) => format.sizes ?? unlisted);
  return {
    formats: drmNamesOf(formats),
    maxWidth: Math.max(0, ...sizes.map((size) => ('width' in size ? size.width : size.maxWidth))),
    maxHeight: Math.max(
      0,
      ...sizes.map((size) => ('width' in size ? size.height : size.maxHeight)),
    ),
  };
}

export function wantedFormats({ formats }: Request): readonly FormatInfo[] {
  return formats ? [...new Set(formats.flatMap((name) => formatInfo(name) ?? []))] : FORMATS;
}

function setsFor(camera: CameraDescription, info: FormatInfo, size: FrameSize): CapabilitySet[] {
  const looksOf = (source: CameraFormat) => ({ ...camera.defaults, ...layoutAt(source, size) });
  const whole = (source: CameraFormat) => !splitsFields(looksOf(source).field);
  const sources = [info.v4l2, info.v4l2Separate]
    .flatMap((fourccs) => findFormat(camera, fourccs, size) ?? [])
    .filter(whole);
  const formats = [info.name];
  const picture = (source: CameraFormat): Constraints => ({
    minWidth: size.width,
    maxWidth: size.width,
    minHeight: size.height,
    maxHeight: size.height,
    // The colours of an output queue are whatever its user says they are.
    ...(info.yuv && camera.queue === 'capture' && colorsOf(looksOf(source))),
  });
  const direct = (camera.importsDmabuf === false ? [] : sources).map((source) => ({
    formats,
    constraints: { ...picture(source), dmabuf: true, ...memoryOf(source, info, size) },
  }));
  const copied = sources
    .slice(0, 1)
    .map((source) => ({ formats, copies: 1, constraints: picture(source) }));
  // The driver alone knows a tiled layout, so there are no strides to ask for and no copy to make.
  const tiled = (camera.importsDmabuf === false ? [] : camera.formats).flatMap((source) => {
    const twin = v4l2Format(source.fourcc);
    if (twin?.info !== info || twin.modifier === LINEAR) return [];
    if (!comesInSize(source, size) || !whole(source)) return [];
    const planes: Constraints = twin.separate ? { planes: 'separate' } : {};
    return {
      formats,
      modifiers: [twin.modifier],
      constraints: { ...picture(source), dmabuf: true, ...planes },
    };
  });
  return [...direct, ...tiled, ...copied];
}

function colorsOf(layout: CameraDescription['defaults']): Constraints {
  return {
    ...(layout?.colorEncoding && { colorEncodings: [layout.colorEncoding] }),
    ...(layout?.colorRange && { colorRanges: [layout.colorRange] }),
  };
}

function memoryOf(source: CameraFormat, info: FormatInfo, size: FrameSize): Constraints {
  const separate = info.v4l2Separate.includes(source.fourcc);
  const layout = layoutAt(source, size);
  const rows = layout?.coded?.height ?? size.height;
  return {
    ...(separate && { planes: 'separate' }),
    ...(rows > size.height && { heightAlign: alignmentThatPads(size.height, rows) }),
    // V4L2 has no plane offsets: chroma starts right after the coded rows.
    ...(!separate && info.planes.length > 1 && { planes: 'packed', maxRows: rows }),
    ...(layout && stridesOf(layout, info, separate)),
  };
}

/** An alignment that rounds `height` up to exactly `rows`: 16 for 1080 and 1088. */
function alignmentThatPads(height: number, rows: number): number {
  for (let alignment = 2; rows % alignment === 0; alignment *= 2) {
    if (alignment > rows - height) return alignment;
  }
  return rows;
}

function stridesOf(layout: CameraLayout, info: FormatInfo, separate: boolean): Constraints {
  const { stride, strideAlign, maxStride, size } = layout;
  const least = { minStride: stride, minSize: size };
  if (strideAlign === undefined) return { ...least, maxStride: stride };
  const planes = separate ? [0] : [...info.planes.keys()];
  const { height } = layout.coded ?? layout;
  const image = planes.reduce(
    (sum, plane) =>
      sum + planeStride(info, plane, stride) * planeExtent(info, plane, 1, height).rows,
    0,
  );
  // The driver aligns plane 0, and the model every plane. YUV420 with a stride that is a multiple
  // of 32 has chroma strides that are multiples of 16, so 16 is the same demand.
  const chromaAlign = planeStride(info, planes.at(-1) ?? 0, strideAlign);
  return {
    ...least,
    strideAlign: Number.isInteger(chromaAlign) ? Math.min(chromaAlign, strideAlign) : strideAlign,
    ...(maxStride !== undefined && { maxStride }),
    // What the driver adds after the image grows with the stride.
    ...(size > image && { extraRows: Math.ceil((size - image) / stride) }),
  };
}

/** The stride of a plane that shares its fd with plane 0, whose stride is `stride`. */
export function planeStride({ planes }: FormatInfo, plane: number, stride: number): number {
  const [first] = planes;
  const other = planes[plane] ?? first;
  return (stride * other.bytes * first.width) / (other.width * first.bytes);
}

/** Joins sets that differ only in their format. */
function grouped(sets: readonly CapabilitySet[]): CapabilitySet[] {
  const groups = new Map<string, CapabilitySet>();
  for (const { formats = [], ...rest } of sets) {
    const key = JSON.stringify({ ...rest, modifiers: String(rest.modifiers) });
    groups.set(key, { formats: [...(groups.get(key)?.formats ?? []), ...formats], ...rest });
  }
  return [...groups.values()];
}
