/** `Pixels` as the native loops take them. */
import { formatHint } from '../../negotiation/format-names.js';
import { FORMATS, type FormatInfo, formatInfo, planeExtent } from '../../negotiation/index.js';
import { checkObject, refuse } from '../../negotiation/input/arguments.js';
import type { Channel, Samples } from '../../negotiation/storage.js';
import type { CpuAccess } from '../../sys/dmabuf.js';
import { bytesOf } from '../arguments.js';
import type { Pixels } from '../buffer.js';
import {
  type Colors,
  ENCODINGS,
  greyMatrices,
  type Matrices,
  rgbMatrices,
  yuvMatrices,
} from './color.js';
import type { Rect } from './rect.js';

export type Plane = Pixels['planes'][number];

/** What a format's bytes mean. There is one object for each format and its colours. */
export interface Coding extends Matrices {
  readonly format: FormatInfo;
  /** Equal where samples mean the same. YUV only. */
  readonly colors: string | undefined;
  readonly channels: Int32Array;
}

export interface Image {
  readonly width: number;
  readonly height: number;
  readonly coding: Coding;
  readonly planes: readonly Plane[];
}

/** Far above any screen or sensor, and low enough that a scratch row stays small. */
export const MAX_SIDE = 65536;
const codings = new Map<string, Coding>();

/** The formats that `blit` and `fill` read and write, in the format table's order. */
export const BLIT_FORMATS: readonly string[] = FORMATS.filter(({ samples }) => samples).map(
  ({ name }) => name,
);

function fieldsOf(channel: Channel | undefined): number[] {
  if (!channel) return [0, 0, 0, 0, 0, 0, 0];
  const { plane, position, step, across, down, bits } = channel;
  return [plane, position >> 3, step, Math.log2(across), Math.log2(down), position & 7, bits];
}

function matricesOf({ kind, channels }: Samples, colors: Colors): Matrices {
  if (kind === 'yuv') return yuvMatrices(channels, colors);
  if (kind === 'grey') return greyMatrices(channels, colors.range);
  return rgbMatrices(channels, kind === 'half-float');
}

const NO_MATRICES: Matrices = { decode: new Float32Array(), encode: new Float32Array() };

const cannotDraw = (format: string) =>
  new RangeError(
    `the CPU cannot draw with the format ${format}${formatInfo(format) ? '' : formatHint(format)}`,
  );

/** Throws a RangeError for a format whose rows can be read and copied, but not its pixels. */
export function checkDrawable({ coding: { format } }: Image): void {
  if (!format.samples) throw cannotDraw(format.name);
}

/** Reads each member once, since a getter may answer differently the next time. */
function pictureOf(layout: Pixels['layout'], argument: string): Omit<Image, 'planes'> {
  checkObject(layout, argument, "{ width: 640, height: 480, format: 'NV12' }");
  const { width, height, format, colorEncoding, colorRange } = layout;
  if (typeof width !== 'number') refuse(`${argument}.width`, 'a number', width);
  if (typeof height !== 'number') refuse(`${argument}.height`, 'a number', height);
  if (typeof format !== 'string' && typeof format !== 'number') {
    refuse(`${argument}.format`, 'a name such as "NV12"', format);
  }
  if (![width, height].every((side) => Number.isInteger(side) && side > 0 && side <= MAX_SIDE)) {
    throw new RangeError(`a picture's sides must be from 1 to ${MAX_SIDE}, not ${width}x${height}`);
  }
  const encoding = colorEncoding ?? (height > 576 ? 'bt709' : 'bt601');
  if (!ENCODINGS.includes(encoding) && formatInfo(format)?.yuv) {
    refuse(`${argument}.colorEncoding`, `one of ${ENCODINGS.join(', ')}`, encoding);
  }
  return { width, height, coding: codingOf(format, encoding, colorRange) };
}

function codingOf(
  name: string,
  encoding: Colors['encoding'],
  colorRange?: Colors['range'],
): Coding {
  const format = formatInfo(name);
  const range = colorRange ?? (format?.yuv ? 'limited' : 'full');
  const key = `${format?.name} ${format?.yuv ? encoding : ''} ${range}`;
  const known = codings.get(key);
  if (known) return known;

  if (!format?.linear) throw cannotDraw(name);
  const { samples } = format;
  const coding = {
    format,
    colors: format.yuv ? `${encoding} ${range}` : undefined,
    channels: Int32Array.from([0, 1, 2, 3].flatMap((index) => fieldsOf(samples?.channels[index]))),
    ...(samples ? matricesOf(samples, { encoding, range }) : NO_MATRICES),
  };
  codings.set(key, coding);
  return coding;
}

/**
 * Throws an InputError that names `argument` unless it is pixels that allow `access`, and a
 * RangeError unless the planes hold the whole picture.
 */
export function imageOf(pixels: Pixels, argument: string, access: CpuAccess): Image {
  const { layout, planes }: Partial<Pixels> = pixels ?? {};
  const isBuffer = layout && 'whenIdle' in pixels;
  if (!layout || !planes || isBuffer) {
    refuse(argument, `the pixels that buffer.access('${access}') or createPixels gives`, pixels);
  }
  const { width, height, coding } = pictureOf(layout, `${argument}.layout`);
  const checked = coding.format.planes.map((_, index) => {
    const { rowBytes, rows } = planeExtent(coding.format, index, width, height);
    const { bytes: given = new Uint8Array(), stride = 0 } = planes[index] ?? {};
    const bytes = bytesOf(given, `${argument}.planes[${index}].bytes`, access);
    if (typeof stride !== 'number')
      refuse(`${argument}.planes[${index}].stride`, 'a number', stride);
    const needed = (rows - 1) * stride + rowBytes;
    if (!Number.isInteger(stride) || stride < rowBytes || bytes.length < needed) {
      const gone = bytes.length === 0 && stride > 0 ? '; was its buffer closed?' : '';
      throw new RangeError(
        `${argument}: plane ${index} has ${bytes.length} bytes at a stride of ${stride}, ` +
          `too few for ${width}x${height} ${coding.format.name}${gone}`,
      );
    }
    return { bytes, stride };
  });
  return { width, height, coding, planes: checked };
}

/** Zeroed memory without padding. The default is ARGB8888. */
export function blankImage(width: number, height: number, like?: Coding): Image {
  const coding = like ?? codingOf('ARGB8888', 'bt601');
  const planes = coding.format.planes.map((_, index) => {
    const { rowBytes, rows } = planeExtent(coding.format, index, width, height);
    return { bytes: new Uint8Array(rowBytes * rows), stride: rowBytes };
  });
  return { width, height, coding, planes };
}

/** Whether the rectangle's corner is on the grid of the image's chroma samples. */
export function startsOnGrid({ coding }: Image, { x, y }: Rect): boolean {
  const { horizontal, vertical } = coding.format.subsampling;
  return x % horizontal === 0 && y % vertical === 0;
}

/** A view of a part of the image, which starts on the grid. */
export function crop(image: Image, { x, y, width, height }: Rect): Image {
  const planes = image.planes.map(({ bytes, stride }, index) => {
    const { rowBytes, rows } = planeExtent(image.coding.format, index, x, y);
    return { bytes: bytes.subarray(rows * stride + rowBytes), stride };
  });
  return { width, height, coding: image.coding, planes };
}

/** A zeroed picture in ordinary memory, without padding. */
export function createPixels(layout: Pixels['layout']): Pixels {
  const { width, height, coding } = pictureOf(layout, 'layout');
  return { layout, planes: blankImage(width, height, coding).planes };
}
