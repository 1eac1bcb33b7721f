import { expect, test } from 'vitest';
import { BLIT_FORMATS, blit, createPixels } from 'wlalloc/devices';
import { BARS, drawPattern, readFrameNumber } from '../../client-demo/pattern.js';
import { PatternSource } from '../../client-demo/sources/pattern.js';
import { largestDifference, noisyPixels, packed, toArgb } from '../support/pixels.js';

function drawn(layout, frame: number) {
  const pixels = createPixels(layout);
  drawPattern(pixels, frame);
  return pixels;
}

test('carries its frame number in every format, down to the smallest size', () => {
  for (const format of BLIT_FORMATS) {
    expect(readFrameNumber(drawn({ format, width: 96, height: 64 }, 0)), format).toBe(0);
    expect(readFrameNumber(drawn({ format, width: 131, height: 67 }, 2796203))).toBe(2796203);
  }
});

test('the number survives scaling', () => {
  const screen = createPixels({ format: 'XRGB8888', width: 500, height: 281 });
  blit(drawn({ format: 'NV12', width: 640, height: 480 }, 4321), screen);
  expect(readFrameNumber(screen)).toBe(4321);
});

test('a torn or blank frame has no number', () => {
  const layout = { format: 'YUYV', width: 320, height: 180 };
  const torn = drawn(layout, 8);
  blit(drawn(layout, 9), torn, { clip: { x: 0, y: 0, width: 320, height: 90 } });
  expect(readFrameNumber(torn)).toBeUndefined();
  expect(readFrameNumber(createPixels(layout))).toBeUndefined();
});

test.each(['bt601', 'bt709', 'bt2020'])('the bars have their colours in %s', (colorEncoding) => {
  for (const colorRange of ['limited', 'full']) {
    const bgra = toArgb(
      drawn({ format: 'NV12', width: 160, height: 64, colorEncoding, colorRange }, 0),
    );
    const bars = BARS.flatMap((_, bar) => [2, 1, 0].map((at) => bgra[4 * (3210 + 20 * bar) + at]));
    expect(largestDifference(bars, BARS.flat() as number[])).toBeLessThanOrEqual(1);
  }
});

test.each(['NV12', 'YUYV', 'XRGB8888', 'YUV410'])('a redraw of %s equals a fresh one', (format) => {
  for (const [width, height] of [
    [321, 181],
    [33, 400],
    [1, 1],
  ]) {
    const reused = noisyPixels({ format, width, height }, 1, 5);
    let previous: number | undefined;
    for (const frame of [0, 1, 99, 100, 121, 240, 999_999, 1_000_003, 7]) {
      drawPattern(reused, frame, previous);
      expect(packed(reused).equals(packed(drawn(reused.layout, frame)))).toBe(true);
      previous = frame;
    }
  }
});

test('takes only the formats that it can be drawn in, and says so of the rest', () => {
  using source = new PatternSource({});
  const partyFor = (formats) => source.participant({ width: 64, height: 64, formats });
  expect(partyFor(undefined).sets).toEqual([{ formats: BLIT_FORMATS }]);
  expect(partyFor(['NV15', 'NV12']).sets).toEqual([{ formats: ['NV12'] }]);
  expect(partyFor(['NV15'])).toMatchObject({ sets: [], unable: 'cannot be drawn in NV15' });
});
