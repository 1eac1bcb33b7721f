/** Says why a camera cannot give a picture, and what it can give. */
import { v4l2Format } from '../../negotiation/formats.js';
import type { FormatInfo } from '../../negotiation/index.js';
import {
  type CameraDescription,
  type CameraFormat,
  comesInSize,
  distanceTo,
  type FrameSize,
  type FrameSizeRange,
  fourccText,
  layoutAt,
  sizeText,
  splitsFields,
} from './description.js';

/** Lists are cut to keep the message one readable line. */
const MOST_FORMATS = 6;
const MOST_SIZES = 12;

/** The codes of videodev2.h, for a format that was printed without its flags or its label. */
const CODECS = /^(?:MJPG|JPEG|H26[34]|HEVC|VP[89]0|MPG[124]|MPEG|AV01)$/;
const BAYER = /^(?:BA81|GBRG|GRBG|RGGB|(?:BG|GB|BA|GR|RG)1[0246]|BYR2|p[BGgR](?:AA|CC|EE))$/;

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

  const plain = formats.filter(({ fourcc }) => v4l2Format(fourcc));
  const asked = plain.filter(({ fourcc }) =>
    wanted.some((info) => info === v4l2Format(fourcc)?.info),
  );
  const atSize = formats.filter((format) => comesInSize(format, size));
  const field = asked
    .filter((format) => atSize.includes(format))
    .map((format) => layoutAt(format, size)?.field ?? camera.defaults?.field)
    .find(splitsFields);
  if (field) {
    const where = field === 'sequential' ? 'one above the other' : 'in separate buffers';
    return `keeps the two fields of a picture ${where}, which no plane can weave`;
  }
  const others = namesOf(atSize);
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
  if (namesOf(formats).length > 0) return undefined;
  const hints = [
    ...(formats.some(isCompressed) ? ['compressed frames need a codec'] : []),
    ...(formats.some(isBayer) ? ['raw Bayer frames need an image processor'] : []),
  ];
  const verdict = formats.some(isUnknown) ? '' : ', which no display can show';
  return [`has only ${kindsOf(formats)}${verdict}`, ...hints].join('; ');
}

function namesOf(formats: readonly CameraFormat[]): string[] {
  return [...new Set(formats.flatMap(({ fourcc }) => v4l2Format(fourcc)?.info.name ?? []))];
}

/** What the user's own tool calls it. */
export function nameOf({ name, fourcc }: CameraFormat): string {
  return name ?? fourccText(fourcc);
}

export function isCompressed({ compressed, fourcc }: CameraFormat): boolean {
  return !v4l2Format(fourcc) && (compressed ?? CODECS.test(fourccText(fourcc)));
}

export function isBayer({ label = '', fourcc }: CameraFormat): boolean {
  return /bayer/i.test(label) || BAYER.test(fourccText(fourcc));
}

/** Whether wlalloc cannot say what it is, and so cannot say that no display shows it. */
export function isUnknown(format: CameraFormat): boolean {
  return !v4l2Format(format.fourcc) && !isCompressed(format) && !isBayer(format);
}

function kindsOf(formats: readonly CameraFormat[]): string {
  const kinds = formats.map((format) => {
    const unknown = [format.label, 'unknown to wlalloc'].filter(Boolean).join(', ');
    const kind = isCompressed(format) ? 'compressed' : isBayer(format) ? 'Bayer' : unknown;
    return `${nameOf(format)} (${kind})`;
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
    .map(([sizes, group]) => `${list(namesOf(group), MOST_FORMATS)} would work at ${sizes}`);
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
