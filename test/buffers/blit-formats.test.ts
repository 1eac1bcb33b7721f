import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { FORMATS, formatInfo } from 'wlalloc';
import { BLIT_FORMATS, blit, createPixels, fill } from 'wlalloc/devices';
import { chooseLoops } from '../../src/buffers/pixels/loops.js';
import { scratchDirectory } from '../support/cli.js';
import { largestDifference, noisyPixels, packed, toArgb } from '../support/pixels.js';
import { lacks } from '../support/requires.js';

const COLORS = (['bt601', 'bt709', 'bt2020'] as const).flatMap((colorEncoding) =>
  (['limited', 'full'] as const).map((colorRange) => ({ colorEncoding, colorRange })),
);

/** V in red, U and V in green, and U in blue. */
const PUBLISHED = {
  bt601: [1.402, 0.344136, 0.714136, 1.772],
  bt709: [1.5748, 0.187324, 0.468124, 1.8556],
  bt2020: [1.4746, 0.164553, 0.571353, 1.8814],
};

function exact([y, u, v], { colorEncoding, colorRange }) {
  const [redV, greenU, greenV, blueU] = PUBLISHED[colorEncoding];
  const full = colorRange === 'full';
  const luma = full ? y : ((y - 16) * 255) / 219;
  const [cb, cr] = [u, v].map((chroma) => (chroma - 128) * (full ? 1 : 255 / 224));
  const bgr = [luma + blueU * cb, luma - greenU * cb - greenV * cr, luma + redV * cr];
  return [...bgr.map((level) => Math.min(255, Math.max(0, level))), 255];
}

/** Y, U and V of a pixel, where `at(plane, byte, row)` reads memory. */
const SAMPLES = {
  NV12: (at, x, y) => [at(0, x, y), at(1, x & ~1, y >> 1), at(1, x | 1, y >> 1)],
  NV21: (at, x, y) => [at(0, x, y), at(1, x | 1, y >> 1), at(1, x & ~1, y >> 1)],
  NV16: (at, x, y) => [at(0, x, y), at(1, x & ~1, y), at(1, x | 1, y)],
  NV61: (at, x, y) => [at(0, x, y), at(1, x | 1, y), at(1, x & ~1, y)],
  YUV420: (at, x, y) => [at(0, x, y), at(1, x >> 1, y >> 1), at(2, x >> 1, y >> 1)],
  YVU420: (at, x, y) => [at(0, x, y), at(2, x >> 1, y >> 1), at(1, x >> 1, y >> 1)],
  YVU422: (at, x, y) => [at(0, x, y), at(2, x >> 1, y), at(1, x >> 1, y)],
  YVU444: (at, x, y) => [at(0, x, y), at(2, x, y), at(1, x, y)],
  YVU410: (at, x, y) => [at(0, x, y), at(2, x >> 2, y >> 2), at(1, x >> 2, y >> 2)],
  YUYV: (at, x, y) => [2 * x, 4 * (x >> 1) + 1, 4 * (x >> 1) + 3].map((byte) => at(0, byte, y)),
  YVYU: (at, x, y) => [2 * x, 4 * (x >> 1) + 3, 4 * (x >> 1) + 1].map((byte) => at(0, byte, y)),
  UYVY: (at, x, y) => [2 * x + 1, 4 * (x >> 1), 4 * (x >> 1) + 2].map((byte) => at(0, byte, y)),
  VYUY: (at, x, y) => [2 * x + 1, 4 * (x >> 1) + 2, 4 * (x >> 1)].map((byte) => at(0, byte, y)),
  XYUV8888: (at, x, y) => [2, 1, 0].map((byte) => at(0, 4 * x + byte, y)),
};

describe.each(['fastest', 'baseline'] as const)('the %s loops', (choice) => {
  beforeAll(() => void chooseLoops(choice));
  afterAll(() => void chooseLoops('fastest'));

  test.each(Object.keys(SAMPLES))('convert %s within one level of exact', (format) => {
    for (const colors of COLORS) {
      for (const width of [1, 31, 32, 101, 599]) {
        const source = noisyPixels({ format, width, height: 5, ...colors }, width, 3);
        const { planes } = source;
        const at = (plane, byte, row) => planes[plane].bytes[row * planes[plane].stride + byte];
        const expected = Array.from({ length: width * 5 }, (_, pixel) =>
          exact(SAMPLES[format](at, pixel % width, Math.floor(pixel / width)), colors),
        );
        expect(largestDifference(toArgb(source), expected.flat())).toBeLessThan(1);
      }
    }
  });

  test('saturate at the corners of the YUV cube', () => {
    for (const colors of COLORS) {
      for (let corner = 0; corner < 8; corner++) {
        const yuv = [1, 2, 4].map((bit) => (corner & bit ? 255 : 0)) as [number, number, number];
        const source = createPixels({ format: 'YUV420', width: 32, height: 1, ...colors });
        source.planes.forEach(({ bytes }, plane) => bytes.fill(yuv[plane]));
        expect(largestDifference(toArgb(source).subarray(0, 4), exact(yuv, colors))).toBeLessThan(
          1,
        );
      }
    }
  });

  test('blend premultiplied alpha, and saturate where colour exceeds it', () => {
    const layout = { format: 'ARGB8888', width: 67, height: 9 };
    const [source, target] = [noisyPixels(layout, 1, 5), noisyPixels(layout, 9, 2)];
    const [above, below] = [packed(source), packed(target)];
    blit(source, target, { blend: true });
    const expected = above.map((level, at) =>
      Math.min(255, level + Math.round((below[at] * (255 - above[at | 3])) / 255)),
    );
    expect(packed(target)).toEqual(expected);
  });
});

const IN_BLOCKS = ['NV15', 'NV20', 'NV30', 'P030', 'X0L0', 'Y0L0', 'X0L2', 'Y0L2'];

test.each(IN_BLOCKS)('%s is refused for anything but a whole copy', (format) => {
  const picture = noisyPixels({ format, width: 12, height: 4 });
  const refusal = `the CPU cannot draw with the format ${format}`;
  expect(() => toArgb(picture)).toThrow(refusal);
  expect(() => fill(picture, [0, 0, 0])).toThrow(refusal);
  expect(() => blit(picture, createPixels({ format, width: 24, height: 4 }))).toThrow(refusal);
  expect(() => blit(picture, createPixels(picture.layout), { transform: 2 })).toThrow(refusal);
});

test('every other linear format keeps a colour', () => {
  const drawable = FORMATS.filter(({ name, linear }) => linear && !IN_BLOCKS.includes(name));
  expect(BLIT_FORMATS).toEqual(drawable.map(({ name }) => name));
  for (const format of BLIT_FORMATS) {
    const picture = noisyPixels({ format, width: 37, height: 3 }, 1, 7);
    fill(picture, [204, 102, 51]);
    const expected = /^R\d/.test(format) ? [127, 127, 127, 255] : [51, 102, 204, 255];
    const pixels = Array(37 * 3).fill(expected);
    const allowed = /565|555/.test(format) ? 4 : 1;
    expect(largestDifference(toArgb(picture), pixels.flat()), format).toBeLessThanOrEqual(allowed);
  }
});

test.each([
  ['RGBA1010102', 'ffc00002', [0, 0, 255, 170]],
  ['BGRA1010102', 'ffc00001', [255, 0, 0, 85]],
  ['ABGR2101010', '400003ff', [0, 0, 255, 85]],
  ['ARGB1555', '7c00', [0, 0, 255, 0]],
  ['ARGB4444', '8421', [0x11, 0x22, 0x44, 0x88]],
  ['ABGR16161616F', '38003400bc004000', [64, 0, 255, 128]],
  ['AYUV', '80eb8080', [255, 255, 255, 128]],
  ['XVYU2101010', '200eb200', [255, 255, 255, 255]],
  ['Y410', 'a00eb200', [255, 255, 255, 170]],
  ['Y416', '80808000eb008000', [255, 255, 255, 128]],
  ['AVUY8888', '408080eb', [255, 255, 255, 64]],
  ['VUY888', 'f05a51', [0, 0, 254, 255]],
  ['Y210', '8000eb008000eb00', [255, 255, 255, 255]],
])('%s has its fields where DRM puts them', (format, word, bgra) => {
  const bytes = Buffer.from(word, 'hex').reverse();
  const source = { layout: { format, width: 1, height: 1 }, planes: [{ bytes, stride: 8 }] };
  expect([...toArgb(source)]).toEqual(bgra);
});

test('grey is full range unless it says otherwise', () => {
  const planes = [{ bytes: Uint8Array.of(16), stride: 1 }];
  const layout = { format: 'R8', width: 1, height: 1 };
  expect(toArgb({ layout, planes })[0]).toBe(16);
  expect(toArgb({ layout: { ...layout, colorRange: 'limited' }, planes })[0]).toBe(0);
});

test.each([...BLIT_FORMATS, ...IN_BLOCKS])('%s is copied between strides unchanged', (format) => {
  const layout = { format, width: 10, height: 7 };
  const [source, target] = [noisyPixels(layout, 1, 3), noisyPixels(layout, 7, 12)];
  blit(source, target);
  expect(packed(target)).toEqual(packed(source));
});

test.each([
  ['YUV420', 'NV21'],
  ['YUV422', 'UYVY'],
  ['YUV420', 'P010'],
  ['YUV444', 'AYUV'],
])('%s survives a trip through %s', (format, other) => {
  const layout = { format, width: 35, height: 7 };
  const [source, back] = [noisyPixels(layout), createPixels(layout)];
  const between = noisyPixels({ ...layout, format: other }, 5, 6);
  blit(source, between);
  blit(between, back);
  expect(largestDifference(toArgb(between), toArgb(source))).toBeLessThanOrEqual(1);
  expect(packed(back)).toEqual(packed(source));
});

test('YUV is converted, not copied, into other colours', () => {
  const layout = { format: 'NV12', width: 4, height: 4 };
  const source = createPixels({ ...layout, colorEncoding: 'bt601' });
  const target = createPixels({ ...layout, colorEncoding: 'bt2020', colorRange: 'full' });
  fill(source, [20, 200, 90]);
  blit(source, target);
  expect(largestDifference(toArgb(target), toArgb(source))).toBeLessThanOrEqual(1);
});

describe.skipIf(lacks('ffmpeg'))('ffmpeg', () => {
  const NAMES = `XRGB8888:bgr0 ARGB8888:bgra XBGR8888:rgb0 ABGR8888:rgba RGBX8888:0bgr RGBA8888:abgr
    BGRX8888:0rgb BGRA8888:argb RGB888:bgr24 BGR888:rgb24 RGB565:rgb565le BGR565:bgr565le
    XRGB1555:rgb555le XBGR1555:bgr555le XRGB4444:rgb444le XRGB2101010:x2rgb10le
    XBGR2101010:x2bgr10le ARGB16161616:bgra64le ABGR16161616:rgba64le NV24:nv24 NV42:nv42
    YUV422:yuv422p YUV444:yuv444p YUV411:yuv411p YUV410:yuv410p P010:p010le P016:p016le P210:p210le
    R8:gray R10:gray10le R12:gray12le R16:gray16le Q410:yuv444p16le`;

  test('makes of each format what we do', () => {
    const pairs = NAMES.split(/\s+/).map((pair) => pair.split(':'));
    const colour = ['-f', 'rawvideo', '-pix_fmt', 'rgb24', '-s', '16x16', '-i', '-'];
    const directory = scratchDirectory();
    const outputs = pairs.flatMap(([, name]) => [
      '-f',
      'rawvideo',
      '-pix_fmt',
      name,
      join(directory, name),
    ]);
    const input = Buffer.alloc(16 * 16 * 3, Uint8Array.of(204, 102, 51));
    execFileSync('ffmpeg', ['-v', 'error', ...colour, ...outputs], { input });
    for (const [format, name] of pairs) {
      const theirs = createPixels({ format, width: 16, height: 16 });
      let raw = readFileSync(join(directory, name));
      for (const { bytes } of theirs.planes) raw = raw.subarray(raw.copy(bytes));
      const expected = /^R\d/.test(format) ? [127, 127, 127, 255] : [51, 102, 204, 255];
      // ffmpeg dithers into the short formats.
      const allowed = formatInfo(format)!.planes[0].bytes === 2 && /RGB|BGR/.test(format) ? 17 : 2;
      const ours = toArgb(theirs).subarray(0, 4);
      expect(largestDifference(ours, expected), format).toBeLessThanOrEqual(allowed);
    }
  });
});
