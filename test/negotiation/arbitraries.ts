import fc from 'fast-check';
import { type CapabilitySet, INVALID, LINEAR, type Scenario } from 'wlalloc';

/** The same cases on every run, unless WLALLOC_FUZZ_SEED and WLALLOC_FUZZ_RUNS say otherwise. */
export const runs = (usual: number) => ({
  seed: Number(process.env.WLALLOC_FUZZ_SEED ?? 2026),
  numRuns: Number(process.env.WLALLOC_FUZZ_RUNS ?? usual),
});

/** A long run needs longer than the usual time limit. */
export const PATIENCE = process.env.WLALLOC_FUZZ_RUNS ? { timeout: 0 } : {};

const pick = fc.constantFrom;
const some = <Item>(...items: Item[]) => fc.shuffledSubarray(items, { minLength: 1 });

/** An object with at most `most` of these members, so that agreement stays likely. */
function sparse(members: Record<string, fc.Arbitrary<unknown>>, most: number) {
  const entries = Object.entries(members).map(([key, value]) => fc.tuple(fc.constant(key), value));
  return fc.array(fc.oneof(...entries), { maxLength: most }).map(Object.fromEntries);
}

const formats = some('NV12', 'YUYV', 'YUV420', 'RGB888', 'NV24', 'YUV410', 'NV15', 'P030');
const modifiers = fc.oneof(
  fc.constant('any' as const),
  some(LINEAR, INVALID, (1n << 56n) + 1n, (1n << 56n) + 2n),
);
const device = pick('gpu0', 'gpu0', 'gpu0', 'gpu1');
const capability = fc.record({
  vendor: fc.constant(7),
  name: pick(1, 2),
  data: pick('', 'ab'),
  required: pick(false, false, true),
});

const constraints = sparse(
  {
    minWidth: pick(1, 20),
    maxWidth: pick(30, 100),
    minHeight: pick(1, 10),
    maxHeight: pick(20, 100),
    widthAlign: pick(2, 3, 16),
    heightAlign: pick(2, 3, 16),
    maxRows: pick(16, 30),
    minPlaneRows: pick([16], [25, 16], [0, 3, 20]),
    independentStrides: fc.boolean(),
    strideAlign: pick(2, 3, 16, 48),
    minStride: pick(33, 64),
    maxStride: pick(64, 96),
    offsetAlign: pick(5, 64, 256),
    planes: pick('packed', 'separate'),
    extraRows: pick(1, 3),
    minSize: pick(1000, 5000),
    sizeAlign: pick(7, 128),
    dmabuf: fc.boolean(),
    contiguous: fc.boolean(),
    cpuReads: fc.boolean(),
    addressBits: pick(30, 32),
    addressAlign: pick(64, 8192),
    maxSegments: pick(1, 2),
    maxSegmentSize: pick(512, 8192),
    segmentBoundary: pick(1024, 2 ** 32),
    allocators: some('a', 'b', 'c'),
    protected: fc.constant('video'),
    colorEncodings: some('bt709', 'bt601', 'bt2020'),
    colorRanges: some('limited', 'full'),
  },
  4,
);

export const set: fc.Arbitrary<CapabilitySet> = fc
  .tuple(
    constraints,
    sparse(
      {
        formats,
        modifiers,
        copies: pick(1, 2),
        capabilities: fc.array(capability, { maxLength: 2 }),
      },
      3,
    ),
  )
  .map(([asked, rest]) => ({ ...rest, constraints: asked }));

export const sets = fc.array(set, { minLength: 1, maxLength: 4 });

const party = sparse(
  {
    usage: some<unknown>(
      'texture',
      'cpu-read',
      { kind: 'display', rotations: [0, 90] },
      { vendor: 9, name: 1, data: '0102' },
    ),
    buffers: sparse({ held: pick(1, 2), slack: pick(1, 2), min: pick(2, 4), max: pick(3, 8) }, 3),
  },
  2,
);

const allocator = sparse(
  {
    rank: pick(-1, 1, 2),
    dmabuf: fc.boolean(),
    contiguous: fc.constant(true),
    uncached: fc.constant(true),
    addressBits: pick(30, 32),
    addressAlign: pick(32, 8192),
    protected: fc.constant('video'),
    maxBytes: pick(2000, 2 ** 40),
  },
  3,
);

const refusal = sparse(
  {
    format: pick('NV12', 'YUYV'),
    formats,
    modifier: fc.constant(LINEAR),
    participant: pick('p0', 'p1'),
    copies: pick(0, 1),
  },
  4,
);

export const scenario: fc.Arbitrary<Scenario> = fc
  .record({
    size: fc.record({
      width: fc.integer({ min: 15, max: 40 }),
      height: fc.integer({ min: 8, max: 24 }),
      formats,
    }),
    request: sparse({ maxCopies: pick(0, 1, 2), allocator: fc.constant('a') }, 1),
    parties: fc.array(fc.tuple(party, sets, device), { minLength: 1, maxLength: 4 }),
    allocators: fc.array(fc.tuple(allocator, fc.oneof(pick<'any'>('any'), modifiers), device), {
      minLength: 1,
      maxLength: 3,
    }),
    refusals: fc.array(fc.tuple(refusal, pick('a', 'b')), { maxLength: 1 }),
  })
  .map(({ size, request, parties, allocators, refusals }) => ({
    request: { ...size, ...request },
    participants: parties.map(([rest, sets, device], index) => ({
      name: `p${index}`,
      ...rest,
      sets,
      device,
    })),
    allocators: allocators.map(([rest, modifiers, device], index) => ({
      name: 'abc'[index],
      ...rest,
      modifiers,
      device,
    })),
    refusals: refusals.map(([rest, allocator]) => ({ ...rest, allocator, reason: 'EINVAL' })),
  }));
