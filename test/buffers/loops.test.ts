// Every CPU must take its vector loops, and make the same pixels with them.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { blit } from 'wlalloc/devices';
import { chooseLoops } from '../../src/buffers/pixels/loops.js';
import { noisyPixels, packed } from '../support/pixels.js';

/** By the auxiliary vector, since under qemu-user /proc/cpuinfo is the host's. */
function hasNeon(): boolean {
  const [AT_HWCAP, HWCAP_NEON] = [16, 1 << 12];
  const words = new Uint32Array(Uint8Array.from(readFileSync('/proc/self/auxv')).buffer);
  return words.some((word, at) => at % 2 === 0 && word === AT_HWCAP && words[at + 1]! & HWCAP_NEON);
}

test('the fastest loops are those of this CPU', () => {
  const names = {
    x64: () => (/\bavx2\b/.test(readFileSync('/proc/cpuinfo', 'latin1')) ? 'avx2' : 'sse2'),
    arm64: () => 'neon',
    arm: () => (hasNeon() ? 'neon' : 'generic'),
  };
  expect(chooseLoops('fastest')).toBe(names[process.arch]?.() ?? 'generic');
  expect(chooseLoops('baseline')).not.toBe('avx2');
});

const SIZE = { width: 77, height: 4 };
const YUV = ['NV12', 'NV21', 'YUV420', 'YVU420', 'YUYV', 'YVYU', 'UYVY', 'VYUY'];
const WORK = [
  ...YUV.map((format) => [`converting ${format}`, { ...SIZE, format }, {}]),
  ['the brightest colours', { ...SIZE, format: 'NV12', colorEncoding: 'bt2020' }, {}],
  ['full range', { ...SIZE, format: 'YUYV', colorEncoding: 'bt709', colorRange: 'full' }, {}],
  ['blending', { ...SIZE, format: 'ARGB8888' }, { blend: true }],
  ['scaling', { ...SIZE, height: 3, format: 'ARGB8888' }, {}],
] as [string, never, object][];

function drawn(layout, options, clips: object[] = [{}]): Buffer {
  const source = noisyPixels(layout, 1, 3);
  const target = noisyPixels({ ...SIZE, format: 'ARGB8888' }, 9, 5);
  for (const clip of clips) blit(source, target, { ...options, ...clip });
  return packed(target);
}

describe.each(['fastest', 'baseline'] as const)('the %s loops', (choice) => {
  beforeAll(() => void chooseLoops(choice));
  afterAll(() => void chooseLoops('fastest'));

  // Three pixels are too few for a vector, so strips of them go through the scalar code.
  const strips = Array.from({ length: Math.ceil(SIZE.width / 3) }, (_, strip) => ({
    clip: { x: 3 * strip, y: 0, width: 3, height: SIZE.height },
  }));
  test.each(WORK)('agree with scalar code on %s', (_, layout, options) => {
    expect(drawn(layout, options)).toEqual(drawn(layout, options, strips));
  });

  test('give the pixels that every other CPU gives', () => {
    const hash = createHash('sha256');
    for (const [, layout, options] of WORK) hash.update(drawn(layout, options));
    expect(hash.digest('hex').slice(0, 16)).toBe('2f640785bd8e177a');
  });
});
