import { afterEach, describe, expect, onTestFinished, test } from 'vitest';
import { INVALID } from 'wlalloc';
import { lacksGuest, quote, useGuest, WLALLOC } from './guest.js';

type Scenario = typeof import('./scenarios/allocators.js');

const SOUND = { closeOnExec: true, largeEnough: true, zero: true, pictureZero: true, holders: 1 };
const memory = (count, code) => Array(count).fill({ ...SOUND, name: `wlalloc 100x50 ${code}` });
const planes = (...pairs) => pairs.map(([offset, stride]) => ({ offset, stride }));
/** With a capability, since the checkout may lie in a directory that only its owner can enter. */
const NOBODY =
  'setpriv --reuid 65534 --regid 65534 --clear-groups ' +
  '--inh-caps +dac_read_search --ambient-caps +dac_read_search';
const VGA = { width: 640, height: 480 };
const from = (allocator: string, request = {}) => ({ request: { allocator, ...request } });

describe.each([
  { kind: 'stock', driver: 'virtio_gpu', heaps: ['dma-heap:system'], shown: 'drm-dumb' },
  {
    kind: 'lab',
    driver: 'vkms',
    heaps: ['dma-heap:system', 'dma-heap:reserved'],
    shown: 'dma-heap:system',
  },
] as const)('allocators in the $kind guest', ({ kind, driver, heaps, shown }) => {
  describe.skipIf(lacksGuest(kind))(`with ${driver}`, () => {
    const guest = useGuest(kind);
    const scenario = guest.scenario<Scenario>('allocators');
    const names = [...heaps, 'udmabuf', 'drm-dumb', 'gbm'];
    const machine = () => ({ card: guest.device(driver) });
    afterEach(() => guest.expectNoDmabufs());

    test('are all found', async () => {
      const { properties, unusable } = await scenario.list(machine());
      expect(properties.map(({ name }) => name).sort()).toEqual([...names, 'v4l2', 'memfd'].sort());
      expect(unusable).toEqual([]);
    });

    const exact = names.filter((name) => name !== 'gbm');
    test.each(exact)('%s makes zeroed, named buffers with the agreed layout', async (name) => {
      const nv12 = from(name, { formats: ['NV12'] });
      const [rgb, again, packed, separate, padded] = await scenario.pools(machine(), [
        from(name),
        from(name),
        { ...nv12, set: { constraints: { strideAlign: 48, planes: 'packed' } } },
        { ...nv12, set: { constraints: { planes: 'separate' } } },
        {
          ...from(name, { formats: ['YUV420'] }),
          set: { constraints: { strideAlign: 64, offsetAlign: 4096, extraRows: 3 } },
        },
      ]);
      expect(rgb).toMatchObject({
        allocator: name,
        layout: { planes: planes([0, 400]), sizes: [20_000] },
        memory: memory(2, 'XR24'),
      });
      expect(again).toEqual(rgb);
      expect(packed).toMatchObject({
        layout: { planes: planes([0, 144], [7200, 144]), sizes: [10_800], colorRange: 'limited' },
        memory: memory(2, 'NV12'),
      });
      expect(separate).toMatchObject({
        layout: { planes: planes([0, 100], [0, 100]), sizes: [5000, 2500] },
        memory: memory(4, 'NV12'),
      });
      expect(padded).toMatchObject({
        layout: { planes: planes([0, 128], [8192, 64], [12_288, 64]), sizes: [14_272] },
        memory: memory(2, 'YU12'),
      });
    });

    test.each(names)('%s can be disposed while it allocates', async (name) => {
      expect(await scenario.disposeInFlight({ ...machine(), ...from(name, VGA) })).toEqual({
        outcomes: [true, 'it has been removed', 'it has been removed'],
        leaked: 0,
      });
    });

    // Mesa's software driver pads rows to 64 pixels.
    test("gbm makes zeroed, named buffers with its driver's stride", async () => {
      const nv12 = from('gbm', { formats: ['NV12'] });
      const [rgb, again, packed, separate] = await scenario.pools(machine(), [
        from('gbm'),
        from('gbm'),
        { ...nv12, set: { constraints: { strideAlign: 48, planes: 'packed' } } },
        { ...nv12, set: { constraints: { planes: 'separate' } } },
      ]);
      expect(rgb?.layout).toMatchObject({ planes: planes([0, 512]), sizes: [25_600] });
      expect(rgb?.memory).toEqual(memory(2, 'XR24'));
      expect(again).toEqual(rgb);
      expect(packed?.layout?.planes).toEqual(planes([0, 768], [38_400, 768]));
      expect(separate?.layout?.planes).toEqual(planes([0, 256], [0, 256]));
      expect(separate?.memory).toEqual(memory(4, 'NV12'));
    });

    test('the display gets the best memory that it can import', async () => {
      const own = ['drm-dumb', 'gbm'];
      expect(await scenario.forDisplay(guest.device(driver), own)).toEqual([shown, ...own]);
    });

    test('gbm says which modifier its driver cannot make', async () => {
      const xTiled = 0x0100_0000_0000_0001n;
      const result = await scenario.pool({ ...machine(), set: { modifiers: [xTiled, 0n] } });
      expect(result.reasons).toEqual([expect.stringMatching(/^gbm: .*cannot make.*X_TILED/)]);
      expect(result.layout?.modifier).toBe(0n);
    });

    test("gbm reads back its driver's private layout", async () => {
      const result = await scenario.pool({ ...machine(), set: { modifiers: [INVALID] } });
      expect(result).toMatchObject({
        allocator: 'gbm',
        layout: { modifier: INVALID, planes: [{ offset: 0, stride: 512 }], sizes: [32_768] },
        memory: [SOUND, SOUND],
      });
    });
  });
});

describe.skipIf(lacksGuest('lab'))('in the lab guest', () => {
  const guest = useGuest('lab');
  const scenario = guest.scenario<Scenario>('allocators');
  const machine = () => ({ card: guest.device('vkms') });
  const contiguous = { constraints: { contiguous: true } };
  /** 16 MiB a buffer, of the 64 that the CMA heap has. */
  const large = { width: 2048, height: 2048 };
  afterEach(() => guest.expectNoDmabufs());

  /** Runs `command` among the heaps, and removes the nodes that it made when the test ends. */
  async function addHeaps(command: string) {
    onTestFinished(async () => {
      await guest.run('find /dev/dma_heap -mindepth 1 ! -name system ! -name reserved -delete');
    });
    expect(await guest.run(`cd /dev/dma_heap && ${command}`)).toMatchObject({ status: 0 });
  }

  describe('finding allocators', () => {
    test('loads no DRM library, and opens no primary node', async () => {
      const { properties, unusable, loaded, drmClients } = await guest.callApart(
        '',
        'allocators',
        'list',
      );
      expect(properties.map(({ name }) => name)).toContain('gbm');
      expect(unusable).toMatchObject([{ name: 'drm-dumb', reason: 'no display is open' }]);
      expect(loaded).toBe(false);
      // The columns are command, pid, minor and master. Render nodes start at 128.
      expect(drmClients).toEqual([expect.stringMatching(/ 12\d +n /)]);
    });

    test('names the group or the udev rule that would give access', async () => {
      await guest.run('chgrp video /dev/udmabuf && chmod 660 /dev/udmabuf');
      onTestFinished(async () => {
        await guest.run('chgrp root /dev/udmabuf && chmod 600 /dev/udmabuf');
      });
      const unusable = await guest.callApart(NOBODY, 'allocators', 'unusable');
      const cureOf = (wanted) => unusable.find(({ name }) => name === wanted)?.cure;
      expect(cureOf('udmabuf')).toContain('usermod -aG video');
      expect(cureOf('gbm')).toContain('KERNEL=="renderD128", GROUP="video"');
    });

    test('finds its addons in a directory that only a capability opens', async () => {
      const script = `import('./dist/src/sys/addon.js').then((it) => console.log(it.isDrmAddonBuilt()))`;
      const { stdout, stderr } = await guest.run(`
        closed=$(mktemp -d) && trap 'rm -r "$closed"' EXIT
        cp -r --parents package.json dist/src/sys build/*/drm.node "$closed"
        cd "$closed" && ${NOBODY} ${quote(process.execPath)} -e ${quote(script)}`);
      expect(stdout + stderr).toBe('true\n');
    });

    test('follows links, and assumes nothing of an unknown heap', async () => {
      await addHeaps(
        'ln -s reserved vidbuf_cached; ln -s gone dangling; ' +
          'cp -a reserved mystery; cp -a system protected,secure-video',
      );
      const { properties, unusable } = await scenario.list();
      const heap = (wanted) => properties.find(({ name }) => name === `dma-heap:${wanted}`);
      expect(heap('vidbuf_cached')).toMatchObject({ contiguous: true, maxBytes: 64 * 2 ** 20 });
      expect(heap('mystery')).toEqual({ name: 'dma-heap:mystery', rank: -60 });
      expect(heap('protected,secure-video')?.protected).toBe('secure-video');
      expect(unusable[0]).toMatchObject({
        name: 'dma-heap:dangling',
        reason: expect.stringContaining('ENOENT'),
      });
    });

    test('keeps the best 32 on a machine with more', async () => {
      await addHeaps('for n in $(seq 30); do cp -a system vendor$n; done');
      const { properties, unusable } = await scenario.list();
      expect(properties).toHaveLength(32);
      expect(properties.map(({ name }) => name)).toContain('memfd');
      expect(unusable.at(-1)).toMatchObject({ name: 'v4l2', reason: expect.stringMatching(/32/) });
    });

    test("applies a heap's settings to its links too", async () => {
      await addHeaps('ln -s system a; ln -s reserved b');
      const allocators = {
        'dma-heap:system': { protected: 'drm' },
        'dma-heap:reserved': { disabled: true },
      };
      const { properties, unusable } = await scenario.list({ config: { allocators } });
      expect(properties.find(({ name }) => name === 'dma-heap:a')?.protected).toBe('drm');
      expect(unusable.map(({ name }) => name)).toContain('dma-heap:b');
    });
  });

  describe('wlalloc devices', () => {
    test('lists displays, cameras and allocators', async () => {
      const { status, stdout } = await guest.run(`${WLALLOC} devices`);
      expect(status).toBe(0);
      expect(stdout).toMatch(new RegExp(`${guest.device('vkms')} +vkms, .*up to 8192x8192`));
      expect(stdout).toMatch(/\d overlay planes: .*XRGB8888/);
      expect(stdout).toMatch(new RegExp(`${guest.device('vgem')} +unusable: .*no KMS`));
      expect(stdout).toMatch(new RegExp(`${guest.device('vivid')} +vivid.*\\n +capture.*YUYV`));
      expect(stdout).toMatch(/dma-heap:reserved +rank -20, dma-buf, contiguous, at most 64 MiB/);
      expect(stdout).toMatch(/drm-dumb +rank 50, dma-buf, on platform\/vkms\n +gbm +rank 40/);
    });

    test('finds that GBM has no driver', async () => {
      const { stdout } = await guest.run(
        `bwrap --dev-bind / / --tmpfs /usr/lib/x86_64-linux-gnu/dri ${WLALLOC} devices --json`,
      );
      expect(JSON.parse(stdout).allocators.filter(({ usable }) => !usable)).toMatchObject([
        { name: 'gbm', reason: expect.stringContaining('install libgl1-mesa-dri') },
      ]);
    });
  });

  test.each([
    ['vgem', ['drm-dumb', 'gbm']],
    ['vkms', ['gbm']],
  ] as const)('the memory that counts as uncached on %s', async (driver, names) => {
    const { properties } = await scenario.list({ card: guest.device(driver) });
    expect(properties.filter(({ uncached }) => uncached).map(({ name }) => name)).toEqual(names);
  });

  describe('contiguous memory', () => {
    test("includes a display's own buffers, if that display needs it", async () => {
      const config = {
        drivers: { vkms: { contiguous: true, addressBits: 32 } },
        allocators: { gbm: { addressBits: 36 } },
      };
      const { properties } = await scenario.list({ ...machine(), config });
      expect(properties.filter(({ device }) => device)).toMatchObject([
        { name: 'drm-dumb', rank: -40, contiguous: true, addressBits: 32 },
        { name: 'gbm', rank: -50, contiguous: true, addressBits: 36 },
      ]);
    });

    test('is used only by those who need it', async () => {
      const config = { allocators: { 'dma-heap:system': { disabled: true } } };
      const results = await scenario.pools({ config }, [{}, { set: contiguous }]);
      expect(results.map(({ allocator }) => allocator)).toEqual(['udmabuf', 'dma-heap:reserved']);
    });

    test('when exhausted, is refused to those who need it, with nothing half made', async () => {
      const order = { request: large, set: contiguous, count: 2 };
      const result = await scenario.poolBeside(order, { ...order, count: 3 });
      expect(result.reasons).toEqual([expect.stringMatching(/^dma-heap:reserved: ENOMEM/)]);
      expect(result.conflicts?.map(({ message }) => message).join()).toContain('ENOMEM');
      expect(result.left).toBe(2);
    });

    test('when exhausted, gives way to the next allocator for those who do not', async () => {
      const config = { allocators: { 'dma-heap:reserved': { rank: 1000 } } };
      const order = { config, request: large, count: 2 };
      expect(await scenario.poolBeside(order, { ...order, count: 3 })).toMatchObject({
        allocator: 'dma-heap:system',
        reasons: [expect.stringMatching(/^dma-heap:reserved: ENOMEM/)],
      });
    });

    test('is not asked for more than the machine has', async () => {
      const result = await scenario.pool({ request: large, set: contiguous, count: 5 });
      expect(result.reasons).toEqual([]);
      expect(result.conflicts?.map(({ field }) => field)).toContain('maxBytes');
    });
  });

  test("udmabuf names the kernel's size limit", async () => {
    const { reasons } = await scenario.pool(from('udmabuf', { width: 4096, height: 4097 }));
    expect(reasons).toEqual([expect.stringMatching(/over the limit of 64 MiB in .*size_limit_mb/)]);
  });

  test('a dumb buffer can have an odd stride', async () => {
    const order = { ...machine(), ...from('drm-dumb', { width: 101, formats: ['RGB888'] }) };
    expect((await scenario.pool(order)).layout?.planes).toEqual([{ offset: 0, stride: 303 }]);
  });
});
