/** Between a buffer's layout and the format that a V4L2 driver is asked for and grants. */
import {
  type BufferLayout,
  type ColorEncoding,
  type ColorRange,
  type FormatInfo,
  formatInfo,
  LINEAR,
  planeExtent,
} from '../../negotiation/index.js';
import {
  type FieldOrder,
  type FrameSize,
  fourccText,
  sizeText,
  splitsFields,
} from './description.js';
import type { Picture } from './ioctls.js';
import { planeStride } from './participant.js';

const FIELD_NONE = 1;
/** By `v4l2_field`. A lone top or bottom field is a progressive picture of half the height. */
const FIELD_ORDERS: Readonly<Record<number, FieldOrder>> = {
  5: 'sequential',
  6: 'sequential',
  7: 'alternate',
  8: 'top-first',
  9: 'bottom-first',
};
const FIELD_INTERLACED = 4;
const NTSC_HEIGHTS = [480, 486];
const COLORSPACE_JPEG = 7;
const FULL_RANGE = 1;

/** By `v4l2_ycbcr_encoding`. SMPTE 240M, the last, is within a level or two of BT.709. */
const ENCODINGS: Readonly<Record<number, ColorEncoding>> = {
  2: 'bt709',
  4: 'bt709',
  6: 'bt2020',
  7: 'bt2020',
  8: 'bt709',
};
/** By `v4l2_colorspace`, as V4L2_MAP_YCBCR_ENC_DEFAULT has it. The rest are BT.601. */
const DEFAULT_ENCODINGS: Readonly<Record<number, ColorEncoding>> = {
  2: 'bt709',
  3: 'bt709',
  10: 'bt2020',
  12: 'bt709',
};

/** A progressive picture. The driver chooses the colours, and any stride that is not given. */
export function pictureFor(
  fourcc: number,
  { width, height }: FrameSize,
  strides: readonly number[] = [],
): Picture {
  const colors = { colorspace: 0, transfer: 0, encoding: 0, quantization: 0 };
  const planes = strides.map((stride) => ({ stride, size: 0 }));
  return { fourcc, width, height, field: FIELD_NONE, ...colors, planes };
}

export function fieldOrderOf({ field, height }: Pick<Picture, 'field' | 'height'>): FieldOrder {
  // INTERLACED leaves the order to the video standard, and only NTSC sends the bottom field first.
  if (field !== FIELD_INTERLACED) return FIELD_ORDERS[field] ?? 'progressive';
  return NTSC_HEIGHTS.includes(height) ? 'bottom-first' : 'top-first';
}

export function colorsOf({ colorspace, encoding, quantization }: Picture): {
  colorEncoding: ColorEncoding;
  colorRange: ColorRange;
} {
  const full = quantization === 0 ? colorspace === COLORSPACE_JPEG : quantization === FULL_RANGE;
  return {
    colorEncoding:
      (encoding === 0 ? DEFAULT_ENCODINGS[colorspace] : ENCODINGS[encoding]) ?? 'bt601',
    colorRange: full ? 'full' : 'limited',
  };
}

export function infoOf({ format, modifier }: BufferLayout): FormatInfo {
  const info = formatInfo(format);
  if (!info) throw new Error(`there is no format ${format}`);
  if (modifier !== LINEAR) throw new Error('V4L2 takes linear buffers only');
  return info;
}

/** The V4L2 formats that hold a picture in as many fds as `layout` does. */
export function fourccsFor(layout: BufferLayout): readonly number[] {
  const info = infoOf(layout);
  return layout.sizes.length > 1 ? info.v4l2Separate : info.v4l2;
}

/** The stride of the first plane in each fd. */
export function stridesOf({ planes, sizes }: BufferLayout): number[] {
  return planes.slice(0, sizes.length).map(({ stride }) => stride);
}

/** Where a driver that granted `picture` puts each plane. `fd` counts from 0. */
export function planesOf(
  picture: Picture,
  info: FormatInfo,
): { fd: number; offset: number; stride: number }[] {
  if (picture.planes.length > 1) {
    return picture.planes.map(({ stride }, fd) => ({ fd, offset: 0, stride }));
  }
  let end = 0;
  return info.planes.map((_, plane) => {
    const stride = planeStride(info, plane, picture.planes[0]?.stride ?? 0);
    const offset = end;
    end += stride * planeExtent(info, plane, picture.width, picture.height).rows;
    return { fd: 0, offset, stride };
  });
}

/** Drivers answer a format that they cannot do with another, and no error. */
export function whyNotAsAsked(asked: Picture, granted: Picture): string | undefined {
  const text = (picture: Picture) => `${sizeText(picture)} ${fourccText(picture.fourcc)}`;
  if (text(asked) !== text(granted)) return `the driver made ${text(asked)} into ${text(granted)}`;
  if (splitsFields(fieldOrderOf(granted))) return 'the driver keeps the two fields apart';
  return undefined;
}

export function whyOtherPlanes(granted: Picture, layout: BufferLayout): string | undefined {
  const planes = planesOf(granted, infoOf(layout));
  for (const [index, { offset, stride }] of layout.planes.entries()) {
    const real = planes[index];
    if (!real) return `the driver has no plane ${index}`;
    if (real.stride !== stride) return `the driver made a stride of ${stride} into ${real.stride}`;
    if (real.offset !== offset) {
      return `the driver puts plane ${index} at byte ${real.offset}, not ${offset}`;
    }
  }
  return undefined;
}

export function whyOtherColors(granted: Picture, layout: BufferLayout): string | undefined {
  const real = colorsOf(granted);
  const { colorEncoding = real.colorEncoding, colorRange = real.colorRange } = layout;
  if (colorEncoding === real.colorEncoding && colorRange === real.colorRange) return undefined;
  return `the driver gives ${real.colorEncoding} ${real.colorRange}, not ${colorEncoding} ${colorRange}`;
}
