import { ftruncateSync, openSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BLIT_FORMATS, blit, createPixels, fill, SharedBuffer } from 'wlalloc/devices';
import { imageOf } from '../../src/buffers/pixels/image.js';
import { copy, draw, encode, repack, repeat } from '../../src/buffers/pixels/loops.js';
import { OwnedFd } from '../../src/sys/fd.js';
import { runs } from '../negotiation/arbitraries.js';
import { scratchDirectory } from '../support/cli.js';
import {
  largestDifference,
  memfdBuffer,
  noisyPixels,
  packed,
  paddedLayout,
  toArgb,
} from '../support/pixels.js';

/** A picture with a letter in each pixel's blue, and `/` between the rows. */
function lettered(text: string, format = 'R8') {
  const rows = text.split('/');
  const layout = { width: rows[0].length, height: rows.length, format: 'R8' };
  const picture = createPixels({ ...layout, format });
  blit({ layout, planes: [{ bytes: Buffer.from(rows.join('')), stride: layout.width }] }, picture);
  return picture;
}

function lettersOf(picture) {
  const text = Buffer.from(toArgb(picture).filter((_, at) => at % 4 === 0)).toString();
  return text.match(new RegExp(`.{${picture.layout.width}}`, 'g'))!.join('/');
}

// A client mirrors first, and then turns counter-clockwise.
test.each([
  [0, 'abc/def'],
  [1, 'cf/be/ad'],
  [2, 'fed/cba'],
  [3, 'da/eb/fc'],
  [4, 'cba/fed'],
  [5, 'ad/be/cf'],
  [6, 'def/abc'],
  [7, 'fc/eb/da'],
])('undoes transform %i', (transform, drawn) => {
  const target = lettered('..../..../....', 'XRGB8888');
  const destination = { x: 1, y: 1, width: 3, height: 2 };
  blit(lettered(drawn), target, { transform, destination });
  expect(lettersOf(target)).toBe('..../.abc/.def');
});

test('crops, and clips to the target', () => {
  const target = lettered('.../...', 'XRGB8888');
  const source = { x: 1, y: 1, width: 3, height: 2 };
  blit(lettered('abcd/efgh/ijkl'), target, { source, destination: { ...source, x: -1, y: -1 } });
  expect(lettersOf(target)).toBe('kl./...');
});

test('scales bilinearly, and takes nothing from outside the source rectangle', () => {
  const target = lettered('....', 'XRGB8888');
  blit(lettered('!ae!/!!!!'), target, { source: { x: 1, y: 0, width: 2, height: 1 } });
  expect(lettersOf(target)).toBe('abde');
  const column = lettered('./.', 'XRGB8888');
  blit(lettered('a/c/e/g'), column);
  expect(lettersOf(column)).toBe('b/f');
  blit(lettered('a/c/e/g'), column, { source: { x: 0, y: 0.5, width: 1, height: 2 } });
  expect(lettersOf(column)).toBe('b/d');
});

test('a clip changes which pixels are drawn, and not what they are', () => {
  const integer = (min, max) => fc.integer({ min, max });
  const side = integer(1, 80);
  const rect = fc.record({ x: integer(-20, 40), y: integer(-20, 20), width: side, height: side });
  const format = fc.constantFrom(...BLIT_FORMATS);
  const options = fc.record({ destination: rect, transform: integer(0, 7), blend: fc.boolean() });
  const layouts = fc.record({ format, width: side, height: side });
  const property = fc.property(layouts, options, rect, (layout, options, clip) => {
    const source = noisyPixels(layout, 3, 1);
    const canvas = () => noisyPixels({ format: 'ARGB8888', width: 61, height: 37 }, 4, 8);
    const [whole, clipped, expected] = [canvas(), canvas(), canvas()];
    blit(source, whole, options);
    blit(source, clipped, { ...options, clip });
    for (let y = Math.max(0, clip.y); y < Math.min(37, clip.y + clip.height); y++) {
      for (let x = Math.max(0, clip.x); x < Math.min(61, clip.x + clip.width); x++) {
        const at = y * whole.planes[0].stride + 4 * x;
        expected.planes[0].bytes.set(whole.planes[0].bytes.subarray(at, at + 4), at);
      }
    }
    const difference = largestDifference(clipped.planes[0].bytes, expected.planes[0].bytes);
    expect(difference).toBeLessThanOrEqual(2);
  });
  fc.assert(property, runs(500));
});

test('no pair of formats writes to the padding', () => {
  const picture = fc.record({
    format: fc.constantFrom(...BLIT_FORMATS),
    width: fc.constantFrom(1, 5, 34, 67),
    height: fc.constantFrom(1, 6),
  });
  const property = fc.property(picture, picture, (from, to) => {
    const target = noisyPixels(to, 2, 9);
    const padding = () =>
      target.planes.map(({ bytes, stride }) => bytes.filter((_, at) => at % stride >= stride - 9));
    const before = padding();
    blit(noisyPixels(from), target);
    fill(target, [1, 2, 3], { x: 3, y: -1, width: 500, height: 500 });
    expect(padding()).toEqual(before);
  });
  fc.assert(property, runs(1000));
});

test('an odd width in packed YUV leaves the next pixel its luma', () => {
  const target = createPixels({ format: 'YUYV', width: 2, height: 1 });
  const source = noisyPixels({ format: 'YUYV', width: 1, height: 1 });
  blit(source, target, { destination: { x: 0, y: 0, width: 1, height: 1 } });
  expect([...packed(target)]).toEqual([...packed(source)].with(2, 0));
});

test('fill clips, and grows to whole chroma samples', () => {
  const target = createPixels({ format: 'NV12', width: 5, height: 3, colorRange: 'full' });
  fill(target, [46, 46, 46]);
  fill(target, [120, 120, 120], { x: 3, y: -5, width: 9, height: 6 });
  expect(lettersOf(target)).toBe('..xxx/..xxx/.....');
});

const small = { format: 'ARGB8888', width: 4, height: 4 };
const corner = { x: 0, y: 0, width: 2, height: 2 };

test.each([
  [{ source: { ...corner, x: 2.5 } }, 'is not inside 4x4'],
  [{ source: { ...corner, y: -1 } }, 'is not inside 4x4'],
  [{ source: { ...corner, width: NaN } }, 'is not inside 4x4'],
  [{ destination: { ...corner, x: 0.5 } }, 'is not in whole pixels'],
  [{ destination: { ...corner, x: 1 } }, 'splits the chroma of NV12'],
  [{ transform: 8 }, '8 is not a wl_output transform'],
  [{ blend: true }, 'cannot blend onto NV12'],
])('refuses %j', (options, message) => {
  const target = createPixels({ ...small, format: 'NV12' });
  expect(() => blit(createPixels(small), target, options)).toThrow(message);
});

test('takes sides up to 65536, and a destination of any size', () => {
  const source = createPixels({ format: 'R8', width: 65536, height: 1 });
  const target = lettered('..', 'XRGB8888');
  fill(source, [120, 120, 120]);
  blit(source, target, { destination: { x: -9, y: -9, width: 2 ** 31, height: 2 ** 31 } });
  expect(lettersOf(target)).toBe('xx');
  expect(() => createPixels({ ...source.layout, width: 65537 })).toThrow('from 1 to 65536');
  expect(() => createPixels({ ...small, format: 'C8' })).toThrow('cannot draw with the format C8');
});

test('refuses a short plane, and a buffer that has been disposed', () => {
  const short = { layout: small, planes: [{ bytes: new Uint8Array(63), stride: 16 }] };
  expect(() => fill(short, [0, 0, 0])).toThrow('plane 0 has 63 bytes at a stride of 16');
  const buffer = memfdBuffer(small);
  using pixels = buffer.access('read');
  buffer[Symbol.dispose]();
  expect(() => blit(pixels, createPixels(small))).toThrow('plane 0 has 0 bytes');
});

test('the native loops do not rely on those checks', () => {
  const good = imageOf(createPixels(small), 'target', 'write');
  const axis = { start: 0, step: 1, first: 0, last: 3 };
  const sampling = { x: axis, y: axis, turned: false };
  const drawAll = (from, to) => draw(from, to, sampling, false);
  for (const stride of [15, 17, process.arch === 'arm' ? 2 ** 31 - 1 : 2 ** 62]) {
    const bad = { ...good, planes: [{ bytes: new Uint8Array(64), stride }] };
    for (const loop of [copy, encode, repack, drawAll]) {
      expect(() => loop(bad, good)).toThrow('too small');
      expect(() => loop(good, bad)).toThrow('too small');
    }
    expect(() => repeat(good, bad)).toThrow('too small');
  }
  for (const y of [{ last: 4 }, { first: -1 }, { step: NaN }]) {
    expect(() => draw(good, good, { ...sampling, y: { ...axis, ...y } }, false)).toThrow('outside');
  }
});

test.each(['NV12', 'YUYV', 'XRGB8888', 'RGB565'])('%s that shrinks reads as zeroes', (format) => {
  const picture = { format, width: 256, height: 64 };
  const layout = paddedLayout(picture, 0);
  const raw = openSync(join(scratchDirectory(), 'pool'), 'w+');
  ftruncateSync(raw, layout.sizes[0]);
  using buffer = new SharedBuffer(layout, [new OwnedFd(raw)], false);
  using pixels = buffer.access('write');
  fill(pixels, [255, 255, 255]);
  ftruncateSync(raw, 0);
  expect(toArgb(pixels).equals(toArgb(createPixels(picture)))).toBe(true);
});
