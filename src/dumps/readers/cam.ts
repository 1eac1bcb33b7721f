/** Reads libcamera's `cam --info`: for each stream, how it is set up and its formats and sizes. */

import type { CameraDescription, CameraFormat } from '../../devices/v4l2/description.js';
import { fourccOf } from '../../negotiation/formats.js';
import { formatInfo } from '../../negotiation/index.js';
import type { Reading } from '../dump.js';
import { append, checkCount, joined, type Paste } from './paste.js';

const TOOL = 'cam --info';
const NAME = /([\w <>-]{1,32}?)/.source;
const STREAM = new RegExp(
  `\\d:(\\d{1,5})x(\\d{1,5})-${NAME}(?:/([\\w/]{1,64}?))?\\W{0,8}(?=Pixelformat:)`,
);
const FORMAT = new RegExp(
  `Pixelformat:${NAME}\\((\\d{1,5})x(\\d{1,5})\\)-\\((\\d{1,5})x(\\d{1,5})\\)/\\(\\+(\\d{1,4}),\\+(\\d{1,4})\\)((?:[- ]?\\d{1,5}x\\d{1,5}){0,1025})`,
);

type Colors = NonNullable<CameraDescription['defaults']>;

/** libcamera's named colour spaces. Any other is printed as `primaries/transfer/encoding/range`. */
const COLOR_SPACES = new Map<string, Colors>([
  ['sYCC', { colorEncoding: 'bt601', colorRange: 'full' }],
  ['SMPTE170M', { colorEncoding: 'bt601', colorRange: 'limited' }],
  ['Rec709', { colorEncoding: 'bt709', colorRange: 'limited' }],
  ['Rec2020', { colorEncoding: 'bt2020', colorRange: 'limited' }],
]);
const ENCODINGS = new Map<string, Colors['colorEncoding']>([
  ['Rec601', 'bt601'],
  ['Rec709', 'bt709'],
  ['Rec2020', 'bt2020'],
]);

interface Stream {
  readonly formats: CameraFormat[];
  readonly cutSizes: number[];
  readonly setup?: Pick<CameraDescription, 'current' | 'defaults'>;
  partial?: string;
}

export function readCam(paste: Paste): Reading[] {
  const streams: Stream[] = [];
  const start = (setup?: Stream['setup']) =>
    append<Stream>(streams, { formats: [], cutSizes: [], setup }, 'devices');
  const cut = (why: string) => {
    const stream = streams.at(-1);
    const last = stream?.formats.at(-1);
    if (!stream || !last) return;
    stream.cutSizes.push(last.fourcc);
    stream.partial ??= why;
  };
  paste.scan(
    [
      [STREAM, (found) => start(setupOf(found))],
      [
        FORMAT,
        (found) => {
          const stream = streams.at(-1) ?? start();
          if (!stream.setup) stream.partial ??= 'the start of the list of formats is left out';
          const { format, whole } = formatOf(found);
          append(stream.formats, format, 'formats');
          if (!whole) cut(`the sizes of ${format.name} are cut short`);
        },
      ],
      [/Pixelformat:/, () => cut('a format that is cut or damaged is left out')],
    ],
    () => cut('lines of the list of formats are left out'),
  );
  return streams.filter(({ formats }) => formats.length > 0).map(finish);
}

function setupOf([, width, height, name, space = '']: RegExpExecArray): Stream['setup'] {
  const [, , encoding = '', range] = space.split('/');
  const colorEncoding = ENCODINGS.get(encoding);
  const spelled = colorEncoding && {
    colorEncoding,
    colorRange: range === 'Full' ? ('full' as const) : ('limited' as const),
  };
  const defaults = COLOR_SPACES.get(space) ?? spelled;
  const { fourcc } = identify(joined(name));
  return {
    current: { fourcc, width: Number(width), height: Number(height) },
    ...(defaults && { defaults }),
  };
}

/** With steps of 0 the range only bounds the sizes below it. With others they are mere examples. */
function formatOf(found: RegExpExecArray): { format: CameraFormat; whole: boolean } {
  const [minWidth = 0, minHeight = 0, maxWidth = 0, maxHeight = 0, stepWidth = 0, stepHeight = 0] =
    found.slice(2, 8).map(Number);
  const format = identify(joined(found[1]));
  if (minWidth === maxWidth && minHeight === maxHeight) {
    return { format: { ...format, sizes: [{ width: minWidth, height: minHeight }] }, whole: true };
  }
  if (stepWidth > 0 && stepHeight > 0) {
    const range = { minWidth, maxWidth, stepWidth, minHeight, maxHeight, stepHeight };
    return { format: { ...format, sizes: [range] }, whole: true };
  }
  const sizes = Array.from((found[8] ?? '').matchAll(/(\d+)x(\d+)/g), ([, width, height]) => ({
    width: Number(width),
    height: Number(height),
  })).filter(({ width, height }) => width >= minWidth && height >= minHeight);
  checkCount(sizes.length, 'sizes');
  const whole = sizes.some(({ width, height }) => width === maxWidth && height >= maxHeight / 2);
  return { format: { ...format, ...(sizes.length > 0 && { sizes }) }, whole };
}

/** libcamera names its formats as DRM does, and a camera's description has V4L2's codes. */
function identify(name: string): CameraFormat {
  const info = formatInfo(name.replace(/^<(.*)>$/, '$1'));
  const fourcc = info?.v4l2[0] ?? info?.v4l2Separate[0];
  if (fourcc !== undefined) return { fourcc, name };
  if (name === 'MJPEG') return { fourcc: fourccOf('MJPG'), name, compressed: true };
  const bayer = /^S?(?:RGGB|GRBG|GBRG|BGGR)/.test(name);
  return { fourcc: 0, name, ...(bayer && { label: 'Bayer' }) };
}

function finish({ formats, cutSizes, setup, partial }: Stream): Reading {
  return {
    kind: 'camera',
    tool: TOOL,
    gaps: partial ? [partial] : [],
    listed: true,
    converts: false,
    ...(partial && { partial, cutSizes }),
    description: { name: 'camera', queue: 'capture', formats, ...setup },
  };
}
