import { describe, expect, test } from 'vitest';
import { INVALID, LINEAR, negotiate } from 'wlalloc';
import { answer, HEAPS, planes, scenarioOf } from './scenarios.js';

const TILED = 0x0200_0000_0000_0901n;
const GPU = { allocators: [{ name: 'gpu', modifiers: 'any' as const, device: 'card0' }] };

describe('layout', () => {
  test('alignments unite by their least common multiple', () => {
    const result = answer({
      a: { strideAlign: 24, sizeAlign: 1 << 20 },
      b: { strideAlign: 160, sizeAlign: 1 << 20 },
    });
    expect(result).toMatchObject({ size: 1 << 20, planes: planes([0, 960], [576_000, 960]) });
  });

  test('chroma starts after the padded rows', () => {
    const result = answer({ decoder: { heightAlign: 32, planes: 'packed' } });
    expect(result).toMatchObject({
      rows: 608,
      size: 729_600,
      planes: planes([0, 800], [486_400, 800]),
    });
  });

  test('half-width planes meet the stride alignment too', () => {
    const result = answer({ gpu: { strideAlign: 128 } }, { formats: ['yu12'] });
    expect(result).toMatchObject({
      format: 'YUV420',
      planes: planes([0, 1024], [614_400, 512], [768_000, 512]),
    });
  });

  test('an odd size rounds up to whole chroma samples', () => {
    const result = answer({ cpu: {} }, { width: 7, height: 5 });
    expect(result).toMatchObject({ rows: 6, size: 72, planes: planes([0, 8], [48, 8]) });
  });

  test('an offset alignment leaves a gap, or widens the stride of packed planes', () => {
    expect(answer({ a: { offsetAlign: 4096 } })).toMatchObject({
      planes: planes([0, 800], [483_328, 800]),
    });
    expect(answer({ a: { offsetAlign: 4096 }, b: { planes: 'packed' } })).toMatchObject({
      planes: planes([0, 1024], [614_400, 1024]),
    });
  });

  test('separate planes each get their spare rows, and the first the least size', () => {
    const result = answer({ a: { planes: 'separate', extraRows: 2, minSize: 500_000 } });
    expect(result).toMatchObject({
      sizes: [500_000, 241_600],
      size: 741_600,
      planes: planes([0, 800], [0, 800]),
    });
  });

  describe('strides that are aligned each on its own', () => {
    const VGA = { width: 640, height: 480, formats: ['YUV420'] };
    const camera = { strideAlign: 128, independentStrides: true };
    const stridesOf = (parties) => {
      const result = answer(parties, VGA);
      return result.ok ? result.planes?.map(({ stride }) => stride) : result.conflicts[0]?.message;
    };

    test('need less padding than strides in proportion', () => {
      expect(stridesOf({ camera: { strideAlign: 128 } })).toEqual([768, 384, 384]);
      expect(stridesOf({ camera: { ...camera, planes: 'separate' } })).toEqual([640, 384, 384]);
      expect(stridesOf({ camera, gpu: { strideAlign: 256 } })).toEqual([768, 512, 512]);
    });

    test('stay in proportion for a party that needs packed planes', () => {
      expect(stridesOf({ camera, encoder: { planes: 'packed' } })).toEqual([768, 384, 384]);
    });

    test('are found when they are what makes a stride limit hold', () => {
      const display = { strideAlign: 128, maxStride: 640 };
      expect(stridesOf({ display, camera: [{}, { constraints: camera }] })).toEqual([
        640, 384, 384,
      ]);
    });

    test('leave the blame with what made the stride too wide', () => {
      expect(stridesOf({ camera: { ...camera, maxStride: 640 }, gpu: { minStride: 641 } })).toMatch(
        /^camera needs a stride of at most 640, gpu needs a stride of at least 641/,
      );
    });
  });

  test('a decoder that codes more rows than are visible', () => {
    const decoder = {
      maxHeight: 360,
      minPlaneRows: [368],
      maxRows: 368,
      planes: 'packed',
    } as const;
    const request = { width: 1280, height: 360 };
    expect(answer({ decoder }, request)).toMatchObject({
      height: 360,
      rows: 368,
      size: 706_560,
      planes: planes([0, 1280], [471_040, 1280]),
    });
    expect(answer({ decoder, scaler: { maxRows: 360 } }, request).conflicts[0]?.message).toMatch(
      /^decoder needs at least 368 rows in plane 0, scaler needs at most 360 rows/,
    );
  });

  test('each plane gets its least rows, and packed planes get them together', () => {
    const parties = { a: { minPlaneRows: [608, 310] }, b: { minPlaneRows: [0, 320, 999] } };
    expect(answer(parties)).toMatchObject({
      rows: 608,
      size: 800 * (608 + 320),
      constraints: { minPlaneRows: [608, 320, 999] },
    });
    expect(answer({ ...parties, c: { planes: 'separate' } })).toMatchObject({
      sizes: [800 * 608, 800 * 320],
    });
    expect(answer({ ...parties, c: { planes: 'packed' } })).toMatchObject({
      rows: 640,
      size: 800 * 960,
    });
  });

  test('more rows are tried where they let packed planes keep their stride', () => {
    const display = { planes: 'packed', offsetAlign: 4096, maxStride: 800 } as const;
    expect(answer({ display, decoder: [{}, { constraints: { heightAlign: 128 } }] })).toMatchObject(
      { rows: 640, planes: planes([0, 800], [512_000, 800]) },
    );
  });

  test('an importer can ask for more bytes than a fixed stride gives', () => {
    const result = answer({
      camera: { minStride: 800, maxStride: 800 },
      encoder: { minSize: 724_992 },
    });
    expect(result).toMatchObject({ size: 724_992, planes: planes([0, 800], [480_000, 800]) });
  });

  test('a tiled layout is left to the driver, whose stride need not cover the width', () => {
    const result = answer(
      { a: [{ modifiers: [TILED], constraints: { maxStride: 600 } }] },
      {},
      GPU,
    );
    expect(result).toMatchObject({ modifier: TILED, planes: null, size: 720_000 });
  });
});

describe('choice', () => {
  test('held buffers add up, with the largest slack', () => {
    const party = (held: number, slack: number) => ({ sets: [{}], buffers: { held, slack } });
    expect(answer({ a: party(3, 2), b: party(2, 1) })).toMatchObject({ count: 7 });
  });

  test.each([
    [{}, 'pages'],
    [{ contiguous: true }, 'carveout'],
    [{ maxSegments: 175 }, 'carveout'],
    [{ maxSegments: 176 }, 'pages'],
    [{ allocators: ['carveout'] }, 'carveout'],
  ])('a plane that needs %j gets %s without a copy', (constraints, allocator) => {
    expect(answer({ display: [{ copies: 1 }, { constraints }] })).toMatchObject({
      allocator,
      copies: 0,
      conflicts: [],
    });
  });

  test('a later format without a copy beats an earlier one with', () => {
    const camera = [{ formats: ['NV12'], constraints: { maxRows: 600 } }, { formats: ['UYVY'] }];
    const display = [{ constraints: { heightAlign: 64 } }, { copies: 1 }];
    expect(answer({ camera, display }, { formats: ['NV12', 'UYVY'] })).toMatchObject({
      format: 'UYVY',
      copies: 0,
      rows: 640,
    });
  });

  test('modifiers that differ only past 53 bits stay apart', () => {
    const a = [{ modifiers: [LINEAR, TILED, TILED + 2n] }];
    const b = [{ modifiers: [LINEAR, TILED + 1n, TILED + 2n] }];
    expect(answer({ a, b }, {}, GPU)).toMatchObject({ modifier: TILED + 2n });
  });

  test('INVALID matches within one device, and ranks below LINEAR', () => {
    const on = (...modifiers: bigint[]) => ({ device: 'card0', sets: [{ modifiers }] });
    expect(answer({ a: on(INVALID), b: on(INVALID, LINEAR) }, {}, GPU)).toMatchObject({
      modifier: INVALID,
    });
    expect(answer({ a: on(INVALID, LINEAR) }, {}, GPU)).toMatchObject({ modifier: LINEAR });
  });

  test('capabilities that not all have drop out', () => {
    const has = (...names: number[]) => [
      { capabilities: names.map((name) => ({ vendor: 5, name, data: 'ff' })) },
    ];
    expect(answer({ a: has(1, 2), b: has(2, 3) })).toMatchObject({
      capabilities: [{ vendor: 5, name: 2, data: 'ff' }],
    });
  });

  test('keeping a capability counts for more than the rank of the allocator', () => {
    const capabilities = [{ vendor: 5, name: 1, data: '' }];
    const display = [{}, { capabilities, constraints: { contiguous: true } }];
    expect(answer({ gpu: [{ capabilities }], display })).toMatchObject({
      allocator: 'carveout',
      capabilities,
    });
  });

  test.each([
    [{ addressAlign: 4096 }, {}, 2],
    [{ addressAlign: 8192 }, {}, 2],
    [{ addressAlign: 16_384 }, {}, 1],
    [{ addressAlign: 16_384 }, { maxSegmentSize: 8192 }, 2],
    [{ addressAlign: 4096 }, { maxSegmentSize: 6144 }, 3],
    [{ addressAlign: 4096 }, { segmentBoundary: 2 ** 32 }, 2],
    [{ addressBits: 32 }, { segmentBoundary: 2 ** 32 }, 1],
    [{ contiguous: false }, {}, 3],
    [{ contiguous: false, addressAlign: 64 }, {}, 4],
  ])('12 KiB from %j, under a 16 KiB boundary and %j, can be %i segments', (heap, more, count) => {
    const within = (maxSegments: number) =>
      answer(
        { dma: { segmentBoundary: 16_384, maxSegments, ...more } },
        { width: 128, height: 96, formats: ['R8'] },
        { allocators: [{ name: 'heap', contiguous: true, ...heap }] },
      );
    expect(within(count)).toMatchObject({ ok: true, size: 12_288 });
    expect(within(count - 1).conflicts[0]?.message).toContain(`can be in ${count} segments`);
  });

  test('a refusal with a list of formats strikes out only those', () => {
    const refusals = HEAPS.map(({ name }) => ({
      allocator: name,
      formats: ['xr24', 'MJPG', 'YUYV'],
      reason: 'too large',
    }));
    expect(
      answer({ a: {} }, { formats: ['XRGB8888', 'YUYV', 'NV12'] }, { refusals }),
    ).toMatchObject({ format: 'NV12' });
  });

  test('colours are the first that all can do, and bind only YUV', () => {
    const a = { colorEncodings: ['bt2020', 'bt601'], colorRanges: ['full'] } as const;
    expect(answer({ a })).toMatchObject({ colorEncoding: 'bt601', colorRange: 'full' });
    const rgb = answer({ a, b: { colorRanges: ['limited'] } }, { formats: ['NV12', 'RGB565'] });
    expect(rgb).toMatchObject({ format: 'RGB565' });
    expect(rgb).not.toHaveProperty('colorRange');
  });

  test("an unknown format in a party's list is passed over", () => {
    expect(answer({ a: [{ formats: ['MJPG', 'nv12'] }] })).toMatchObject({
      ok: true,
      format: 'NV12',
    });
  });

  test("chosen holds each party's own object, and parties may have more members", () => {
    const given = scenarioOf({ z: [{ copies: 1 }, { formats: ['nv12'] }], a: [{}] });
    const result = negotiate({
      ...given,
      participants: given.participants.map((party) => ({ ...party, tryImport() {} })),
    });
    expect(result.ok && result.chosen[0]).toBe(given.participants[0]!.sets[1]);
    expect(result.ok && result.chosen[1]).toBe(given.participants[1]!.sets[0]);
  });

  test('refusals strike out candidates, and are quoted', () => {
    const parties = { camera: {}, display: [{}, { copies: 1 }] };
    const full = { allocator: 'pages', reason: 'out of memory' };
    const plane = {
      allocator: 'carveout',
      participant: 'display',
      copies: 0,
      reason: 'the test commit failed',
    };
    expect(answer(parties, {}, { refusals: [full] })).toMatchObject({
      allocator: 'carveout',
      copies: 0,
    });
    const result = answer(parties, {}, { refusals: [full, plane] });
    expect(result).toMatchObject({ allocator: 'carveout', copies: 1 });
    expect(result.conflicts.map(({ message, participants }) => [message, participants])).toEqual([
      ['display refused buffers from carveout: the test commit failed', ['display']],
      ['pages could not allocate: out of memory', []],
    ]);
  });
});
