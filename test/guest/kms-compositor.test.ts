import { afterEach, describe, expect, test } from 'vitest';
import { BLACK, BLUE, distance, GREEN, RED } from '../compositor-demo/stage.js';
import { compile } from '../support/compile.js';
import { lacks } from '../support/requires.js';
import { lacksGuest, useGuest } from './guest.js';

type Scenario = typeof import('./scenarios/kms-compositor.js');

/** `wp_presentation_feedback.kind`: vsync, hw_clock and hw_completion, without and with zero_copy. */
const [COPIED, ZERO_COPY] = [0b0111, 0b1111];

describe.skipIf(lacksGuest('lab') || lacks('cc'))('the demo compositor on vkms', () => {
  const guest = useGuest('lab');
  const remote = guest.scenario<Scenario>('kms-compositor');
  const card = () => guest.device('vkms');
  afterEach(() => guest.expectNoDmabufs());

  test('puts two clients on two planes', async () => {
    const { surfaces, flags, lit, colors } = await remote.twoClients(card(), 'XRGB8888');
    expect(surfaces).toMatchObject([{ shown: 'plane' }, { shown: 'plane' }]);
    expect(surfaces[0]?.plane).not.toBe(surfaces[1]?.plane);
    expect({ flags, lit }).toEqual({ flags: [ZERO_COPY, ZERO_COPY], lit: 2 });
    expect(colors).toEqual([RED, BLUE, BLACK]);
  });

  test.each([
    ['NV12', /no free plane takes NV12/],
    ['shm', /cannot read a memfd/],
  ] as const)('composites %s beside a plane, and says why', async (kind, reason) => {
    const { surfaces, flags, colors } = await remote.twoClients(card(), kind);
    expect(surfaces).toMatchObject([{ shown: 'plane' }, { shown: 'composited' }]);
    expect(surfaces[1]?.reason).toMatch(reason);
    expect(flags).toEqual([ZERO_COPY, COPIED]);
    expect(distance(colors.flat(), [...RED, ...BLUE, ...BLACK])).toBeLessThan(3);
  });

  test('lets a frame wait for its fence while the other client goes on', async () => {
    const program = await compile('test/compositor-demo/fence.c');
    expect(await remote.behindFence(card(), program)).toEqual({
      during: { colors: [RED, BLUE, BLACK], releases: 0, presented: false },
      after: { colors: [GREEN, BLUE, BLACK], releases: 1, presented: true },
    });
  });

  test('releases a buffer only after the flip that replaces it', async () => {
    expect(await remote.releaseOrder(card())).toEqual({
      events: ['commit', 'flip', 'release'],
      releasesOfShown: 0,
    });
  });

  test('moves a stream off uncached memory while it is composited', async () => {
    const disabled = { disabled: true };
    // As on a board whose heaps are root's. vkms's own memory is cached, so it only stands in.
    const allocators = {
      'dma-heap:system': disabled,
      udmabuf: disabled,
      'drm-dumb': { uncached: true },
    };
    const streams = guest.scenario<typeof import('./scenarios/broker.js')>('broker');
    const { generations, shown } = await streams.losePlane(card(), { allocators });
    expect(generations.map(({ allocator }) => allocator)).toEqual([
      'drm-dumb',
      'memfd',
      'drm-dumb',
    ]);
    expect(shown).toEqual(['plane', 'composited', 'plane']);
  });

  test('drops the framebuffer of a client that has gone', async () => {
    const found = await remote.afterDisconnect(card());
    expect(found).toEqual({ dropped: 1, colors: [BLACK, BLUE, BLACK] });
  });
});
