import { expect, test } from 'vitest';
import { negotiate } from 'wlalloc';
import { isBetter } from '../../src/collection/migration.js';

test.for(['XRGB8888', 'XR24', 'xrgb8888'])(
  'a move from %s to a preferred format is a gain',
  (spelling) => {
    const request = { width: 64, height: 64, formats: ['NV12', spelling] };
    const taking = (format) => ({
      request,
      participants: [{ name: 'a', sets: [{ formats: [format] }] }],
    });
    const [preferred, other] = [negotiate(taking('NV12')), negotiate(taking('XRGB8888'))];
    expect([preferred.ok, other.ok]).toEqual([true, true]);
    expect(isBetter(taking('NV12'), preferred, other)).toBe(true);
    expect(isBetter(taking('NV12'), other, preferred)).toBe(false);
  },
);
