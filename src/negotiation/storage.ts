/** The ways in which formats store pixels. Each row of the format table calls one of these. */
import type { FormatInfo, PlaneInfo } from './formats.js';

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

/** Where a format's samples are. Those that fill the top of 16 bits count as 16 bits. */
export interface Samples {
  readonly kind: 'rgb' | 'half-float' | 'yuv' | 'grey';
  readonly channels: Channels;
  /** Whether a pixel has an X field. */
  readonly unusedField?: boolean;
}

export interface Storage
  extends Pick<FormatInfo, 'yuv' | 'alpha' | 'linear' | 'subsampling' | 'planes'> {
  readonly samples?: Samples;
}

export const block = (bytes: number, width = 1, height = 1): PlaneInfo => ({
  bytes,
  width,
  height,
});

function channel(
  plane: number,
  position: number,
  bits: number,
  step: number,
  across = 1,
  down = 1,
) {
  return { plane, position, bits, step, across, down };
}

function stored(samples: Samples, ...planes: Storage['planes']): Storage {
  const [, { across, down }, , alpha] = samples.channels;
  const subsampling = { horizontal: across, vertical: down };
  return {
    alpha: alpha !== undefined,
    yuv: samples.kind === 'yuv',
    linear: true,
    planes,
    subsampling,
    samples,
  };
}

/** A little-endian word for each pixel. `X2 R10 G10 B10` lists its fields, highest first. */
export function word(layout: string, rgb: Samples['kind'] = 'rgb'): Storage {
  const fields = layout
    .split(' ')
    .map((field) => ({ name: field[0], bits: Number(field.slice(1)) }));
  const bitsFrom = (index: number) => fields.slice(index).reduce((sum, { bits }) => sum + bits, 0);
  const bytes = bitsFrom(0) / 8;
  const yuv = layout.includes('Y');
  const [first, second, third, alpha] = (yuv ? 'YUVA' : 'RGBA').split('').map((letter) => {
    const index = fields.findIndex(({ name }) => name === letter);
    return fields[index] && channel(0, bitsFrom(index + 1), fields[index].bits, bytes);
  });
  if (!first || !second || !third) throw new Error(`${layout} lacks a channel`);
  const channels = [first, second, third, alpha] as const;
  return stored(
    { kind: yuv ? 'yuv' : rgb, channels, unusedField: layout.includes('X') },
    block(bytes),
  );
}

export const halfFloats = (layout: string): Storage => word(layout, 'half-float');

/** DRM calls these red, but cameras and files keep grey in them. The sample is in the low bits. */
export function grey(bits: number): Storage {
  const only = channel(0, 0, bits, Math.ceil(bits / 8));
  return stored({ kind: 'grey', channels: [only, only, only] }, block(only.step));
}

/** Four samples for two pixels, in this order in memory. */
export function pairs(order: 'YUYV' | 'UYVY' | 'YVYU' | 'VYUY', bits: number): Storage {
  const at = (letter: string, across: number) =>
    channel(0, order.indexOf(letter) * bits, bits, (bits / 4) * across, across);
  return stored(
    { kind: 'yuv', channels: [at('Y', 1), at('U', 2), at('V', 2)] },
    block(bits / 2, 2),
  );
}

/** A plane of luma, and one with a pair of chroma samples for every `across` by `down` pixels. */
export function semiPlanar(
  order: 'UV' | 'VU',
  bits: number,
  across: number,
  down: number,
): Storage {
  const at = (letter: string) =>
    channel(1, order.indexOf(letter) * bits, bits, bits / 4, across, down);
  const channels = [channel(0, 0, bits, bits / 8), at('U'), at('V')] as const;
  return stored({ kind: 'yuv', channels }, block(bits / 8), block(bits / 4, across, down));
}

/** The same with a plane for each chroma channel. */
export function planar(order: 'UV' | 'VU', bits: number, across: number, down: number): Storage {
  const at = (letter: string) =>
    channel(1 + order.indexOf(letter), 0, bits, bits / 8, across, down);
  const channels = [channel(0, 0, bits, bits / 8), at('U'), at('V')] as const;
  const chroma = block(bits / 8, across, down);
  return stored({ kind: 'yuv', channels }, block(bits / 8), chroma, chroma);
}

/** YUV whose samples come in blocks that the CPU's loops cannot take apart. */
export function blocks(
  horizontal: number,
  vertical: number,
  ...planes: Storage['planes']
): Storage {
  return { alpha: false, yuv: true, linear: true, planes, subsampling: { horizontal, vertical } };
}

/** YUV that has no layout without a modifier. `plane` says what it would take uncompressed. */
export function compressedOnly(horizontal: number, vertical: number, plane: PlaneInfo): Storage {
  return { ...blocks(horizontal, vertical, plane), linear: false };
}
