// A buffer that is exactly as planned is not negotiated over a second time.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type BufferLayout, negotiate, verify } from 'wlalloc';
import { memfdAllocator } from '../../src/allocators/memfd.js';
import { allocate, existingOf } from '../../src/collection/pool.js';
import { isSameLayout, plannedLayout } from '../../src/collection/terms.js';
import { runs, scenario } from '../negotiation/arbitraries.js';

test('a planned layout would pass the check, with the very sets that were chosen', () => {
  const property = fc.property(scenario, (given) => {
    const result = negotiate(given);
    fc.pre(result.ok && result.planes !== null);
    const participants = given.participants.map((party, index) => ({
      ...party,
      sets: [result.chosen[index]!],
    }));
    const real = verify({ ...given, participants }, existingOf(plannedLayout(result), result));
    expect({ ...real, conflicts: [] }).toEqual({ ...result, conflicts: [] });
  });
  fc.assert(property, runs(100));
});

const PLANES = [
  { offset: 0, stride: 8 },
  { offset: 64, stride: 8 },
];
const LAYOUT = { width: 8, height: 8, rows: 8, format: 'NV12', modifier: 0n };

test.each<Partial<BufferLayout>>([
  { width: 6 },
  { height: 6 },
  { rows: 10 },
  { format: 'NV21' },
  { modifier: 1n },
  { colorEncoding: 'bt709' },
  { colorRange: 'full' },
  { protected: 'tv' },
  { sizes: [97] },
  { sizes: [96, 96] },
  { planes: PLANES.slice(0, 1) },
  { planes: PLANES.with(1, { offset: 72, stride: 8 }) },
  { planes: PLANES.with(1, { offset: 64, stride: 16 }) },
])('a layout with another %o is another layout', (change) => {
  const layout = { ...LAYOUT, planes: PLANES, sizes: [96] };
  const changed = { ...layout, ...change };
  expect(isSameLayout(layout, structuredClone(layout))).toBe(true);
  expect([isSameLayout(layout, changed), isSameLayout(changed, layout)]).toEqual([false, false]);
});

test('an allocator that writes its own stride into the plan is still checked', async () => {
  const memfd = memfdAllocator();
  const padding = {
    properties: memfd.properties,
    allocate(wanted) {
      wanted.planes[0].stride = 512;
      wanted.sizes[0] = 512 * 8;
      return memfd.allocate(wanted);
    },
  };
  using pool = await allocate({
    request: { width: 8, height: 8, formats: ['XRGB8888'] },
    participants: [{ name: 'camera', sets: [{ constraints: { maxStride: 256 } }] }],
    allocators: [padding],
  });
  expect(pool).toMatchObject({
    ok: false,
    passedOver: [{ reason: expect.stringContaining('another layout') }],
  });
});
