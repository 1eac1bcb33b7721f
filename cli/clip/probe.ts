/** What ffprobe says of a file, and the ffmpeg command that turns it into Y4M. */
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import type { Clip } from '../../client-demo/sources/source.js';
import { isDeep } from '../../client-demo/y4m/deep.js';
import { impliedEncoding } from '../../client-demo/y4m/header.js';
import type { Size } from '../../compositor-demo/geometry.js';
import { InputError } from '../../src/negotiation/errors.js';
import type { ColorEncoding } from '../../src/negotiation/index.js';
import { codeOf } from '../../src/sys/errors.js';

/** The parts of ffprobe's answer that are asked for, each under its own name. */
interface Stream {
  readonly width?: number;
  readonly height?: number;
  readonly pix_fmt?: string;
  readonly color_space?: string;
  readonly color_range?: string;
  readonly color_transfer?: string;
  readonly sample_aspect_ratio?: string;
  readonly r_frame_rate?: string;
  readonly avg_frame_rate?: string;
  readonly duration?: string;
  readonly side_data_list?: readonly { readonly rotation?: number }[];
}

interface Answer {
  readonly streams?: readonly Stream[];
  readonly format?: { readonly format_name?: string; readonly duration?: string };
}

const ENTRIES =
  'stream=width,height,pix_fmt,color_space,color_range,color_transfer,sample_aspect_ratio,' +
  'r_frame_rate,avg_frame_rate,duration:stream_side_data=rotation:format=format_name,duration';

/** The first video stream that is not a cover picture. */
const STREAM = 'V:0';

const ENCODINGS: Readonly<Record<string, ColorEncoding>> = {
  bt470bg: 'bt601',
  smpte170m: 'bt601',
  fcc: 'bt601',
  bt709: 'bt709',
  smpte240m: 'bt709',
  bt2020nc: 'bt2020',
  bt2020c: 'bt2020',
};

/** Containers that `-stream_loop` rewinds reliably. It loses frames of MPEG-TS, and fails on raw H.264. */
const REWINDS = /^(mov|matroska|gif)\b/;

export interface Plan {
  readonly clip: Clip;
  /** Once it is upright, and its pixels are square. */
  readonly size: Size;
  /** For ffmpeg, which then writes Y4M to its standard output. */
  readonly args: readonly string[];
  readonly hdr: boolean;
}

export interface PlanOptions {
  readonly format?: string | undefined;
  readonly loop?: boolean | undefined;
}

/** `file:` keeps a name from being read as a URL or an option. The whitelist binds playlists too. */
function inputArguments(path: string): string[] {
  return ['-v', 'error', '-protocol_whitelist', 'file', '-i', `file:${path}`];
}

/** Without this, the `%d` in a picture's name stands for a series of other files. */
const NO_SERIES = ['-pattern_type', 'none'];

/** `name` is for messages. Throws an InputError if ffmpeg is absent or finds no video at `path`. */
export async function planDecoding(
  name: string,
  path: string,
  { format, loop }: PlanOptions,
  signal: AbortSignal,
): Promise<Plan> {
  const { streams: [stream] = [], format: container = {} } = await probe(name, path, signal);
  if (!stream) throw new InputError(`${name}: it has no video`);
  const { width = 0, height = 0, pix_fmt: pixels } = stream;
  if (!width || !height || !pixels) throw new InputError(`${name}: ffmpeg cannot decode its video`);

  const yuv = /^(yuv|nv|p[024]1|[uy][yuv]{3}4)/.test(pixels);
  // YUV keeps its own matrix and range, which the client is told. Only RGB is converted.
  const colorEncoding = (yuv && ENCODINGS[stream.color_space ?? '']) || impliedEncoding(height);
  const full = yuv && (stream.color_range === 'pc' || pixels.startsWith('yuvj'));
  const aspect = ratio(stream.sample_aspect_ratio) || 1;
  const square = {
    width: Math.round(width * Math.max(aspect, 1)),
    height: Math.round(height / Math.min(aspect, 1)),
  };
  const turned = stream.side_data_list?.some(({ rotation = 0 }) => Math.abs(rotation) % 180 === 90);
  const size = turned ? { width: square.height, height: square.width } : square;

  // ffmpeg 5.1 writes damaged Y4M for deep samples at an odd width.
  const deep = format !== undefined && isDeep(format) && size.width % 2 === 0;
  const subsampling = yuv ? (/422|444/.exec(pixels)?.[0] ?? '420') : '444';
  // ffmpeg has turned the picture before it comes to this filter.
  const scale = [
    ...(aspect === 1 ? [] : [`w=${size.width}:h=${size.height}`]),
    `in_color_matrix=${colorEncoding}:out_color_matrix=${colorEncoding}`,
    ...(yuv ? [`in_range=${full ? 'pc' : 'tv'}`] : []),
    `out_range=${full ? 'pc' : 'tv'}`,
  ];
  const filters = `scale=${scale.join(':')},setsar=1,format=yuv${subsampling}p${deep ? '10le' : ''}`;
  const kind = container.format_name ?? '';
  const args = [
    ...(kind === 'image2' ? NO_SERIES : []),
    ...(loop && REWINDS.test(kind) ? ['-stream_loop', '-1'] : []),
    ...inputArguments(path),
    ...`-nostdin -abort_on empty_output -map 0:${STREAM} -vf ${filters}`.split(' '),
    // Y4M of more than 8 bits counts as unofficial.
    ...'-strict unofficial -f yuv4mpegpipe pipe:1'.split(' '),
  ];

  const seconds = Number(stream.duration ?? container.duration);
  const length = Math.round(seconds * rateOf(stream)) || undefined;
  const clip = { name, colorEncoding, colorRange: full ? 'full' : 'limited', length } as const;
  return {
    clip,
    size,
    args,
    hdr: ['smpte2084', 'arib-std-b67'].includes(stream.color_transfer ?? ''),
  };
}

async function probe(name: string, path: string, signal: AbortSignal): Promise<Answer> {
  const args = ['-select_streams', STREAM, '-show_entries', ENTRIES, '-of', 'json'];
  try {
    const { stdout } = await promisify(execFile)(
      'ffprobe',
      [...(path.includes('%') ? NO_SERIES : []), ...inputArguments(path), ...args],
      { signal, killSignal: 'SIGKILL', maxBuffer: 2 ** 24 },
    );
    return JSON.parse(stdout) as Answer;
  } catch (error) {
    signal.throwIfAborted();
    if (codeOf(error) === 'ENOENT') throw missing(name, 'ffprobe');
    const { stderr = '' } = error as { stderr?: string };
    const cause = complaintIn(stderr, path) ?? 'ffprobe failed without a word';
    throw new InputError(`${name}: it is not Y4M, and ffmpeg cannot read it: ${cause}`);
  }
}

export function missing(name: string, program: string): InputError {
  return new InputError(
    `${name}: it is not Y4M, and there is no ${program} to read it with; install the package ffmpeg`,
  );
}

/** The first line of a log, which has the cause, without the decoder's address or the path. */
export function complaintIn(log: string, path: string): string | undefined {
  return log
    .replaceAll(`file:${path}: `, '')
    .split('\n')
    .find((line) => line.trim() !== '')
    ?.replace(/\[[^\]]* @ 0x[\da-f]+\] /g, '')
    .slice(0, 200);
}

/** ffmpeg plays at the nominal rate, unless that is really a clock's. */
function rateOf(stream: Stream): number {
  const [nominal, average] = [ratio(stream.r_frame_rate), ratio(stream.avg_frame_rate)];
  return nominal > 210 && average < 70 ? average : nominal;
}

/** Of `30000/1001` or `16:15`. NaN if it is unknown. */
function ratio(text = ''): number {
  const [above = 0, below = 0] = text.split(/[/:]/).map(Number);
  return below ? above / below : Number.NaN;
}
