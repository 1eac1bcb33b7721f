/** Where each format keeps its components, worked out from its DRM name and its planes. */
import { FORMATS, type FormatInfo } from '../../negotiation/index.js';

/** One component of every pixel. */
export interface Channel {
  readonly plane: number;
  /** Bits from the start of a step to the sample's lowest one. */
  readonly position: number;
  readonly bits: number;
  /** Bytes from one sample to the next. */
  readonly step: number;
  /** The pixels that one sample covers. */
  readonly across: number;
  readonly down: number;
}

/** R, G and B, or Y, U and V; then alpha. In a grey format the first three are the same. */
export type Channels = readonly [Channel, Channel, Channel, Channel?];

/** Formats of one word for each pixel whose names do not spell out their fields. */
const SPELLED_OUT: Readonly<Record<string, string>> = { AYUV: 'AYUV8888' };

/** A name such as `XRGB2101010` lists a little-endian word's fields and widths, highest first. */
function wordChannels({ name, planes, yuv }: FormatInfo): Channels | undefined {
  const [, letters, digits] = /^([RGBAXYUV]{3,4})(\d+)F?$/.exec(SPELLED_OUT[name] ?? name) ?? [];
  const widths = digits?.match(/1[06]|\d/g)?.map(Number);
  if (!letters || widths?.length !== letters.length) return undefined;
  const [first, second, third, alpha] = (yuv ? 'YUVA' : 'RGBA').split('').map((letter) => {
    const field = letters.indexOf(letter);
    const position = widths.slice(field + 1).reduce((sum, bits) => sum + bits, 0);
    const bits = widths[field];
    return bits
      ? { plane: 0, position, bits, step: planes[0].bytes, across: 1, down: 1 }
      : undefined;
  });
  return first && second && third && [first, second, third, alpha];
}

/** Samples of more than 8 bits fill the top of 16, so they can be taken as 16 bits. */
function packedChannels({ name, planes: [{ bytes }] }: FormatInfo): Channels | undefined {
  const order = /^Y21\d$/.test(name) ? 'YUYV' : name;
  if (!/^[YUV]{4}$/.test(order)) return undefined;
  const bits = bytes * 2;
  const channel = (letter: string, across: number): Channel => {
    const position = order.indexOf(letter) * bits;
    return { plane: 0, position, bits, step: (bytes / 2) * across, across, down: 1 };
  };
  return [channel('Y', 1), channel('U', 2), channel('V', 2)];
}

function planarChannels({ name, planes, subsampling }: FormatInfo): Channels {
  const { bytes } = planes[0];
  const luma = { plane: 0, position: 0, bits: bytes * 8, step: bytes, across: 1, down: 1 };
  const chroma = { ...luma, plane: 1, across: subsampling.horizontal, down: subsampling.vertical };
  const first = planes.length === 2 ? { ...chroma, step: 2 * bytes } : chroma;
  const second = planes.length === 2 ? { ...first, position: luma.bits } : { ...first, plane: 2 };
  return /^(YVU|NV21|NV61|NV42)/.test(name) ? [luma, second, first] : [luma, first, second];
}

/** DRM calls these red, but cameras and files keep grey in them. */
export const isGrey = ({ name }: FormatInfo): boolean => /^R\d+$/.test(name);

function greyChannels(format: FormatInfo): Channels | undefined {
  if (!isGrey(format)) return undefined;
  const { name, planes } = format;
  const bits = Number(name.slice(1));
  const grey = { plane: 0, position: 0, bits, step: planes[0].bytes, across: 1, down: 1 };
  return [grey, grey, grey];
}

export function channelsOf(format: FormatInfo): Channels | undefined {
  if (format.planes.length > 1) return planarChannels(format);
  return packedChannels(format) ?? greyChannels(format) ?? wordChannels(format);
}

/** The formats that `blit` and `fill` read and write, in the format table's order. */
export const BLIT_FORMATS: readonly string[] = FORMATS.filter(channelsOf).map(({ name }) => name);
