/** The first line of a YUV4MPEG2 stream, such as `YUV4MPEG2 W854 H480 F30:1 Ip C420jpeg`. */
import { type ColorEncoding, formatInfo, InputError } from 'wlalloc';
import type { Pixels } from 'wlalloc/devices';
import { type Depth, deepFormat } from './deep.js';

export const SIGNATURE = 'YUV4MPEG2 ';
/** Twice the width of 8K. */
export const MAX_SIDE = 16384;
/** For the header and for each FRAME line. ffmpeg's header has about 80 bytes. */
export const MAX_LINE_BYTES = 1024;
/** From a frame an hour to a stream that counts in microseconds. */
const MIN_FPS = 1 / 3600;
const MAX_FPS = 1_000_000;

export interface FrameRate {
  readonly frames: number;
  readonly seconds: number;
}

export interface Y4mHeader {
  /** A YUV format has both its colour encoding and its range. Grey has a range if it is limited. */
  readonly layout: Pixels['layout'];
  /** For YUV of more than 8 bits, which the stream does not store as `layout` has it. */
  readonly depth?: Depth | undefined;
  /** Absent when the stream does not say. */
  readonly rate?: FrameRate | undefined;
  /** As the `I` tag has it: progressive, top or bottom field first, or unknown. Absent: `p`. */
  readonly interlacing?: 'p' | 't' | 'b' | '?' | undefined;
  /** The shape of a pixel, or 0 by 0 for unknown. Absent: square. */
  readonly pixelAspect?: { readonly width: number; readonly height: number } | undefined;
}

/** The 4:2:0 tags differ only in where chroma is sited, which a Wayland buffer does not record. */
const FORMAT_BY_TAG: ReadonlyMap<string, string> = new Map([
  ['420jpeg', 'YUV420'],
  ['420mpeg2', 'YUV420'],
  ['420paldv', 'YUV420'],
  ['420', 'YUV420'],
  ['422', 'YUV422'],
  ['444', 'YUV444'],
  ['411', 'YUV411'],
  ['mono', 'R8'],
  ['mono10', 'R10'],
  ['mono12', 'R12'],
  ['mono16', 'R16'],
]);

/** Y4M has no tag for the matrix, so players go by the height. */
export function impliedEncoding(height: number): ColorEncoding {
  return height > 576 ? 'bt709' : 'bt601';
}

/** All that a header says beside the layout. */
export type Y4mTags = Omit<Y4mHeader, 'layout' | 'depth'>;

export function tagOf(format: string): string | undefined {
  return [...FORMAT_BY_TAG].find(([, name]) => name === format)?.[0];
}

/** Parses what follows the signature. Unknown tags are ignored. */
export function parseHeader(line: string): Y4mHeader {
  if (line.endsWith('\r')) {
    throw new InputError('its lines end in CR LF: it was copied as text, which damages the frames');
  }
  const tags = line.split(' ');
  const tag = (name: string) => tags.findLast((text) => text.startsWith(name))?.slice(name.length);
  const width = parseSide('width', tag('W'));
  const height = parseSide('height', tag('H'));
  // Early writers gave the subsampling only as an extension.
  const { format, depth } = parseFormat(tag('C') ?? tag('XYSCSS=')?.toLowerCase() ?? '420');
  const yuv = formatInfo(format)?.yuv;
  const colorRange = parseRange(tag('XCOLORRANGE=') ?? (yuv ? 'LIMITED' : 'FULL'));
  const colors = yuv
    ? { colorEncoding: impliedEncoding(height), colorRange }
    : colorRange === 'limited' && { colorRange };
  return {
    layout: { width, height, format, ...colors },
    depth,
    rate: parseRate(tag('F') ?? '0:0'),
    interlacing: parseInterlacing(tag('I')),
    pixelAspect: parseAspect(tag('A')),
  };
}

export function formatHeader(header: Y4mHeader): string {
  const { layout, rate, interlacing = 'p', pixelAspect = { width: 1, height: 1 } } = header;
  const { width, height, format, colorRange = 'full' } = layout;
  const size = `W${width} H${height}`;
  const aspect = `A${pixelAspect.width}:${pixelAspect.height}`;
  const timing = `F${rate?.frames ?? 0}:${rate?.seconds ?? 0} I${interlacing} ${aspect}`;
  return `${SIGNATURE}${size} ${timing} C${tagOf(format)} XCOLORRANGE=${colorRange.toUpperCase()}\n`;
}

function parseSide(name: string, text: string | undefined): number {
  if (text === undefined) throw new InputError(`the header gives no ${name}`);
  const side = /^\d+$/.test(text) ? Number(text) : 0;
  if (side >= 1 && side <= MAX_SIDE) return side;
  throw new InputError(`the ${name} must be from 1 to ${MAX_SIDE}, not ${quoted(text)}`);
}

function parseFormat(text: string): { format: string; depth?: Depth } {
  const format = FORMAT_BY_TAG.get(text);
  const found = format ? { format } : deepFormat(text);
  if (found) return found;
  throw new InputError(
    `the colour space ${quoted(text)} is not supported, only 420, 422, 444, 411 and ` +
      "mono: convert it with ffmpeg's -pix_fmt yuv420p",
  );
}

function parseRange(text: string): 'limited' | 'full' {
  const range = text.toLowerCase();
  if (range === 'limited' || range === 'full') return range;
  throw new InputError(`XCOLORRANGE must be LIMITED or FULL, not ${quoted(text)}`);
}

function parseRate(text: string): FrameRate | undefined {
  const [frames, seconds] = /^\d{1,10}:\d{1,10}$/.test(text) ? text.split(':').map(Number) : [];
  if (frames === undefined || seconds === undefined) {
    throw new InputError(`the frame rate must be a ratio such as 30:1, not ${quoted(text)}`);
  }
  if (frames === 0) return undefined;
  if (frames / seconds >= MIN_FPS && frames / seconds <= MAX_FPS) return { frames, seconds };
  throw new InputError(`the frame rate ${text} is not between one an hour and ${MAX_FPS} a second`);
}

/** A stream that is mixed, `m`, says it frame by frame, which is not kept. */
function parseInterlacing(text: string | undefined): Y4mHeader['interlacing'] {
  return text === undefined || text === 'p' || text === 't' || text === 'b' ? text : '?';
}

/** Nothing here depends on it, so a bad value is only an unknown one. */
function parseAspect(text: string | undefined): Y4mHeader['pixelAspect'] {
  if (text === undefined) return undefined;
  const [width, height] = /^\d{1,9}:\d{1,9}$/.test(text) ? text.split(':').map(Number) : [];
  return width && height ? { width, height } : { width: 0, height: 0 };
}

/** A short piece of the file, safe to print. */
function quoted(text: string): string {
  return `'${text.slice(0, 24).replace(/[^ -~]/g, '?')}${text.length > 24 ? '...' : ''}'`;
}
