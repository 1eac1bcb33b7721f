// The other suites here pass on any CPU. This shows that it is the one that was asked for.
import { expect, test } from 'vitest';
import { chooseLoops } from '../../../src/buffers/pixels/loops.js';

test('this is the emulated CPU, and the NEON loops are chosen', () => {
  expect(process.arch).toBe(process.env.WLALLOC_ARCH);
  expect(chooseLoops('fastest')).toBe('neon');
});
