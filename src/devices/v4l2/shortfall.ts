/** Says why a camera cannot give a picture, and what it can give. */
import type { FormatInfo } from '../../negotiation/index.js';
import {
  type CameraDescription,
  type CameraFormat,
  comesInSize,
  distanceTo,
  drmFormatOf,
  drmNamesOf,
  type FrameSize,
  type FrameSizeRange,
  fourccText,
  sizeText,
} from './description.js';

/** Lists are cut to keep the message one readable line. */
const MOST_FORMATS = 6;
const MOST_SIZES = 12;

/** Completes "the camera ..." when it has none of `wanted` in this size. */
export function whyNoFormat(
  camera: CameraDescription,
  wanted: readonly FormatInfo[],
  size: FrameSize,
): string {
  const { formats } = camera;
  const verb = camera.queue === 'capture' ? 'give' : 'take';
  const unusable = whyNoPixels(formats);
  if (unusable) return unusable;

  const plain = formats.filter(({ fourcc }) => drmFormatOf(fourcc));
  const asked = plain.filter(({ fourcc }) => wanted.some((info) => info === drmFormatOf(fourcc)));
  const atSize = formats.filter((format) => comesInSize(format, size));
  const others = drmNamesOf(atSize);
  const names = wanted.map((info) => info.name);
  const only = others.length > 0 ? list(others, MOST_FORMATS) : kindsOf(atSize);
  const problems = [
    ...(asked.length === 0 ? [`does not ${verb} ${list(names, MOST_FORMATS)}`] : []),
    atSize.length > 0
      ? `${verb}s ${sizeText(size)} only as ${only}`
      : `does not ${verb} ${sizeText(size)}`,
  ];
  const cure = asked.length === 0 && others.length > 0 ? [] : asked.length > 0 ? asked : plain;
  return [problems.join(', and '), ...sizesOf(cure, size)].join('; ');
}

/** Completes "the camera ..." when no display could show any of `formats`. */
export function whyNoPixels(formats: readonly CameraFormat[]): string | undefined {
  if (formats.length === 0) return 'lists no video formats';
  if (drmNamesOf(formats).length > 0) return undefined;
  const hints = [
    ...(formats.some(isCompressed) ? ['compressed frames need a codec'] : []),
    ...(formats.some(isBayer) ? ['raw Bayer frames need an image processor'] : []),
  ];
  return [`has only ${kindsOf(formats)}, which no display can show`, ...hints].join('; ');
}

function isCompressed({ compressed, fourcc }: CameraFormat): boolean {
  return compressed ?? ['MJPG', 'JPEG', 'H264', 'HEVC'].includes(fourccText(fourcc));
}

function isBayer({ label = '' }: CameraFormat): boolean {
  return /bayer/i.test(label);
}

function kindsOf(formats: readonly CameraFormat[]): string {
  const kinds = formats.map((format) => {
    const kind = isCompressed(format) ? 'compressed' : isBayer(format) ? 'Bayer' : format.label;
    return fourccText(format.fourcc) + (kind ? ` (${kind})` : '');
  });
  return list([...new Set(kinds)], MOST_FORMATS);
}

/** The sizes of the two lists that come nearest to `wanted`, each with the formats that have it. */
function sizesOf(formats: readonly CameraFormat[], wanted: FrameSize): string[] {
  const distance = (size: FrameSize | FrameSizeRange) => distanceTo(wanted, size);
  const nearest = formats
    .map((format) => ({
      format,
      sizes: (format.sizes ?? []).toSorted((a, b) => distance(a) - distance(b)),
    }))
    .flatMap(({ format, sizes }) => (sizes[0] ? [{ format, sizes, off: distance(sizes[0]) }] : []))
    .sort((a, b) => a.off - b.off);
  const bySizes = new Map<string, CameraFormat[]>();
  for (const { format, sizes } of nearest) {
    const text = list([...new Set(sizes.map(rangeText))], MOST_SIZES);
    bySizes.set(text, [...(bySizes.get(text) ?? []), format]);
  }
  return [...bySizes]
    .slice(0, 2)
    .map(([sizes, group]) => `${list(drmNamesOf(group), MOST_FORMATS)} would work at ${sizes}`);
}

function rangeText(size: FrameSize | FrameSizeRange): string {
  if ('width' in size) return sizeText(size);
  const range = `${size.minWidth}x${size.minHeight} to ${size.maxWidth}x${size.maxHeight}`;
  const stepped = size.stepWidth > 1 || size.stepHeight > 1;
  return stepped ? `${range} in steps of ${size.stepWidth}x${size.stepHeight}` : range;
}

function list(items: readonly string[], most: number): string {
  const shown = items.slice(0, most);
  const last = items.length > most ? `${items.length - most} more` : shown.pop();
  return shown.length > 0 ? `${shown.join(', ')} or ${last}` : (last ?? 'an unknown format');
}
