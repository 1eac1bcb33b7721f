/** Decodes a camera's JPEG frames with libjpeg-turbo, which is optional. */
import { type FormatInfo, planeExtent } from '../negotiation/index.js';
import { jpegAddon } from '../sys/addon.js';
import { messageOf } from '../sys/errors.js';
import type { Pixels } from './buffer.js';
import { imageOf } from './pixels/image.js';

interface Native {
  jpegDecode(jpeg: Uint8Array, target: object): Promise<string | undefined>;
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

/** In 256ths, for a range of `span` levels in which the JPEG's 128 becomes `middle`. */
function levels(span: number, middle: number) {
  const gain = Math.round((256 * span) / 255);
  return { gain, bias: Math.round(256 * (middle + 0.5)) - 128 * gain };
}

/** A JPEG is full range, and many displays take only limited. */
const FULL = { luma: levels(255, 128), chroma: levels(255, 128) };
const LIMITED = { luma: levels(219, 16 + (128 * 219) / 255), chroma: levels(224, 128) };

/** `Packing` in native/jpeg/pack.h. */
const PACKING = { single: 0, pair: 1, lumaFirst: 2, chromaFirst: 3 };

/** How one plane holds Y, Cb and Cr, which are channels 0, 1 and 2. */
function packingOf({ samples }: FormatInfo, plane: number) {
  const held = (samples?.channels ?? [])
    .flatMap((channel, index) => (channel?.plane === plane ? { ...channel, index } : []))
    .sort((a, b) => a.position - b.position);
  const [first, second] = held.length === 3 ? held.filter(({ index }) => index > 0) : held;
  const packed = held[0]?.index === 0 ? PACKING.lumaFirst : PACKING.chromaFirst;
  return {
    packing: [PACKING.single, PACKING.pair][held.length - 1] ?? packed,
    across: first?.across,
    down: first?.down,
    first: first?.index,
    second: second?.index ?? 0,
  };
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

/**
 * Decodes a baseline JPEG of the target's size on the thread pool, with no picture in between. A YUV
 * target gets BT.601, in the range that it names. Resolves to what is wrong with the JPEG, in which
 * case the target may be partly written; or to nothing. Both must stay mapped until then.
 */
export async function decodeJpeg(jpeg: Uint8Array, target: Pixels): Promise<string | undefined> {
  const { width, height, format, colorRange } = target.layout;
  if (!JPEG_FORMATS.includes(format)) throw new RangeError(`JPEG is not decoded to ${format}`);
  if (Math.max(width, height) > MAX_JPEG_SIDE) {
    throw new RangeError(`JPEG is decoded up to ${MAX_JPEG_SIDE} each way, not ${width}x${height}`);
  }
  if (jpeg.length > MAX_JPEG_BYTES) return `it has more than ${MAX_JPEG_BYTES} bytes`;
  const { coding, planes } = imageOf(target, 'target', 'write');
  return await jpegAddon<Native>().jpegDecode(jpeg, {
    width,
    height,
    colorSpace: RGB_COLOR_SPACES[format] ?? YCBCR_COLOR_SPACE,
    planes: planes.map((plane, index) => ({
      ...plane,
      ...planeExtent(coding.format, index, width, height),
      ...packingOf(coding.format, index),
    })),
    ...(colorRange === 'full' ? FULL : LIMITED),
  });
}
