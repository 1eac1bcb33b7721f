import fc from 'fast-check';
import { expect, test } from 'vitest';
import { barsOf, OPEN, scaledLayout, steppedLayout } from '../../src/client/window-layout.js';

const size = (width: number, height: number) => ({ width, height });
const rect = (x: number, y: number, width: number, height: number) => ({ x, y, width, height });
const room = (mode, given = OPEN, more = {}) => ({
  mode,
  size: given,
  bounds: OPEN,
  scale: 1,
  ...more,
});
const VGA = size(640, 480);

test.each([
  ['its own size', room('floating'), rect(0, 0, 640, 480)],
  ['pixel for pixel at scale 2', room('floating', OPEN, { scale: 2 }), rect(0, 0, 320, 240)],
  ['within the bounds', room('floating', OPEN, { bounds: size(800, 300) }), rect(0, 0, 400, 300)],
  [
    'not up to the bounds',
    room('floating', OPEN, { bounds: size(800, 800) }),
    rect(0, 0, 640, 480),
  ],
  ['within a hint', room('floating', size(800, 450)), rect(0, 0, 600, 450)],
  ['to a width alone', room('filled', size(800, 0)), rect(0, 0, 800, 600)],
  ['exactly when maximized', room('filled', size(800, 450)), rect(-100, 0, 800, 450)],
  ['with no bars when fullscreen', room('fullscreen', size(800, 450)), rect(0, 0, 600, 450)],
])('a window is sized: %s', (_, given, geometry) => {
  expect(scaledLayout(VGA, given).geometry).toEqual(geometry);
});

test.each([
  ['is not enlarged', VGA, room('filled', size(800, 600)), VGA, rect(-80, -60, 800, 600)],
  [
    'shrinks by 4, as 3 does not divide it',
    VGA,
    room('fullscreen', size(300, 300)),
    size(160, 120),
    rect(0, 0, 160, 120),
  ],
  [
    'is cropped if nothing divides it',
    size(641, 480),
    room('fullscreen', size(301, 600)),
    size(641, 480),
    rect(170, 0, 301, 480),
  ],
])('without a viewport, a picture %s', (_, picture, given, shown, geometry) => {
  expect(steppedLayout(picture, given)).toEqual({ size: shown, geometry });
});

const sizes = fc.record({
  width: fc.integer({ min: 1, max: 5000 }),
  height: fc.integer({ min: 1, max: 5000 }),
});
const check = (property) =>
  fc.assert(fc.property(sizes, sizes, property), { seed: 1, numRuns: 500 });

test('the picture and its bars cover a maximized window exactly', () => {
  check((picture, box) => {
    for (const layout of [scaledLayout, steppedLayout].map((it) =>
      it(picture, room('filled', box)),
    )) {
      expect(layout.geometry).toMatchObject(box);
      const visible =
        Math.min(layout.size.width, box.width) * Math.min(layout.size.height, box.height);
      const area = barsOf(layout).reduce((sum, bar) => sum + bar.width * bar.height, visible);
      expect(area).toBe(box.width * box.height);
    }
  });
});

test('a window that is sent its own size keeps it', () => {
  check((picture, box) => {
    const first = scaledLayout(picture, room('floating', box));
    expect(scaledLayout(picture, room('floating', first.size))).toEqual(first);
  });
});
