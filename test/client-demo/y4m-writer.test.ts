import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { createPixels, fill, InputFile } from 'wlalloc/devices';
import { drawPattern, readFrameNumber } from '../../client-demo/pattern.js';
import { formatHeader, parseHeader } from '../../client-demo/y4m/header.js';
import { Y4mReader, Y4mWriter } from '../../client-demo/y4m/index.js';
import { scratchDirectory } from '../support/cli.js';
import { scratchFifo } from '../support/fifo.js';
import { checkForLeaks } from '../support/leaks.js';
import { largestDifference, noisyPixels, packed, toArgb } from '../support/pixels.js';
import { lacks } from '../support/requires.js';

checkForLeaks();

const TAGS = { rate: { frames: 25, seconds: 1 } };
/** More than a pipe holds. */
const large = noisyPixels({ format: 'YUV444', width: 1024, height: 512 });

async function record(...frames) {
  const path = join(scratchDirectory(), 'out.y4m');
  using writer = await Y4mWriter.open(path);
  for (const frame of frames) await writer.write(frame, TAGS);
  await writer.end();
  return path;
}

async function play(path: string) {
  using reader = await Y4mReader.open(path);
  const frames = [createPixels(reader.layout)];
  while (await reader.read(frames.at(-1)!)) frames.push(createPixels(reader.layout));
  return frames.slice(0, -1);
}

test.each([
  ['It A59:54', 'It A59:54'],
  ['Ib A10:11', 'Ib A10:11'],
  ['Im A0:0', 'I? A0:0'],
  ['Ix A4:-3', 'I? A0:0'],
  ['', 'Ip A1:1'],
])("a stream's tags '%s' are passed on as '%s'", (given, written) => {
  const header = parseHeader(`W2 H2 F30000:1001 ${given}`);
  expect(formatHeader(header)).toContain(` F30000:1001 ${written} `);
});

test.each(['YUV420', 'YUV422', 'YUV444', 'YUV411', 'R8', 'R16'])('%s is kept', async (format) => {
  const layout = { format, width: 37, height: 11, colorRange: 'full' as const };
  const frames = [1, 5, 9].map((seed) => noisyPixels(layout, seed, 3));
  const path = await record(...frames);
  const played = await play(path);
  expect(played.map(packed)).toEqual(frames.map(packed));
  expect(readFileSync(await record(...played))).toEqual(readFileSync(path));
});

test.each([
  ['NV21', 'YUV420'],
  ['YVU420', 'YUV420'],
  ['UYVY', 'YUV422'],
  ['NV24', 'YUV444'],
])('%s is stored as %s', async (format, stored) => {
  const source = noisyPixels({ format, width: 37, height: 11 }, 1, 3);
  const [frame] = await play(await record(source));
  expect(frame.layout.format).toBe(stored);
  expect(toArgb(frame)).toEqual(toArgb(source));
});

test.each([{ format: 'XBGR8888' }, { format: 'NV12', colorEncoding: 'bt709' as const }])(
  '%j is converted to the colours that Y4M implies',
  async (layout) => {
    const source = createPixels({ ...layout, width: 8, height: 8 });
    fill(source, [30, 200, 90]);
    const [frame] = await play(await record(source));
    expect(largestDifference(toArgb(frame), toArgb(source))).toBeLessThanOrEqual(1);
  },
);

test('later frames take the size and format of the first', async () => {
  const first = createPixels({ format: 'NV12', width: 320, height: 240 });
  const second = createPixels({ format: 'XRGB8888', width: 640, height: 360 });
  drawPattern(first, 1);
  drawPattern(second, 2);
  expect((await play(await record(first, second))).map(readFrameNumber)).toEqual([1, 2]);
});

test('a pipe that is not read holds the writer back', async () => {
  const path = scratchFifo();
  const opening = Y4mWriter.open(path);
  const reading = Y4mReader.open(path);
  using writer = await opening;
  let written = false;
  const writing = writer.write(large, TAGS).then(() => (written = true));
  using reader = await reading;
  await expect(writer.write(large, TAGS)).rejects.toThrow('still being written');
  expect(written).toBe(false);
  const frame = createPixels(reader.layout);
  await Promise.all([reader.read(frame), writing]);
  await writer.end();
  expect(packed(frame).equals(packed(large))).toBe(true);
  expect(await reader.read(frame)).toBe(false);
});

test.each([
  ['input', /EPIPE/],
  ['writer', /closed during a write/],
])('a waiting write fails when the %s closes', async (end, message) => {
  const path = scratchFifo();
  using input = new InputFile(path);
  using writer = await Y4mWriter.open(path);
  const writing = writer.write(large, TAGS);
  await input.read(new Uint8Array(1000));
  ({ input, writer })[end]![Symbol.dispose]();
  await expect(writing).rejects.toThrow(message);
});

test('the wait for a reader can be aborted, and a full disk is reported', async () => {
  await expect(Y4mWriter.open(scratchFifo(), AbortSignal.abort())).rejects.toThrow('aborted');
  using writer = await Y4mWriter.open('/dev/full');
  await expect(writer.write(large, TAGS)).rejects.toThrow('ENOSPC');
  await expect(writer.end()).rejects.toThrow('ENOSPC');
});

describe.skipIf(lacks('ffmpeg'))('ffmpeg', () => {
  test('reads what is written', async () => {
    const frame = noisyPixels({ format: 'YUV420', width: 37, height: 11 });
    const path = await record(frame, frame);
    const raw = execFileSync('ffmpeg', ['-v', 'error', '-i', path, '-f', 'rawvideo', '-']);
    expect(raw).toEqual(Buffer.concat([packed(frame), packed(frame)]));
  });
});
