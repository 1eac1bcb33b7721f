/** The matrices between a format's samples and R, G, B of 0 to 255. Each is 3 rows of 4, affine. */
import type { ColorEncoding, ColorRange } from '../../negotiation/index.js';
import type { Channel, Channels } from '../../negotiation/storage.js';

export interface Colors {
  readonly encoding: ColorEncoding;
  readonly range: ColorRange;
}

export interface Matrices {
  readonly decode: Float32Array;
  readonly encode: Float32Array;
}

type Triple = readonly [number, number, number];

/** A sample is `zero + span * value`, for a value of 0 to 1, or of -0.5 to 0.5 in chroma. */
interface Quantization {
  readonly zero: number;
  readonly span: number;
}

/** The shares of red, green and blue in luma. */
const LUMA: Readonly<Record<ColorEncoding, Triple>> = {
  bt601: [0.299, 0.587, 0.114],
  bt709: [0.2126, 0.7152, 0.0722],
  bt2020: [0.2627, 0.678, 0.0593],
};

export const ENCODINGS: readonly string[] = Object.keys(LUMA);

const IDENTITY: readonly Triple[] = [
  [1, 0, 0],
  [0, 1, 0],
  [0, 0, 1],
];

export function rgbMatrices([red, green, blue]: Channels, halfFloat: boolean): Matrices {
  const steps = [red, green, blue].map(({ bits }) => ({
    zero: 0,
    span: halfFloat ? 1 : 2 ** bits - 1,
  }));
  return quantized(IDENTITY, IDENTITY, steps);
}

export function greyMatrices([grey]: Channels, range: ColorRange): Matrices {
  const step = lumaStep(grey, range);
  return quantized(IDENTITY, [LUMA.bt601, LUMA.bt601, LUMA.bt601], [step, step, step]);
}

export function yuvMatrices([luma, chroma]: Channels, { encoding, range }: Colors): Matrices {
  const [r, g, b] = LUMA[encoding];
  const [u, v] = [2 * (1 - b), 2 * (1 - r)];
  const toRgb: Triple[] = [
    [1, 0, v],
    [1, (-u * b) / g, (-v * r) / g],
    [1, u, 0],
  ];
  const fromRgb: Triple[] = [
    [r, g, b],
    [-r / u, -g / u, 0.5],
    [0.5, -g / v, -b / v],
  ];
  const tint = chromaStep(chroma, range);
  return quantized(toRgb, fromRgb, [lumaStep(luma, range), tint, tint]);
}

function lumaStep({ bits }: Channel, range: ColorRange): Quantization {
  if (range === 'full') return { zero: 0, span: 2 ** bits - 1 };
  return { zero: 16 << (bits - 8), span: 219 << (bits - 8) };
}

function chromaStep({ bits }: Channel, range: ColorRange): Quantization {
  return { zero: 128 << (bits - 8), span: range === 'full' ? 2 ** bits - 1 : 224 << (bits - 8) };
}

function quantized(
  toRgb: readonly Triple[],
  fromRgb: readonly Triple[],
  steps: readonly Quantization[],
): Matrices {
  const decode = toRgb.flatMap((row) => {
    const gains = steps.map(({ span }, index) => (255 * (row[index] ?? 0)) / span);
    return [...gains, steps.reduce((sum, { zero }, index) => sum - zero * (gains[index] ?? 0), 0)];
  });
  const encode = steps.flatMap(({ zero, span }, index) => [
    ...(fromRgb[index] ?? []).map((weight) => (weight * span) / 255),
    zero,
  ]);
  return { decode: Float32Array.from(decode), encode: Float32Array.from(encode) };
}
