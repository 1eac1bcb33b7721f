import { InvalidArgumentError } from 'commander';
import { formatHint, formatNamed } from '../src/negotiation/format-names.js';
import { formatInfo } from '../src/negotiation/formats.js';

/** The largest side of a picture that is really drawn, and not only negotiated. */
const MAX_DRAWN_DIMENSION = 16_384;

/** 4k is a television's, and not the cinema's 4096x2160. 480p has no one width, so it is not here. */
const NAMED_SIZES: ReadonlyMap<string, string> = new Map([
  ['vga', '640x480'],
  ['720p', '1280x720'],
  ['1080p', '1920x1080'],
  ['1440p', '2560x1440'],
  ['2160p', '3840x2160'],
  ['4k', '3840x2160'],
  ['8k', '7680x4320'],
]);

/** A parser for `WxH`, or a name such as `720p`. */
export function sizeUpTo(most: number): (text: string) => { width: number; height: number } {
  return (text) => {
    const sides = NAMED_SIZES.get(text.toLowerCase()) ?? text;
    const [, width = 0, height = 0] = /^(\d+)[x×](\d+)$/i.exec(sides)?.map(Number) ?? [];
    if (Math.min(width, height) >= 1 && Math.max(width, height) <= most) return { width, height };
    const names = [...NAMED_SIZES.keys()].join(', ');
    throw new InvalidArgumentError(
      `Give it as 1920x1080, with each from 1 to ${most}, or as one of ${names}.`,
    );
  };
}

export const size = sizeUpTo(MAX_DRAWN_DIMENSION);

/** A format's DRM name, from any name that `wlalloc formats` lists, or its fourcc in hex. */
export function format(text: string): string {
  const known = /^0x[\da-f]{8}$/i.test(text) ? formatInfo(Number(text)) : formatNamed(text);
  if (known) return known.name;
  const hint = /^(V4L2_PIX_FMT_)?M?JPE?G$/i.test(text)
    ? "; a camera's MJPEG is chosen when --size and --fps need it"
    : formatHint(text);
  throw new InvalidArgumentError(
    `${JSON.stringify(text)} is not a format that \`wlalloc formats\` lists${hint}`,
  );
}

/** A parser for a repeatable list of formats, with commas between them. */
export function formats(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(',').map(format)];
}

function decimalIn(text: string): number {
  return /^(\d+\.?\d*|\.\d+)$/.test(text) ? Number(text) : Number.NaN;
}

/** A parser for a decimal number from `least` to `most`. */
export function decimal(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = decimalIn(text);
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Give a number from ${least} to ${most}.`);
  };
}

/** A parser for 0, or a rate from `least` to `most` such as `29.97`, `30000/1001` or `30000:1001`. */
export function rate(least: number, most: number): (text: string) => number {
  return (text) => {
    const [, frames, seconds] = /^(\d+)[/:](\d+)$/.exec(text) ?? [];
    const value = frames === undefined ? decimalIn(text) : Number(frames) / Number(seconds);
    if (value === 0 || (value >= least && value <= most)) return value;
    throw new InvalidArgumentError(
      `Give 0, or a number from ${least} to ${most} such as 30, 29.97 or 30000/1001.`,
    );
  };
}

/** A parser for a repeatable `KEY=VALUE`. */
export function pairs(
  example: string,
): (text: string, earlier?: [string, string][]) => [string, string][] {
  return (text, earlier = []) => {
    const [, key, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (key === undefined || value === undefined)
      throw new InvalidArgumentError(`Give it as ${example}.`);
    return [...earlier, [key, value]];
  };
}
