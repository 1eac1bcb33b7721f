/** What the format that a node is set to says of its layout, its visible size and its colours. */

import {
  type CameraDescription,
  type CameraLayout,
  drmFormatOf,
  type FrameSize,
  isSameSize,
  sizeText,
} from '../../devices/v4l2/description.js';
import { colorsOf, fieldOrderOf, pictureFor } from '../../devices/v4l2/picture.js';
import { v4l2Format } from '../../negotiation/formats.js';
import { planeExtent } from '../../negotiation/index.js';
import type { ParsedCamera, ParsedCurrent } from './camera.js';

/** The numbers of videodev2.h behind the tool's words. Any other word acts as 0, the default. */
const COLORSPACES: Numbers = { SMPTE240M: 2, 'Rec.709': 3, JPEG: 7, 'BT.2020': 10, 'DCI-P3': 12 };
const ENCODINGS: Numbers = {
  'ITU-R601': 1,
  'Rec.709': 2,
  xvYCC601: 3,
  xvYCC709: 4,
  'BT.2020': 6,
  SMPTE240M: 8,
};
const QUANTIZATIONS: Numbers = { Full: 1, Limited: 2 };

const FIELDS: Numbers = {
  Interlaced: 4,
  Sequential: 5,
  Alternat: 7,
  InterlacedTop: 8,
  InterlacedBottom: 9,
};

type Numbers = Readonly<Record<string, number>>;

/**
 * The compose rectangle is the part of a buffer that holds the picture. A camera's crop rectangle is
 * on its sensor, but older decoders report their visible part as that.
 */
export function visibleSize(
  { width, height }: FrameSize,
  { compose, crop }: ParsedCamera,
  converts: boolean,
  gaps: string[],
): FrameSize {
  const part = compose ?? (converts ? crop : undefined);
  if (!part?.width || !part.height || part.width > width || part.height > height) {
    return { width, height };
  }
  if (part.left === 0 && part.top === 0) return { width: part.width, height: part.height };
  gaps.push(
    `its picture is ${sizeText(part)} at ${part.left},${part.top} of the buffer; the answer is for the whole buffer, which the plane must crop`,
  );
  return { width, height };
}

/** None, if the numbers are too small to be true: some drivers leave them 0 until they stream. */
export function layoutsOf(current: ParsedCurrent, visible: FrameSize): CameraLayout[] {
  const { fourcc, width, height, fields } = current;
  const info = drmFormatOf(fourcc);
  const [stride, size] = [Number(fields.stride), Number(fields.size)];
  if (!info || !stride || stride < planeExtent(info, 0, width, height).rowBytes) return [];
  if (!(size >= stride * height && size < 2 ** 32)) return [];
  const whole = { width, height, stride, size, ...defaultsOf(current) };
  if (isSameSize(whole, visible)) return [whole];
  return [{ ...whole, ...visible, coded: { width, height } }, whole];
}

/** The range of an RGB or a compressed format says nothing of YUV, and Bayer has no colours yet. */
export function defaultsOf({
  fourcc,
  width,
  height,
  fields,
}: ParsedCurrent): CameraDescription['defaults'] {
  const { colorspace, encoding = 'Default', range } = fields;
  const field = fieldOrderOf({ field: FIELDS[fields.field ?? ''] ?? 1, height });
  const { colorEncoding, colorRange } = colorsOf({
    ...pictureFor(fourcc, { width, height }),
    colorspace: COLORSPACES[colorspace ?? ''] ?? 0,
    encoding: ENCODINGS[encoding] ?? 0,
    quantization: QUANTIZATIONS[range ?? ''] ?? 0,
  });
  const stated = colorspace !== undefined && colorspace !== 'Raw';
  return {
    ...(field !== 'progressive' && { field }),
    ...((stated || (colorspace === undefined && encoding !== 'Default')) && { colorEncoding }),
    ...(range && colorspace !== 'Raw' && v4l2Format(fourcc)?.info.yuv && { colorRange }),
  };
}
