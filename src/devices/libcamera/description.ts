/**
 * A camera of libcamera's in the words of a V4L2 one, so that the same code makes its sets and
 * explains its conflicts. libcamera names formats as DRM does, and a description has V4L2's codes.
 */
import { fourccOf, v4l2Format } from '../../negotiation/formats.js';
import {
  type BufferLayout,
  type ColorEncoding,
  type FormatInfo,
  formatInfo,
  planeExtent,
} from '../../negotiation/index.js';
import {
  type CameraFormat,
  type CameraLayout,
  type FrameSize,
  type FrameSizeRange,
  isSameSize,
  sizeText,
} from '../v4l2/description.js';
import { planeStride } from '../v4l2/participant.js';
import { infoOf, pictureFor, whyOtherPlanes } from '../v4l2/picture.js';
import { probePadding } from '../v4l2/probe.js';
import type { Grant, ListedFormat, PixelFormat, Wish } from './calls.js';

/** By `ColorSpace::YcbcrEncoding`. */
const ENCODINGS: readonly (ColorEncoding | undefined)[] = [undefined, 'bt601', 'bt709', 'bt2020'];

/** Nothing for a format that no display could show. Packed grey has a modifier of libcamera's. */
function knownFormat({ fourcc, linear }: PixelFormat): FormatInfo | undefined {
  return linear ? formatInfo(fourcc) : undefined;
}

export function describeFormat(format: ListedFormat): CameraFormat {
  const { name } = format;
  const info = knownFormat(format);
  const fourcc = info?.v4l2[0] ?? info?.v4l2Separate[0];
  const sizes = sizesOf(format);
  if (fourcc !== undefined) return { fourcc, name, sizes };
  if (name === 'MJPEG') return { fourcc: fourccOf('MJPG'), name, sizes, compressed: true };
  return { fourcc: 0, name, sizes, ...(/RGGB|GRBG|GBRG|BGGR/.test(name) && { label: 'Bayer' }) };
}

function sizesOf({ least, most, step, sizes }: ListedFormat): (FrameSize | FrameSizeRange)[] {
  if (step.width === 0 || step.height === 0 || isSameSize(least, most)) return [...sizes];
  return [
    {
      minWidth: least.width,
      maxWidth: most.width,
      stepWidth: step.width,
      minHeight: least.height,
      maxHeight: most.height,
      stepHeight: step.height,
    },
  ];
}

/**
 * Adds what the camera makes of `format` at `size`. Its ranges are only bounds, and leave out such
 * rules as vimc's multiples of 6. So if it answers with another size, that takes a range's place.
 */
export function probeFormat(
  format: CameraFormat,
  size: FrameSize,
  validate: (wish: Wish) => Grant | undefined,
): CameraFormat {
  const info = v4l2Format(format.fourcc)?.info;
  if (!info) return format;
  const { width, height } = size;
  const grantFor = (stride: number) => validate({ fourcc: info.fourcc, width, height, stride });
  const least = grantFor(0);
  if (!least || knownFormat(least.format) !== info) return { ...format, sizes: [] };
  const granted = { width: least.width, height: least.height };
  if (!isSameSize(granted, size)) {
    const others = format.sizes?.filter((other) => 'width' in other && !isSameSize(other, size));
    return { ...format, sizes: others?.length ? others : [granted] };
  }
  const layout: CameraLayout = {
    ...granted,
    stride: strideOf(least, info),
    size: least.size,
    // A pipeline that sets no stride would hand any back unread.
    ...(least.stride > 0 && probePadding(least.stride, (stride) => grantFor(stride)?.stride ?? 0)),
    ...colorsOf(least),
  };
  return { ...format, sizes: [granted], layouts: [layout] };
}

export function strideOf({ stride, width, height }: Grant, info: FormatInfo): number {
  return stride || planeExtent(info, 0, width, height).rowBytes;
}

/**
 * Only the camera's own choice counts, since a pipeline that ignores colour spaces hands back any
 * that it is asked for. Where it names none, the driver has V4L2's default.
 */
function colorsOf(grant: Grant): Pick<CameraLayout, 'colorEncoding' | 'colorRange'> {
  const colorEncoding = ENCODINGS[grant.encoding ?? 0];
  if (!colorEncoding) return { colorEncoding: 'bt601', colorRange: 'limited' };
  return { colorEncoding, colorRange: grant.fullRange ? 'full' : 'limited' };
}

/** libcamera answers what it cannot do with something else, and no error. */
export function whyNotGranted(
  grant: Grant,
  layout: BufferLayout,
  copies: number,
): string | undefined {
  const info = infoOf(layout);
  const [asked, given] = [
    `${sizeText(layout)} ${info.name}`,
    `${sizeText(grant)} ${grant.format.name}`,
  ];
  if (sizeText(grant) !== sizeText(layout) || grant.format.fourcc !== info.fourcc)
    return `libcamera made ${asked} into ${given}`;
  const real = colorsOf(grant);
  const { colorEncoding = real.colorEncoding, colorRange = real.colorRange } = layout;
  if (info.yuv && (colorEncoding !== real.colorEncoding || colorRange !== real.colorRange))
    return `the camera gives ${real.colorEncoding} ${real.colorRange}, not ${colorEncoding} ${colorRange}`;
  if (copies > 0) return undefined;
  const strides = layout.sizes.map((_, plane) => planeStride(info, plane, strideOf(grant, info)));
  return whyOtherPlanes(pictureFor(0, grant, strides), layout);
}
