import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { decodeJpeg, JPEG_FORMATS, MAX_JPEG_BYTES } from '../../src/buffers/jpeg.js';
import { blit, createPixels } from '../../src/public/devices.js';
import { jpegOfBars, lacksJpeg, segmentAt, withoutHuffmanTables } from '../support/jpeg.js';
import { largestDifference } from '../support/pixels.js';

const SIZE = { width: 136, height: 42 };
/** Two rows of bars, the lower one mirrored, so that a wrong row shows as well as a wrong column. */
const BARS = [0xbfbfbf, 0xbfbf00, 0x00bfbf, 0x00bf00, 0xbf00bf, 0xbf0000, 0x0000bf, 0x000000];

function targetOf(format, colorRange = 'full', size = SIZE) {
  return createPixels({ ...size, format, colorEncoding: 'bt601', colorRange } as never);
}

/** The largest difference from the bars, in levels. */
function errorIn(pixels, bars = BARS) {
  const { width, height } = pixels.layout;
  const rgb = createPixels({ width, height, format: 'XRGB8888' });
  blit(pixels, rgb);
  const { bytes } = rgb.planes[0]!;
  const errors = [0, height - 1].flatMap((row) =>
    (row ? bars.toReversed() : bars).flatMap((color, bar) => {
      const at = 4 * (row * width + Math.floor(((bar + 0.5) * width) / 8));
      return [0, 1, 2].map((byte) => Math.abs(bytes[at + byte]! - ((color >> (8 * byte)) & 0xff)));
    }),
  );
  return Math.max(...errors);
}

describe.skipIf(lacksJpeg())('decoding JPEG', () => {
  const made = new Map<string, Buffer>();
  const sample = (sampling = '422') =>
    made.get(sampling) ?? made.set(sampling, jpegOfBars(SIZE, sampling)).get(sampling)!;

  test.each(['422', '420', '444'])('%s into every format and range', async (sampling) => {
    for (const format of JPEG_FORMATS) {
      for (const range of format.includes('888') ? ['full'] : ['full', 'limited']) {
        const target = targetOf(format, range);
        expect(await decodeJpeg(sample(sampling), target)).toBeUndefined();
        expect(errorIn(target), `${format} ${range}`).toBeLessThanOrEqual(4);
      }
    }
  });

  test('gives the samples that ffmpeg gives, within a level', async () => {
    const target = targetOf('YUV422');
    await decodeJpeg(sample(), target);
    const words = '-v error -f mjpeg -i - -f rawvideo -pix_fmt yuvj422p -'.split(' ');
    const theirs = execFileSync('ffmpeg', words, { input: sample() });
    const ours = Buffer.concat(target.planes.map(({ bytes }) => bytes));
    expect(ours.length).toBe(theirs.length);
    expect(ours.filter((level, at) => Math.abs(level - theirs[at]!) > 1)).toHaveLength(0);
  });

  test('limited range is within a level of exact, and keeps black, white and neutral', async () => {
    const size = { width: 2048, height: 8 };
    // A flat block for each level, in all three planes.
    const input = Buffer.alloc(3 * 2048 * 8).map((_, at) => (at >> 3) & 0xff);
    const words = '-v error -f rawvideo -pix_fmt yuvj444p -s 2048x8 -i - -qmin 1 -q:v 1 -f mjpeg -';
    const jpeg = execFileSync('ffmpeg', words.split(' '), { input });
    const [full, limited] = ['full', 'limited'].map((range) => targetOf('YUV444', range, size));
    await Promise.all([decodeJpeg(jpeg, full), decodeJpeg(jpeg, limited)]);
    const scales = [(y) => 16 + (y * 219) / 255, (c) => 128 + ((c - 128) * 224) / 255];
    for (const [plane, scale] of scales.entries()) {
      const exact = Array.from(full.planes[plane].bytes, scale);
      expect(largestDifference(limited.planes[plane].bytes, exact)).toBeLessThan(0.6);
    }
    const [luma, chroma] = limited.planes.map(({ bytes }) => bytes);
    expect([luma[0], luma[2047], chroma[1024]]).toEqual([16, 235, 128]);
  });

  test.each(['YUYV', 'NV12', 'YUV420', 'XRGB8888'])(
    'an odd size in %s leaves the padding alone',
    async (format) => {
      const size = { width: 135, height: 41 };
      const tight = targetOf(format, 'full', size);
      const planes = tight.planes.map(({ bytes, stride }) => ({
        bytes: new Uint8Array((bytes.length / stride + 1) * (stride + 7)).fill(0x5a),
        stride: stride + 7,
      }));
      const target = { layout: tight.layout, planes };
      expect(await decodeJpeg(jpegOfBars(size, '420'), target)).toBeUndefined();
      expect(errorIn(target)).toBeLessThanOrEqual(4);
      for (const { bytes, stride } of planes) {
        const padding = bytes.filter(
          (_, at) => at % stride >= stride - 7 || at >= bytes.length - stride,
        );
        expect(new Set(padding)).toEqual(new Set([0x5a]));
      }
    },
  );

  test.each([
    ['no Huffman tables', withoutHuffmanTables],
    ['no end marker', (jpeg) => jpeg.subarray(0, -2)],
    ['zeroes after its end', (jpeg) => Buffer.concat([jpeg, Buffer.alloc(999)])],
    [
      'stray bytes before a marker',
      (jpeg) => {
        const at = segmentAt(jpeg, 0xda);
        return Buffer.concat([jpeg.subarray(0, at), Buffer.alloc(3), jpeg.subarray(at)]);
      },
    ],
  ])('a frame with %s is sound', async (_, change) => {
    const target = targetOf('YUYV');
    expect(await decodeJpeg(change(sample()), target)).toBeUndefined();
    expect(errorIn(target)).toBeLessThanOrEqual(4);
  });

  const patched = (offset: number, bytes: number[]) => (jpeg) => {
    const copy = Buffer.from(jpeg);
    copy.set(bytes, segmentAt(jpeg, 0xc0) + offset);
    return copy;
  };
  test.each([
    ['is empty', () => Buffer.alloc(0), /Empty input/],
    ['has lost its start', (jpeg) => jpeg.subarray(100), /Not a JPEG/],
    ['is cut short', (jpeg) => jpeg.subarray(0, -60), /premature end/],
    ['claims 65000x65000', patched(5, [0xfd, 0xe8, 0xfd, 0xe8]), /another size/],
    ['is a row short', patched(5, [0, SIZE.height - 1]), /another size/],
    ['is progressive', patched(1, [0xc2]), /not a baseline/],
    ['is too long', () => Buffer.alloc(MAX_JPEG_BYTES + 1), /more than 67108864 bytes/],
  ])('a frame that %s is damaged', async (_, change, problem) => {
    for (const format of ['NV12', 'XRGB8888']) {
      expect(await decodeJpeg(change(sample()), targetOf(format))).toMatch(problem);
    }
  });

  test('frames with bytes changed at random all get an answer', async () => {
    let seed = 1;
    const random = (below: number) => (seed = (seed * 48_271) % 0x7fff_ffff) % below;
    const answers = new Set();
    for (let round = 0; round < 600; round++) {
      const jpeg = Buffer.from(sample(round % 2 ? '420' : '422'));
      for (let count = 0; count < 3; count++) jpeg[random(jpeg.length)] = random(256);
      // The first component's sampling factors decide every index of the YUV loops.
      if (round % 4 < 2) jpeg[segmentAt(sample(), 0xc0) + 11] = 16 * random(5) + random(5);
      answers.add(await decodeJpeg(jpeg, targetOf(JPEG_FORMATS[random(JPEG_FORMATS.length)])));
    }
    expect(answers).toContain(undefined);
    expect(answers.size).toBeGreaterThan(5);
  });

  test('refuses a target that it cannot fill', async () => {
    await expect(decodeJpeg(sample(), targetOf('RGB565'))).rejects.toThrow('not decoded to RGB565');
    const wide = targetOf('YUYV', 'full', { width: 8194, height: 2 });
    await expect(decodeJpeg(sample(), wide)).rejects.toThrow('up to 8192 each way');
    const short = { ...targetOf('YUYV'), planes: [{ bytes: new Uint8Array(999), stride: 272 }] };
    await expect(decodeJpeg(sample(), short)).rejects.toThrow('too few for 136x42 YUYV');
  });
});
