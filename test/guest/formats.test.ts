import { afterEach, describe, expect, test } from 'vitest';
import { planes } from '../negotiation/scenarios.js';
import { lacksGuest, useGuest } from './guest.js';

const AFBC = 0x0800_0000_0000_0041n;

describe.skipIf(lacksGuest('stock'))("the decoders' layouts, from real allocators", () => {
  const guest = useGuest('stock');
  const scenario = guest.scenario<typeof import('./scenarios/allocators.js')>('allocators');
  const pools = (allocator: string, orders: [format: string, set?: object][]) =>
    scenario.pools(
      { card: guest.device('virtio_gpu') },
      orders.map(([format, set]) => ({ request: { allocator, formats: [format] }, set })),
    );
  afterEach(() => guest.expectNoDmabufs());

  // The pictures are 100x50. Every stride here is one that Mesa's software driver keeps.
  test.each(['dma-heap:system', 'udmabuf', 'drm-dumb', 'gbm'])('%s', async (name) => {
    const aligned = { constraints: { strideAlign: 256 } };
    const alone = { strideAlign: 256, independentStrides: true, minPlaneRows: [64, 48] };
    const made = await pools(name, [
      ['NV15', aligned],
      ['P030', aligned],
      ['X0L2', aligned],
      ['YUV420', { constraints: alone }],
    ]);
    expect(made.map((pool) => pool.layout)).toMatchObject([
      { planes: planes([0, 256], [12_800, 256]), sizes: [19_200] },
      { planes: planes([0, 256], [12_800, 256]), sizes: [19_200] },
      { planes: planes([0, 256]), sizes: [12_800] },
      { rows: 64, planes: planes([0, 256], [16_384, 256], [28_672, 256]), sizes: [36_864] },
    ]);
    for (const memory of made.flatMap((pool) => pool.memory)) {
      expect(memory).toMatchObject({ largeEnough: true, zero: true });
    }
  });

  test.each([
    ['udmabuf', 125],
    ['drm-dumb', 128],
    ['gbm', 256],
  ])('%s gives 125 bytes of NV15 a stride of %i', async (name, stride) => {
    const [pool] = await pools(name, [['NV15']]);
    expect(pool).toMatchObject({ layout: { planes: planes([0, stride], [50 * stride, stride]) } });
  });

  test.each([
    ['dma-heap:system', 'dma-heap:system cannot make ARM_AFBC'],
    ['gbm', 'the driver cannot make 100x50 YUV420_8BIT ARM_AFBC'],
  ])('%s says that it cannot compress', async (name, why) => {
    const [pool] = await pools(name, [['YUV420_8BIT', { modifiers: [AFBC] }]]);
    expect(pool).toMatchObject({ conflicts: [{ message: expect.stringContaining(why) }] });
  });
});
