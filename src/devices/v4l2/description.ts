/** What is known of one queue of a V4L2 device. It is plain data, from a device or from a dump. */
import {
  type ColorEncoding,
  type ColorRange,
  FORMATS,
  type FormatInfo,
} from '../../negotiation/index.js';

/** A width and a height. */
export interface FrameSize {
  readonly width: number;
  readonly height: number;
}

/** Every size from the least to the greatest, in steps that start at the least. */
export interface FrameSizeRange {
  readonly minWidth: number;
  readonly maxWidth: number;
  readonly stepWidth: number;
  readonly minHeight: number;
  readonly maxHeight: number;
  readonly stepHeight: number;
}

/** How the device lays one format out at one visible size. */
export interface CameraLayout extends FrameSize {
  /** Set when the device pads the picture, to the right and below: 1920x1088 for 1920x1080. */
  readonly coded?: FrameSize;
  /**
   * How a buffer holds the two fields of an interlaced picture. `top-first` and `bottom-first` have
   * them woven into one picture, and name the older. `sequential` has one above the other, and
   * `alternate` has one in each buffer. Absent: not known, and taken to be progressive.
   */
  readonly field?: 'progressive' | 'top-first' | 'bottom-first' | 'sequential' | 'alternate';
  /** The least stride of plane 0. */
  readonly stride: number;
  /** Set when the device also takes larger strides that are a multiple of this. */
  readonly strideAlign?: number;
  /** With `strideAlign`: the largest of those. */
  readonly maxStride?: number;
  /** The first fd's `sizeimage` at the least stride. */
  readonly size: number;
  readonly colorEncoding?: ColorEncoding;
  readonly colorRange?: ColorRange;
}

/** One pixel format of a camera, with its sizes and layouts. */
export interface CameraFormat {
  /** The V4L2 pixel format, which is not always the DRM one of the same letters. */
  readonly fourcc: number;
  /** The driver's words, such as `Motion-JPEG`. */
  readonly label?: string;
  /** What to call it in place of its code, where it came from a tool that has names of its own. */
  readonly name?: string;
  readonly compressed?: boolean;
  /** Absent: not known, so any size is taken on trust. */
  readonly sizes?: readonly (FrameSize | FrameSizeRange)[];
  /** Nothing is assumed of the stride or the colours at a size that has no entry. */
  readonly layouts?: readonly CameraLayout[];
  /** Nothing is known of the rate at a size that has no entry. */
  readonly frameRates?: readonly (FrameSize & {
    /** In frames a second, fastest first. */
    readonly rates: readonly number[];
    /** Whether it also has rates between the first and the last. */
    readonly continuous?: boolean;
  })[];
}

export type FieldOrder = NonNullable<CameraLayout['field']>;
export type FrameRates = NonNullable<CameraFormat['frameRates']>[number];

/** What one queue of a V4L2 device can do, as plain data. */
export interface CameraDescription {
  /** The participant's name. */
  readonly name: string;
  /** A capture queue writes buffers. An output queue, such as an encoder's input, reads them. */
  readonly queue: 'capture' | 'output';
  /** In the driver's order, with those that no display could show. */
  readonly formats: readonly CameraFormat[];
  /** What the device was set to. The size is the visible one. */
  readonly current?: FrameSize & { readonly fourcc: number; readonly frameRate?: number };
  /**
   * `V4L2_CAP_IO_MC`: the node ends a pipeline that is set up through a media controller. It lists
   * every format that it could write, and only those that match the pipeline will stream.
   */
  readonly mediaController?: boolean;
  /** What holds for a format and size whose layout does not say. The colours are those of YUV. */
  readonly defaults?: Pick<CameraLayout, 'field' | 'colorEncoding' | 'colorRange'>;
  /** How many buffers the driver needs to keep going. */
  readonly minBuffers?: number;
  /** Absent: not known, and assumed, since nearly every driver does. */
  readonly importsDmabuf?: boolean;
}

const BY_V4L2_FOURCC = new Map(
  FORMATS.flatMap((info) => [...info.v4l2, ...info.v4l2Separate].map((code) => [code, info])),
);

/** The DRM format of a V4L2 one. Compressed, Bayer and tiled formats have none. */
export function drmFormatOf(fourcc: number): FormatInfo | undefined {
  return BY_V4L2_FOURCC.get(fourcc);
}

/** The names of the DRM formats among `formats`, in their order. */
export function drmNamesOf(formats: readonly { readonly fourcc: number }[]): string[] {
  return [...new Set(formats.flatMap(({ fourcc }) => drmFormatOf(fourcc)?.name ?? []))];
}

/** Whether the format comes in this visible size. */
export function comesInSize(format: CameraFormat, wanted: FrameSize): boolean {
  if (layoutAt(format, wanted)?.coded) return true;
  return format.sizes?.some((size) => distanceTo(wanted, size) === 0) ?? true;
}

export function layoutAt({ layouts }: CameraFormat, size: FrameSize): CameraLayout | undefined {
  return layouts?.find((layout) => isSameSize(layout, size));
}

export function ratesAt({ frameRates }: CameraFormat, size: FrameSize): FrameRates | undefined {
  return frameRates?.find((entry) => isSameSize(entry, size));
}

export function isSameSize(a: FrameSize, b: FrameSize): boolean {
  return a.width === b.width && a.height === b.height;
}

/** Whether a buffer's rows are not those of one picture, so that no display could show it. */
export function splitsFields(field: FieldOrder | undefined): boolean {
  return field === 'sequential' || field === 'alternate';
}

function nearestIn(size: FrameSize | FrameSizeRange, wanted: FrameSize): FrameSize {
  if ('width' in size) return size;
  return {
    width: snap(wanted.width, size.minWidth, size.maxWidth, size.stepWidth),
    height: snap(wanted.height, size.minHeight, size.maxHeight, size.stepHeight),
  };
}

export function distanceTo(wanted: FrameSize, size: FrameSize | FrameSizeRange): number {
  const { width, height } = nearestIn(size, wanted);
  return Math.abs(width - wanted.width) + Math.abs(height - wanted.height);
}

/** The size nearest to `wanted` that one of `formats` comes in; `wanted` if they list none. */
export function nearestSize(formats: readonly CameraFormat[], wanted: FrameSize): FrameSize {
  const [nearest = wanted] = formats
    .flatMap(({ sizes }) => sizes ?? [wanted])
    .sort((a, b) => distanceTo(wanted, a) - distanceTo(wanted, b));
  return nearestIn(nearest, wanted);
}

function snap(value: number, min: number, max: number, step: number): number {
  const unit = Math.max(step, 1);
  const steps = Math.min(Math.round((value - min) / unit), Math.floor((max - min) / unit));
  return min + Math.max(steps, 0) * unit;
}

/** The best of the camera's formats that is one of `fourccs` and comes in this size. */
export function findFormat(
  { formats }: CameraDescription,
  fourccs: readonly number[],
  size: FrameSize,
): CameraFormat | undefined {
  return fourccs
    .flatMap((fourcc) => formats.filter((format) => format.fourcc === fourcc))
    .find((format) => comesInSize(format, size));
}

export function sizeText({ width, height }: FrameSize): string {
  return `${width}x${height}`;
}

/** A V4L2 pixel format as v4l2-ctl spells it. */
export function fourccText(fourcc: number): string {
  const letters = String.fromCharCode(...[0, 8, 16, 24].map((shift) => (fourcc >> shift) & 0x7f));
  return letters.replace(/[^ -~]/g, '?').trimEnd() + (fourcc >>> 31 ? '-BE' : '');
}
