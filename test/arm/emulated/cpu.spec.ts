// The other suites here pass on any CPU. These show that it is the one that was asked for.
import { expect, test } from 'vitest';
import { chooseLoops } from '../../../src/buffers/pixels/loops.js';

test('this is the emulated CPU, and the NEON loops are chosen if it has NEON', () => {
  expect(process.arch).toBe(process.env.WLALLOC_ARCH);
  const hasNeon = !process.env.WLALLOC_QEMU!.includes('neon=off');
  expect(chooseLoops('fastest')).toBe(hasNeon ? 'neon' : 'generic');
});
