import { expect, test } from 'vitest';
import { INVALID } from 'wlalloc';
import { FIRST_FORMATS } from '../../src/negotiation/formats.js';
import { answer, type Parties } from './scenarios.js';

const bystander = { strideAlign: 2, dmabuf: true, maxWidth: 4096 };
const implicit = (device: string) => ({ device, sets: [{ modifiers: [INVALID] }] });
const secret = { protected: 'drm' };

test.each<[field: string, participants: string[], parties: Parties]>([
  ['maxStride', ['a', 'b'], { a: { minStride: 800, maxStride: 800 }, b: { strideAlign: 64 } }],
  [
    'maxStride',
    ['a', 'b', 'c'],
    { a: { strideAlign: 64 }, b: { strideAlign: 10 }, c: { maxStride: 900 } },
  ],
  ['maxRows', ['a', 'b'], { a: { maxRows: 600 }, b: { heightAlign: 16 } }],
  ['maxWidth', ['a'], { a: { maxWidth: 640 } }],
  ['minHeight', ['a'], { a: { minHeight: 720 } }],
  ['planes', ['a', 'b'], { a: { planes: 'packed' }, b: { planes: 'separate' } }],
  ['addressBits', ['a'], { a: { contiguous: true, addressBits: 28 } }],
  ['addressAlign', ['a'], { a: { addressAlign: 65_536 } }],
  ['maxSegments', ['a', 'b'], { a: { maxSegments: 2 }, b: { maxSegmentSize: 65_536 } }],
  ['allocators', ['a', 'b'], { a: { allocators: ['pages'] }, b: { allocators: ['carveout'] } }],
  ['colorRanges', ['a', 'b'], { a: { colorRanges: ['full'] }, b: { colorRanges: ['limited'] } }],
  ['formats', ['a'], { a: [{ formats: ['YUYV'] }] }],
  ['modifiers', ['a'], { a: [{ modifiers: [7n] }] }],
  ['size', ['a'], { a: { minSize: 2 ** 32 } }],
  ['sets', ['a'], { a: [] }],
  ['notUnderstood', ['a'], { a: [{ notUnderstood: [{ vendor: 1, name: 2 }] }] }],
  [
    'max',
    ['a', 'b'],
    { a: { sets: [{}], buffers: { held: 4 } }, b: { sets: [{}], buffers: { max: 3 } } },
  ],
  ['count', ['a'], { a: { sets: [{}], buffers: { held: 65 } } }],
])('%s is blamed on %j alone', (field, participants, parties) => {
  const result = answer({ ...parties, bystander: [{ modifiers: 'any', constraints: bystander }] });
  expect(result.ok).toBe(false);
  expect(result.conflicts[0]).toMatchObject({ field, participants });
  expect(result.conflicts.flatMap((conflict) => conflict.participants)).not.toContain('bystander');
});

test("two drivers' private layouts are not the same layout", () => {
  const allocators = [{ name: 'gpu', modifiers: [INVALID], device: 'card0' }];
  const result = answer({ a: implicit('card0'), b: implicit('card1') }, {}, { allocators });
  expect(result.conflicts).toMatchObject([{ field: 'modifiers', participants: ['a', 'b'] }]);
});

test('a required capability names who lacks it', () => {
  const capability = { vendor: 0x1002, name: 3, data: '01' };
  const result = answer({
    a: [{ capabilities: [{ ...capability, required: true }] }],
    b: [{ capabilities: [capability] }],
    c: {},
  });
  expect(result.conflicts).toMatchObject([{ field: 'capabilities', participants: ['a', 'c'] }]);
});

test('protection is never traded away, nor given to a party that uses the CPU', () => {
  const display = [{ constraints: secret }, {}];
  const vault = { allocators: [{ name: 'pages' }, { name: 'vault', ...secret }] };
  expect(answer({ decoder: secret, display }, {}, vault)).toMatchObject({
    allocator: 'vault',
    ...secret,
  });
  for (const [result, participants] of [
    [answer({ decoder: secret, display }), ['decoder']],
    [answer({ decoder: secret, display: {} }, {}, vault), ['decoder', 'display']],
    [
      answer(
        { decoder: secret, cpu: { usage: ['cpu-read'], sets: [{ constraints: secret }] } },
        {},
        vault,
      ),
      ['cpu'],
    ],
  ] as const) {
    expect(result).toMatchObject({ ok: false, conflicts: [{ field: 'protected', participants }] });
  }
});

test('a party that has another set that would do is not to blame', () => {
  const result = answer({
    flexible: [
      { constraints: { strideAlign: 512 } },
      { constraints: { strideAlign: 32, extraRows: 1 } },
    ],
    narrow: { maxStride: 800 },
    wide: { strideAlign: 256 },
  });
  expect(result.conflicts).toMatchObject([
    {
      participants: ['narrow', 'wide'],
      values: [
        { party: 'narrow', field: 'maxStride', value: 800 },
        { party: 'wide', field: 'strideAlign', value: 256 },
      ],
      nearest: { width: 768 },
    },
  ]);
});

test('a stride that is just the row suggests the width at which it is aligned', () => {
  const [conflict] = answer({
    camera: { minStride: 800, maxStride: 800 },
    display: { strideAlign: 64 },
  }).conflicts;
  expect(conflict?.nearest).toEqual({ width: 832 });
  expect(conflict?.message).toMatch(
    /^camera needs a stride of exactly 800, display .* 64.*a width of 832 would fit/,
  );
});

test.each<[Parties, object, object]>([
  [{ a: { maxRows: 600 }, b: { heightAlign: 16 } }, {}, { height: 592 }],
  [{ a: { maxWidth: 640, maxHeight: 480 } }, {}, { width: 640, height: 480 }],
  [{ a: [{ formats: ['R8', 'YUYV'] }] }, {}, { formats: ['YUYV'] }],
  [{ a: { contiguous: true } }, { allocator: 'pages' }, { allocator: 'carveout' }],
  [{ a: [{ copies: 2 }] }, { maxCopies: 1 }, { maxCopies: 2 }],
])('the nearest request for %j', (parties, request, nearest) => {
  expect(answer(parties, request).conflicts[0]?.nearest).toEqual(nearest);
});

test("a pool past the allocator's bytes suggests a smaller picture", () => {
  const result = answer(
    { a: { sets: [{}], buffers: { held: 4 } } },
    {},
    { allocators: [{ name: 'small', maxBytes: 720_000 }] },
  );
  expect(result.conflicts).toMatchObject([
    { field: 'maxBytes', nearest: { width: 400, height: 300 } },
  ]);
});

test('formats that fail for one reason make one conflict', () => {
  const result = answer({ a: { maxHeight: 480 }, b: {} }, { formats: undefined });
  expect(result.conflicts).toMatchObject([
    { field: 'maxHeight', formats: FIRST_FORMATS.map(({ name }) => name) },
  ]);
});

test('the nearest miss comes first, whatever the order of formats', () => {
  const a = [
    { formats: ['NV12'], modifiers: [9n] },
    { formats: ['YUYV'], constraints: { addressBits: 24 } },
  ];
  const result = answer({ a, b: {} }, { formats: ['NV12', 'YUYV'] });
  expect(result.conflicts.map(({ field, formats }) => [field, formats])).toEqual([
    ['addressBits', ['YUYV']],
    ['modifiers', ['NV12']],
  ]);
});

test.each<[string, string[], Parties]>([
  [
    'addressBits',
    ['display'],
    { camera: {}, display: [{ constraints: { addressBits: 28 } }, { copies: 1 }] },
  ],
  [
    'formats',
    ['camera', 'display'],
    { camera: [{ formats: ['NV12'] }], display: [{ formats: ['XRGB8888'] }, { copies: 1 }] },
  ],
  [
    'modifiers',
    ['camera', 'display'],
    { camera: {}, display: [{ modifiers: [9n] }, { copies: 1 }] },
  ],
  ['copies', ['display'], { camera: {}, display: [{ copies: 1 }] }],
])('a copy is explained by %s', (field, participants, parties) => {
  expect(answer(parties, { formats: undefined })).toMatchObject({
    ok: true,
    copies: 1,
    conflicts: [{ field, participants }],
  });
});

test('somebody must name the modifier', () => {
  expect(answer({ a: [{ modifiers: 'any' }] }).conflicts[0]?.message).toMatch(
    /some set must name the modifier/,
  );
});

test.each([
  [['P010'], undefined, 'NV12, YUYV, NV15, XRGB8888, ARGB8888 or 4 more'],
  [['R8'], undefined, 'XRGB8888, ARGB8888, ABGR8888, ABGR2101010, ARGB1555 or 4 more'],
  [['P010'], ['P010', 'NV15'], 'NV15, NV12, YUYV, XRGB8888, ARGB8888 or 4 more'],
])('beside %j and a request for %j, a long list of formats begins %s', (made, formats, shown) => {
  const listed = [
    'ABGR2101010',
    'ABGR8888',
    'ARGB1555',
    'ARGB8888',
    'C8',
    'NV12',
    'NV15',
    'XRGB8888',
    'YUYV',
  ];
  const { conflicts } = answer(
    { decoder: [{ formats: made }], plane: [{ formats: listed }] },
    { formats },
  );
  expect(conflicts[0]?.message).toContain(`plane takes ${shown}`);
});

test('allocators that are all left out are named together', () => {
  expect(answer({ a: { allocators: ['vram'] } }).conflicts[0]?.message).toBe(
    'a needs memory from vram, but carveout and pages are not among them',
  );
});
