// The broker and local negotiation with real dma-bufs, on compositors without the wlalloc global.
import { join } from 'node:path';
import { afterEach, describe, expect, test } from 'vitest';
import { FORMATS, INVALID, LINEAR } from 'wlalloc';
import { buildOldClient, gradientPixels, LONG_LIST, SIZE } from '../interop/c-client.js';
import { lacksLibwayland } from '../support/compile.js';
import { lacksGuest, quote, useGuest, WLALLOC } from './guest.js';

const X_TILED = 0x0100_0000_0000_0001n;
const YUYV_LINEAR = ['YUYV', LINEAR] as const;
const YUYV_IMPLICIT = ['YUYV', INVALID] as const;
const SHM_XRGB8888 = 'wl_shm 1';

describe.skipIf(lacksGuest('lab'))('beside a compositor', () => {
  const guest = useGuest('lab');
  const remote = guest.scenario<typeof import('./scenarios/broker.js')>('broker');
  afterEach(() => guest.expectNoDmabufs());

  // The display holds two buffers and wants a spare. Counted twice, that would be five.
  const ON_PLANE = { format: 'XRGB8888', copies: 0, count: 3, onScreen: 3, frames: { onPlane: 4 } };

  test('a virtual screen is named even if nothing has probed it', async () => {
    const { stdout } = await guest.run(`${WLALLOC} devices`);
    expect(stdout).toMatch(/vkms, Virtual-\d/);
  });

  test("the broker adds the KMS device's constraints to a scanout tranche", async () => {
    const config = { drivers: { vkms: { strideAlign: 512, contiguous: true } } };
    expect(await remote.scanOut(guest.device('vkms'), 'broker', config)).toMatchObject({
      ...ON_PLANE,
      via: 'broker',
      stride: 1536,
      allocator: 'dma-heap:reserved',
    });
  });

  test('the broker finds the memory that a display can import', async () => {
    const result = await remote.scanOut(guest.device('virtio_gpu'), 'broker');
    expect(result).toMatchObject({ ...ON_PLANE, allocator: 'drm-dumb' });
    expect(result.passedOver[0]).toMatchObject({
      participant: 'display',
      reason: expect.stringContaining('ENODEV'),
    });
  });

  test('a client on its own gets a plane that takes any memory, and else is composited', async () => {
    const local = { ...ON_PLANE, via: 'local', allocator: 'dma-heap:system' };
    expect(await remote.scanOut(guest.device('vkms'), 'local')).toMatchObject(local);
    expect(await remote.scanOut(guest.device('virtio_gpu'), 'local')).toMatchObject({
      ...local,
      frames: { composited: 4 },
    });
  });

  test("the display's copy and buffers are the same when the broker alone counts them", async () => {
    expect(await remote.askBroker(guest.device('vkms'))).toMatchObject([
      { format: 'XRGB8888', copies: 0, count: 3 },
      { format: 'NV12', copies: 1, count: 3 },
    ]);
  });

  describe.each(['broker', 'local'] as const)('via %s', (via) => {
    test('new feedback brings a new generation, and no frame is lost', async () => {
      const { generations, shown, times, onScreen } = await remote.followFeedback(
        guest.device('vkms'),
        via,
      );
      expect(generations).toMatchObject([
        { format: 'XRGB8888', copies: 0, count: 3 },
        { format: 'NV12', copies: 1, count: 3 },
        { format: 'XRGB8888', copies: 0, count: 3 },
      ]);
      expect(shown).toEqual(['plane', 'composited', 'plane']);
      expect(times.filter((time, frame) => !(time! > (times[frame - 1] ?? 0n)))).toEqual([]);
      expect(onScreen).toBe(times.length - 1);
    });

    test('a compositor that refuses every dma-buf gets wl_shm', async () => {
      const pairs = FORMATS.map(({ name }) => [name, INVALID] as const);
      const script = { pairs, imports: 'none' } as const;
      const { sent, ...terms } = await remote.offerTo(guest.device('vivid'), via, script);
      expect(terms).toMatchObject({ format: 'XRGB8888', allocator: 'memfd', copies: 2 });
      expect(sent.pop()).toBe(SHM_XRGB8888);
      expect(sent.slice(0, 2)).toEqual([`XRGB8888 ${LINEAR}`, `XRGB8888 ${INVALID}`]);
    });

    test.each([
      ['that lists both', [YUYV_LINEAR, YUYV_IMPLICIT], 'listed', [LINEAR]],
      ['that takes more than it lists', [['NV12', X_TILED], YUYV_IMPLICIT], 'all', [LINEAR]],
      ['that takes only the implicit modifier', [YUYV_IMPLICIT], 'listed', [LINEAR, INVALID]],
    ] as const)('LINEAR goes first to a compositor %s', async (_, pairs, imports, modifiers) => {
      const { sent, ...terms } = await remote.offerTo(guest.device('vivid'), via, {
        pairs,
        imports,
      });
      expect(sent).toEqual(modifiers.map((modifier) => `YUYV ${modifier}`));
      expect(terms).toMatchObject({ allocator: 'dma-heap:system', passedOver: [] });
    });

    test('from version 4 on, only a listed modifier is sent', async () => {
      const script = { pairs: [YUYV_IMPLICIT], imports: 'listed' } as const;
      const nodes = { main: guest.device('vgem') };
      expect(await remote.offerTo(guest.device('vivid'), via, script, nodes)).toMatchObject({
        sent: [`YUYV ${INVALID}`],
        passedOver: [],
      });
    });

    test('a compositor that lists only tiled modifiers is sent no linear dma-buf', async () => {
      const pairs = ['YUYV', 'XRGB8888'].map((format) => [format, X_TILED] as const);
      const { sent } = await remote.offerTo(guest.device('vivid'), via, { pairs, imports: 'all' });
      expect(sent).toEqual([SHM_XRGB8888]);
    });
  });

  test.each([
    ['fails', 'WAYLAND_DISPLAY', 'the compositor failed to import it'],
    ['fails', 'WAYLAND_SOCKET', 'the compositor failed to import it'],
    ['protocol error', 'WAYLAND_DISPLAY', expect.stringContaining('protocol error 6')],
  ] as const)(
    'memory is tried once, and only if it will be shown: %s, by %s',
    async (answer, by, reason) => {
      const pairs = [['XRGB8888', LINEAR]] as const;
      const script = { pairs, imports: 'all', exporters: { system: answer } } as const;
      const tried = {
        allocator: 'udmabuf',
        passedOver: [{ allocator: 'dma-heap:system', participant: 'display', reason }],
        sent: 2,
      };
      expect(await remote.askInTurn(script, [false, true, true], by)).toMatchObject([
        { allocator: 'dma-heap:system', sent: 0 },
        tried,
        tried,
      ]);
    },
  );

  describe('with two cards', () => {
    const config = { drivers: { vkms: { strideAlign: 512 }, virtio_gpu: { strideAlign: 1024 } } };
    const both = () => [guest.device('vkms'), guest.device('virtio_gpu')] as const;

    test("the scanout tranche's target counts, not the device that renders", async () => {
      const [vkms, virtio] = both();
      expect(
        await remote.agreeOnTarget(both(), { main: virtio, scanout: vkms }, config),
      ).toMatchObject({ stride: 1536, copies: 0, allocator: 'dma-heap:system' });
      expect(
        await remote.agreeOnTarget(both(), { main: vkms, scanout: virtio }, config),
      ).toMatchObject({ stride: 2048, copies: 0, allocator: 'drm-dumb' });
    });

    test("with no card, GBM gets the render node of the compositor's GPU, not the first", async () => {
      const { own, opened } = await remote.useGbm(guest.device('virtio_gpu'), 'main device');
      expect(own).not.toBe('renderD128');
      expect(opened).toEqual([own]);
    });

    test("a surface's own target counts, not that of surfaces in general", async () => {
      const [vkms, virtio] = both();
      const nodes = { main: virtio, scanout: virtio, surface: vkms };
      expect(await remote.agreeOnTarget(both(), nodes, config)).toMatchObject({
        stride: 1536,
        copies: 0,
      });
    });
  });

  test('a broker that has a card open is not its master, and keeps nobody from it', async () => {
    const card = guest.device('vkms');
    await guest.start(`exec ${WLALLOC} compositor --socket idle`).shows(/listening/);
    await guest
      .start(`WAYLAND_DISPLAY=idle exec ${WLALLOC} broker --device ${card}`)
      .shows(/listening/);
    const { stdout } = await guest.run(`cat /sys/kernel/debug/dri/${card.at(-1)}/clients`);
    const masters = stdout
      .trim()
      .split('\n')
      .slice(1)
      .map((row) => row.trim().split(/ +/)[3]);
    expect(new Set(masters)).toEqual(new Set(['n']));
    expect(await remote.scanOut(card, 'broker')).toMatchObject(ON_PLANE);
  });

  test.skipIf(lacksLibwayland())(
    'the C client of release 0.1.0 puts one of 40 dma-bufs on a plane',
    async () => {
      const [program, file] = [await buildOldClient(), join(guest.shared, 'c-client.png')];
      const server = guest.start(
        `exec ${WLALLOC} compositor --socket c --output kms:vkms --size ${SIZE} --json --screenshot ${quote(file)}`,
      );
      await server.shows(/listening/);
      const client = guest.start(
        `WAYLAND_DISPLAY=c exec ${quote(program)} 40 ${LONG_LIST.join(' ')}`,
      );
      await client.shows(/\n/);
      expect(client.output.stdout).toBe(
        'showing one of 40 dma-bufs from dma-heap:system, with a stride of 1280\n',
      );
      await server.signal('SIGINT');
      expect(JSON.parse((await server.finished).stdout).frames).toMatchObject({
        presented: 1,
        onPlane: 1,
      });
      expect(gradientPixels(file)).toBe(256 * 128);
      await client.finished;
    },
  );
});
