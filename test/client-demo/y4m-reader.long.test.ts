import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { InputError } from 'wlalloc';
import { createPixels } from 'wlalloc/devices';
import { Y4mReader } from '../../client-demo/y4m/index.js';
import { ROOT, scratchDirectory, start } from '../support/cli.js';
import { checkForLeaks } from '../support/leaks.js';
import { contentsOf, memfdBuffer, noise, packed, toArgb } from '../support/pixels.js';
import { lacks } from '../support/requires.js';

checkForLeaks();

const HEADER = 'YUV4MPEG2 W3 H3 F30000:1001 Ip A1:1 C420jpeg\n';
const PIXELS = 'abcdefghiUUUUVVVV';
const FRAME = `FRAME\n${PIXELS}`;

function fileOf(text: string) {
  const path = join(scratchDirectory(), 'clip.y4m');
  writeFileSync(path, text, 'latin1');
  return path;
}

async function framesOf(path: string) {
  using reader = await Y4mReader.open(path);
  using buffer = memfdBuffer(reader.layout, 5);
  const frames: string[] = [];
  while (await reader.read(buffer)) frames.push(contentsOf(buffer).toString('latin1'));
  return frames;
}

test.each([
  ['W3 H576', { format: 'YUV420', colorEncoding: 'bt601', colorRange: 'limited' }],
  ['H577  W3 C420mpeg2 It ', { format: 'YUV420', colorEncoding: 'bt709' }],
  ['W16384 H16384 C420paldv', { width: 16384, height: 16384 }],
  ['W3 H3 C422 XCOLORRANGE=FULL', { format: 'YUV422', colorRange: 'full' }],
  ['W3 H3 XYSCSS=444', { format: 'YUV444' }],
  ['W3 H3 Cmono XCOLORRANGE=LIMITED', { format: 'R8', colorRange: 'limited' }],
  ['W3 H3 F0:0 X'.padEnd(1013, 'x'), { width: 3 }],
])('understands header %#', async (tags, layout) => {
  using reader = await Y4mReader.open(fileOf(`YUV4MPEG2 ${tags}\n`));
  expect(reader.layout).toMatchObject(layout);
  expect(reader.rate).toBeUndefined();
});

test('reads frames of an odd size, with and without parameters', async () => {
  const path = fileOf(`${HEADER}${FRAME}FRAME Ibpp Xa=b\n${PIXELS.toUpperCase()}`);
  expect(await framesOf(path)).toEqual([PIXELS, PIXELS.toUpperCase()]);
  using reader = await Y4mReader.open(path);
  expect(reader.rate).toEqual({ frames: 30000, seconds: 1001 });
  const other = createPixels({ ...reader.layout, format: 'NV12' });
  await expect(reader.read(other)).rejects.toThrow('a 3x3 YUV420 frame into a 3x3 NV12 buffer');
});

test('reads streams that were joined, and a file again', async () => {
  const path = fileOf(`${HEADER}${FRAME}${HEADER}${FRAME.toUpperCase()}`);
  expect(await framesOf(path)).toEqual([PIXELS, PIXELS.toUpperCase()]);
  using reader = await Y4mReader.open(path);
  writeFileSync(path, HEADER.replace('W3', 'W4'));
  await expect(reader.rewind()).rejects.toThrow('clip.y4m: it goes on with a different header');
});

test.each([
  ['420p10', 'P010', [0x40, 0xffc0, 0x8080, 0x1000, 0x0140, 0xa000], [0, 255, 129, 16, 1, 160]],
  ['420p12', 'P012', [0x10, 0x3ff0, 0x2020, 0x0400, 0x0050, 0x2800], [0, 64, 32, 4, 0, 40]],
  ['422p10', 'P210', [0x40, 0xffc0, 0x8080, 0x0140, 0x1000, 0xa000], [0, 255, 129, 16, 1, 160]],
  ['444p16', 'Q410', [1, 1023, 514, 64, 5, 640], [0, 4, 2, 0, 0, 3]],
])(
  'moves the samples of %s to the top of %s, or rounds them',
  async (tag, format, deep, narrow) => {
    const size = { '420': 'W2 H2', '422': 'W1 H2', '444': 'W2 H1' }[tag.slice(0, 3)];
    const samples = Buffer.from(Uint16Array.of(1, 1023, 514, 64, 5, 640).buffer).toString('latin1');
    const frames = `FRAME\n${samples}`.repeat(2);
    using reader = await Y4mReader.open(fileOf(`YUV4MPEG2 ${size} C${tag}\n${frames}`));
    expect(reader).toMatchObject({ layout: { format }, length: 2 });
    using buffer = memfdBuffer(reader.layout, 5);
    const pixels = createPixels({ ...reader.layout, format: reader.depth!.narrow });
    expect([await reader.read(buffer), await reader.read(pixels)]).toEqual([true, true]);
    expect([...new Uint16Array(Uint8Array.from(contentsOf(buffer)).buffer)]).toEqual(deep);
    expect([...packed(pixels)]).toEqual(narrow);
  },
);

test.each([
  ['it goes on with a different header', HEADER + FRAME + HEADER.replace('H3', 'H1')],
  ['truncated: frame 1 has 17 of its 34 bytes', HEADER.replace('jpeg', 'p10') + FRAME],
  ['it is empty', ''],
  ['so it is not Y4M', '\0\0\0 ftypisom'],
  ['it ends inside the header', 'YUV4MPEG2 W3'],
  ['the header is longer than 1024 bytes', `${'YUV4MPEG2 W3 H3 X'.padEnd(1024, 'x')}\n`],
  ['CR LF', 'YUV4MPEG2 W3 H3\r\n'],
  ['gives no height', 'YUV4MPEG2 W3\n'],
  ["the width must be from 1 to 16384, not '16385'", 'YUV4MPEG2 W16385 H3\n'],
  ["the height must be from 1 to 16384, not '0'", 'YUV4MPEG2 W3 H0\n'],
  ["not '?[2J'", 'YUV4MPEG2 W\x1b[2J H3\n'],
  ["the colour space '444alpha' is not supported", 'YUV4MPEG2 W3 H3 C444alpha\n'],
  ['LIMITED or FULL', 'YUV4MPEG2 W3 H3 XCOLORRANGE=WIDE\n'],
  ['a ratio such as 30:1', 'YUV4MPEG2 W3 H3 F29.97\n'],
  ['30:0 is not between', 'YUV4MPEG2 W3 H3 F30:0\n'],
  ['1:3601 is not between', 'YUV4MPEG2 W3 H3 F1:3601\n'],
  ['1000001:1 is not between', 'YUV4MPEG2 W3 H3 F1000001:1\n'],
  ['a header but no frames', HEADER],
  ['truncated: frame 2 has 16 of its 17 bytes', HEADER + FRAME + FRAME.slice(0, -1)],
  ['it ends inside the FRAME line of frame 2', `${HEADER}${FRAME}FRA`],
  ['frame 2 does not start with a FRAME line', `${HEADER}${FRAME}x${FRAME}`],
  ['the FRAME line of frame 1 is longer', `${HEADER}${'FRAME X'.padEnd(1024, 'x')}\n${PIXELS}`],
])('says: %s', async (message, text) => {
  const path = fileOf(text);
  const error = await framesOf(path).catch((error) => error);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(`${path}: `);
  expect(error.message).toContain(message);
});

test('names a path that is not a file', async () => {
  const directory = scratchDirectory();
  await expect(framesOf(directory)).rejects.toEqual(
    new InputError(`${directory}: it is a directory`),
  );
  const missing = new InputError(`${directory}/x: no such file or directory`);
  await expect(framesOf(`${directory}/x`)).rejects.toEqual(missing);
});

test('reads standard input', async () => {
  const script = `import { createPixels } from 'wlalloc/devices';
    import { Y4mReader } from './dist/client-demo/y4m/index.js';
    const reader = await Y4mReader.open('-');
    const pixels = createPixels(reader.layout);
    while (await reader.read(pixels)) console.log(String.fromCharCode(...pixels.planes[0].bytes));`;
  const program = start(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT });
  program.child.stdin!.write(`${HEADER}${FRAME}FRA`);
  await program.shows(/abcdefghi/);
  program.child.stdin!.end(`ME\n${PIXELS}`);
  expect(await program.finished).toMatchObject({ status: 0, stdout: 'abcdefghi\n'.repeat(2) });
});

test('damaged input gives its own frames or one clean line', { timeout: 0 }, async () => {
  const path = fileOf('');
  const words = [' ', '\n', ' W', ' H', ' C', ' F', ':', '0', '9', '-', 'mono', '444', 'FRAME'];
  const insert = fc.oneof(
    fc.constantFrom('', ...words),
    fc.nat(999).map((n) => noise(2, n * 997).toString('latin1')),
  );
  const edits = fc.array(fc.tuple(fc.nat(99), fc.nat(4), insert), { maxLength: 3 });
  const property = fc.asyncProperty(edits, async (changes) => {
    const text = changes.reduce(
      (text, [at, cut, insert]) => text.slice(0, at) + insert + text.slice(at + cut),
      `${HEADER}${FRAME}FRAME Ip\n${PIXELS}`,
    );
    writeFileSync(path, text, 'latin1');
    return framesOf(path).then(
      (frames) => text.endsWith(frames.at(-1)!) && frames.every((one) => text.includes(`\n${one}`)),
      (error) => error instanceof InputError && /^[ -~]+$/.test(error.message.slice(path.length)),
    );
  });
  const { WLALLOC_FUZZ_RUNS = 300, WLALLOC_FUZZ_SEED = 1 } = process.env;
  const settings = { numRuns: Number(WLALLOC_FUZZ_RUNS), seed: Number(WLALLOC_FUZZ_SEED) };
  expect(fc.defaultReportMessage(await fc.check(property, settings))).toBeUndefined();
});

describe.skipIf(lacks('ffmpeg'))("ffmpeg's clips", () => {
  const ffmpeg = (...args: string[]) =>
    execFileSync('ffmpeg', ['-v', 'error', ...args], { maxBuffer: 2 ** 24 });

  test.each([
    ['testsrc', 'yuv420p'],
    ['testsrc2', 'yuv420p'],
    ['testsrc2', 'yuvj420p'],
    ['testsrc2', 'yuv422p'],
    ['testsrc', 'yuv444p'],
    ['testsrc', 'gray'],
  ])('%s in %s gives the same picture', async (source, format) => {
    const path = join(scratchDirectory(), 'clip.y4m');
    ffmpeg(
      '-f',
      'lavfi',
      '-i',
      `${source}=size=854x480`,
      '-frames:v',
      '1',
      '-pix_fmt',
      format,
      path,
    );
    using reader = await Y4mReader.open(path);
    const pixels = createPixels(reader.layout);
    await reader.read(pixels);
    expect(packed(pixels).equals(ffmpeg('-i', path, '-f', 'rawvideo', '-'))).toBe(true);

    const ours = toArgb(pixels);
    const theirs = ffmpeg('-i', path, '-f', 'rawvideo', '-pix_fmt', 'bgr24', '-');
    const error = theirs.reduce(
      (sum, level, at) => sum + (level - ours[at + Math.floor(at / 3)]) ** 2,
      0,
    );
    expect(10 * Math.log10(255 ** 2 / (error / theirs.length))).toBeGreaterThan(40);
  });
});
