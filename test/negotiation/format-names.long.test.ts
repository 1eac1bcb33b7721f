import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { FORMATS, type FormatInfo } from 'wlalloc';
import { createPixels } from 'wlalloc/devices';
import { CLASHES, formatNamed, otherNames } from '../../src/negotiation/format-names.js';
import { scratchDirectory } from '../support/cli.js';
import { largestDifference, toArgb } from '../support/pixels.js';
import { lacks } from '../support/requires.js';

const [WIDTH, HEIGHT] = [64, 8];
/** Red, green, blue and alpha of the picture's two halves. No two channels are alike. */
const HALVES = [
  [200, 120, 40, 255],
  [30, 90, 170, 255],
];
const PICTURE = Buffer.from(
  Array.from({ length: WIDTH * HEIGHT }, (_, at) => HALVES[at % WIDTH < WIDTH / 2 ? 0 : 1]).flat(),
);

const run = (program: string, args: string[], input?: Buffer) =>
  execFileSync(program, args, { input });

/** How far from the picture another tool's bytes are, when they are read as this format. */
function errorOf(format: FormatInfo, bytes: Buffer): number {
  if (format.name === 'NV15') return errorOf(formatNamed('NV12')!, narrowed(bytes));
  const pixels = createPixels({ width: WIDTH, height: HEIGHT, format: format.name });
  let end = 0;
  for (const plane of pixels.planes)
    plane.bytes.set(bytes.subarray(end, (end += plane.bytes.length)));
  expect(bytes.length, format.name).toBe(end);
  const argb = toArgb(pixels);
  const seen = [16, 48].flatMap((x) =>
    [2, 1, 0, 3].map((byte) => argb[4 * (2 * WIDTH + x) + byte]),
  );
  const grey = ([r, g, b]: number[]) => [...Array(3).fill(0.299 * r + 0.587 * g + 0.114 * b), 255];
  return largestDifference(seen, (/^R\d+$/.test(format.name) ? HALVES.map(grey) : HALVES).flat());
}

/** The top 8 bits of each sample, where four samples fill five bytes. `blit` does not read these. */
function narrowed(bytes: Buffer): Buffer {
  return Buffer.from(
    Array.from({ length: (bytes.length / 5) * 4 }, (_, at) => {
      const group = bytes.readUIntLE(5 * (at >> 2), 5);
      return Math.floor(group / 2 ** (10 * (at & 3) + 2)) % 256;
    }),
  );
}

/** A 4-bit channel is dithered. Two channels that have changed places are 60 or more apart. */
const TOLERANCE = 30;

/** Those of a tool's names that are taken here for other bytes, and not listed as clashes. */
function unlisted(tool: string, names: string[], own: (format: FormatInfo) => unknown[]): string[] {
  expect(names.length).toBeGreaterThan(80);
  return names.filter((name) => {
    const format = formatNamed(name);
    const listed = CLASHES.some((clash) => clash.tool === tool && clash.name === name);
    return format && !own(format).includes(name) && !listed;
  });
}

describe.skipIf(lacks('ffmpeg'))('FFmpeg', () => {
  const listing = () => run('ffmpeg', ['-v', 'error', '-pix_fmts']).toString();

  test('writes the same bytes under each of its names', () => {
    const writable = [...listing().matchAll(/^.O... (\w+)/gm)].map(([, name]) => name);
    const named = FORMATS.filter((format) => otherNames(format).ffmpeg);
    const formats = named.filter((format) => writable.includes(otherNames(format).ffmpeg!));
    // FFmpeg 5.1 converts to neither of the other two.
    expect(named.filter((one) => !formats.includes(one)).length).toBeLessThanOrEqual(2);
    const directory = scratchDirectory();
    const outputs = formats.flatMap((format) => {
      const path = `${directory}/${format.name}`;
      return ['-f', 'rawvideo', '-pix_fmt', otherNames(format).ffmpeg!, path];
    });
    const input = ['-f', 'rawvideo', '-pix_fmt', 'rgba', '-s', `${WIDTH}x${HEIGHT}`, '-i', '-'];
    run('ffmpeg', ['-v', 'error', ...input, ...outputs], PICTURE);
    for (const format of formats) {
      const bytes = readFileSync(`${directory}/${format.name}`);
      expect(errorOf(format, bytes), format.name).toBeLessThan(TOLERANCE);
    }
  });

  test('has no clash that is not listed', () => {
    const names = [...listing().matchAll(/^[I.][O.]... (\w+)/gm)].map(([, name]) => name);
    const short = (name = '') => [name, name.replace(/le$/, '')];
    const own = (format: FormatInfo) => short(otherNames(format).ffmpeg);
    expect(unlisted('FFmpeg', names.flatMap(short), own)).toEqual([]);
  });
});

describe.skipIf(lacks('gst-launch-1.0', 'gst-inspect-1.0'))('GStreamer', () => {
  test('writes the same bytes under each of its names', () => {
    const formats = FORMATS.filter((format) => otherNames(format).gstreamer);
    const directory = scratchDirectory();
    const branches = formats.map((format) => {
      const caps = `video/x-raw,format=${otherNames(format).gstreamer}`;
      const colors = format.yuv ? ',colorimetry=bt601' : '';
      const grey = /^R\d+$/.test(format.name) ? ',colorimetry=1:4:0:0' : '';
      return `t. ! queue ! videoconvert ! ${caps}${colors}${grey} ! filesink location=${directory}/${format.name}`;
    });
    const source = `fdsrc ! rawvideoparse format=rgba width=${WIDTH} height=${HEIGHT} ! tee name=t`;
    run('gst-launch-1.0', ['-q', ...[source, ...branches].join(' ').split(' ')], PICTURE);
    for (const format of formats) {
      const bytes = readFileSync(`${directory}/${format.name}`);
      expect(errorOf(format, bytes), format.name).toBeLessThan(TOLERANCE);
    }
  });

  test('has no clash that is not listed', () => {
    const caps = /format: \{(.*)\}/.exec(run('gst-inspect-1.0', ['videoconvert']).toString())![1];
    const names = caps.replaceAll('(string)', '').match(/\w+/g)!;
    expect(unlisted('GStreamer', names, (format) => [otherNames(format).gstreamer])).toEqual([]);
  });
});

const HEADER = '/usr/include/linux/videodev2.h';

describe.skipIf(lacks(HEADER))("the kernel's V4L2 header", () => {
  const macros = () =>
    [...readFileSync(HEADER, 'utf8').matchAll(/V4L2_PIX_FMT_(\w+)\s+v4l2_fourcc\((.*?)\)/g)].map(
      ([, name, letters]) => ({ name, code: letters.replace(/'(.)',?\s*/g, '$1').trimEnd() }),
    );

  test('gives each name the same code', () => {
    const theirs = macros();
    const ours = FORMATS.flatMap((format) => otherNames(format).v4l2);
    const known = ours.filter((one) =>
      theirs.some(({ name, code }) => name === one.name || code === one.code),
    );
    // The others came after Linux 6.1.
    expect(known.length).toBeGreaterThanOrEqual(ours.length - 10);
    expect(theirs).toEqual(expect.arrayContaining(known));
  });

  test('has no clash that is not listed', () => {
    const names = macros().flatMap(({ name, code }) => [name, code]);
    const own = (format: FormatInfo) => otherNames(format).v4l2.flatMap(Object.values);
    expect(unlisted('V4L2', names, own)).toEqual([]);
  });
});
