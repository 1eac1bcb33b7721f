/** Decodes a camera's JPEG frames with libjpeg-turbo, which is optional. */
import type { FormatInfo } from '../negotiation/index.js';
import { jpegAddon } from '../sys/addon.js';
import { messageOf } from '../sys/errors.js';
import type { Pixels } from './buffer.js';
import { imageOf } from './pixels/image.js';

interface Native {
  jpegDecode(
    jpeg: Uint8Array,
    words: Uint32Array,
    planes: readonly Uint8Array[],
  ): Promise<string | undefined>;
}

/** Above the 8000x6000 of the largest USB cameras. */
export const MAX_JPEG_SIDE = 8192;
/** Such a picture at its best quality has about 20 MiB. */
export const MAX_JPEG_BYTES = 64 * 2 ** 20;

const YUV_FORMATS = [
  'YUYV',
  'YVYU',
  'UYVY',
  'VYUY',
  'NV12',
  'NV21',
  'NV16',
  'NV61',
  'NV24',
  'NV42',
  'YUV420',
  'YVU420',
  'YUV422',
  'YVU422',
  'YUV444',
  'YVU444',
];
/** By DRM format, libjpeg-turbo's `J_COLOR_SPACE`. It names bytes in the order of memory. */
const RGB_COLOR_SPACES: Readonly<Record<string, number>> = {
  XRGB8888: 13,
  ARGB8888: 13,
  XBGR8888: 12,
  ABGR8888: 12,
  RGB888: 8,
  BGR888: 6,
};
const YCBCR_COLOR_SPACE = 3;

/** The formats that `decodeJpeg` writes. */
export const JPEG_FORMATS: readonly string[] = [...YUV_FORMATS, ...Object.keys(RGB_COLOR_SPACES)];

/** The gain and the bias, in 256ths, for a range of `span` levels in which 128 becomes `middle`. */
function levels(span: number, middle: number): number[] {
  const gain = Math.round((256 * span) / 255);
  return [gain, Math.round(256 * (middle + 0.5)) - 128 * gain];
}

/** For luma and then chroma. A JPEG is full range, and many displays take only limited. */
const FULL = [...levels(255, 128), ...levels(255, 128)];
const LIMITED = [...levels(219, 16 + (128 * 219) / 255), ...levels(224, 128)];

/** `Packing` in native/jpeg/pack.h. */
const PACKING = { single: 0, pair: 1, lumaFirst: 2, chromaFirst: 3 };

/** How one plane holds Y, Cb and Cr, which are channels 0, 1 and 2: a `Plane` after its stride. */
function packingOf({ samples, yuv }: FormatInfo, plane: number): number[] {
  const held = (samples?.channels ?? [])
    .flatMap((channel, index) => (channel?.plane === plane ? { ...channel, index } : []))
    .sort((a, b) => a.position - b.position);
  const [first, second] = held.length === 3 ? held.filter(({ index }) => index > 0) : held;
  if (!yuv || !first) return [PACKING.single, 1, 1, 0, 0];
  const packed = held[0]?.index === 0 ? PACKING.lumaFirst : PACKING.chromaFirst;
  const packing = [PACKING.single, PACKING.pair][held.length - 1] ?? packed;
  return [packing, first.across, first.down, first.index, second?.index ?? 0];
}

/** Why `decodeJpeg` cannot work here, with the packages to install; or nothing. */
export function whyNoJpegDecoder(): string | undefined {
  try {
    jpegAddon();
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

interface Target {
  /** `Target` in native/jpeg/decode.cc. */
  readonly words: Uint32Array;
  readonly planes: readonly Uint8Array[];
}

/** A buffer gives the same planes at every access, so a steady frame works nothing out again. */
const targets = new WeakMap<Pixels['planes'], Target>();

function targetOf(pixels: Pixels): Target {
  const { width, height, format, colorRange } = pixels.layout;
  if (!JPEG_FORMATS.includes(format)) throw new RangeError(`JPEG is not decoded to ${format}`);
  if (Math.max(width, height) > MAX_JPEG_SIDE) {
    throw new RangeError(`JPEG is decoded up to ${MAX_JPEG_SIDE} each way, not ${width}x${height}`);
  }
  const { coding, planes } = imageOf(pixels, 'target', 'write');
  const words = Uint32Array.of(
    width,
    height,
    RGB_COLOR_SPACES[format] ?? YCBCR_COLOR_SPACE,
    ...(colorRange === 'full' ? FULL : LIMITED),
    ...planes.flatMap(({ stride }, index) => [stride, ...packingOf(coding.format, index)]),
  );
  const target = { words, planes: planes.map(({ bytes }) => bytes) };
  targets.set(pixels.planes, target);
  return target;
}

/**
 * Decodes a baseline JPEG of the target's size on the thread pool, with no picture in between. A YUV
 * target gets BT.601, in the range that it names. Resolves to what is wrong with the JPEG, in which
 * case the target may be partly written; or to nothing. The target must stay mapped until then. The
 * JPEG is copied at once.
 */
export async function decodeJpeg(jpeg: Uint8Array, target: Pixels): Promise<string | undefined> {
  const { words, planes } = targets.get(target.planes) ?? targetOf(target);
  if (jpeg.length > MAX_JPEG_BYTES) return `it has more than ${MAX_JPEG_BYTES} bytes`;
  return await jpegAddon<Native>().jpegDecode(jpeg, words, planes);
}
