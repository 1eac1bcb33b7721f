// From a client's pixels to the screen, through drivers that accept buffers which they show wrong.
import { fstatSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { type Constraints, negotiate, type Usage } from 'wlalloc';
import { Client } from 'wlalloc/client';
import { displayParticipant, KmsDevice, type Pixels, SharedBuffer } from 'wlalloc/devices';
import { BARS, drawPattern } from '../../client-demo/pattern.js';
import { openKmsOutput } from '../../compositor-demo/outputs/kms.js';
import { COMMIT } from '../../src/devices/kms/ioctls.js';
import { colorAt, distance, packedLayout, paint, RED, Stage } from '../compositor-demo/stage.js';
import { scratchDirectory } from '../support/cli.js';
import { scratchFifo } from '../support/fifo.js';
import { DRIVERS, scattered } from './fake-drivers.js';
import { type Driver, exporters, FakeKms, fakeDmabuf } from './fake-kms.js';

const machine = vi.hoisted(() => ({
  kms: undefined as unknown as FakeKms,
  exporterOf: (_fd): string | undefined => undefined,
  hotplug: () => {},
  switchConsole: (_inFront: boolean) => {},
}));
machine.exporterOf = (fd) => exporters.get(fstatSync(fd.raw).ino);

vi.mock('../../src/sys/addon.js', async (real) => ({
  ...(await real()),
  drmAddon: () => machine.kms,
}));
vi.mock('../../src/devices/kms/card.js', async (real) => ({
  ...(await real()),
  isDrm: () => true,
}));
vi.mock('../../src/devices/identity.js', async (real) => ({
  ...(await real()),
  deviceIdentity: () => 'fake',
}));
vi.mock('../../src/devices/kms/seat.js', () => ({ openOnSeat() {} }));
vi.mock('../../src/devices/kms/hotplug.js', () => ({
  watchHotplug: (_, listener) => void (machine.hotplug = listener),
}));
vi.mock('../../src/devices/kms/console.js', () => ({
  followConsole: (listener) => void (machine.switchConsole = listener),
}));
vi.mock('../../src/sys/dmabuf.js', async (real) => ({
  ...(await real()),
  dmabufExporter: (fd) => machine.exporterOf(fd),
  isDmabuf: (fd) => machine.exporterOf(fd) !== undefined,
  isDmabufIdle: () => true,
  nameDmabuf() {},
  beginCpuAccess() {},
  endCpuAccess() {},
}));
// It watches dma-bufs with epoll, which takes no memfd.
vi.mock('../../src/sys/lifetime.js', () => ({
  Lifetimes: class {
    track() {}
    sweep() {}
    [Symbol.dispose]() {}
  },
}));

const ALLOCATORS = [
  ['system', { name: 'dma-heap:system', rank: 90 }],
  ['drm', { name: 'drm-dumb', rank: -40, contiguous: true, addressBits: 32 }],
] as const;

/** The width is no multiple of 4. */
const SCREEN = { width: 214, height: 128 };

function stageOn(driver: Driver, options = {}) {
  const kms = (machine.kms = new FakeKms(driver, SCREEN));
  const allocators = ALLOCATORS.map(([exporter, properties]) => ({
    properties,
    async allocate({
      width,
      height,
      format,
      modifier,
      rows,
      planes,
      sizes,
      colorEncoding,
      colorRange,
    }) {
      const layout = {
        width,
        height,
        format,
        modifier,
        rows,
        planes,
        sizes,
        colorEncoding,
        colorRange,
      };
      return new SharedBuffer(
        layout,
        sizes.map((size) => fakeDmabuf(exporter, size)),
        true,
      );
    },
  }));
  const output = openKmsOutput(scratchFifo(), options);
  const stage = new Stage({ output, allocation: { allocators } });
  onTestFinished(() => {
    using _kms = kms;
    stage[Symbol.dispose]();
  });
  return { kms, stage };
}

interface Stream {
  readonly format: string;
  readonly constraints?: Constraints;
  readonly usage?: Usage[];
  readonly size?: typeof SCREEN;
}

/** Shows one frame of the pattern. `again` shows another. */
async function stream(
  driver: Driver,
  { format, constraints, usage = ['cpu-write'], size = SCREEN }: Stream,
  options = {},
) {
  const { kms, stage } = stageOn(driver, options);
  const display = join(scratchDirectory(), 'socket');
  stage.compositor.server.listen({ name: display });
  const client = await Client.connect({ display });
  onTestFinished(() => client[Symbol.dispose]());
  const swapchain = await client.createSwapchain((await client.createWindow()).surface, {
    request: { ...size, formats: [format] },
    participants: () => [{ name: 'source', usage, sets: [{ constraints }] }],
  });
  async function again() {
    using frame = await swapchain.acquire();
    {
      using pixels = frame.buffer.access('write');
      drawPattern(pixels, 0);
    }
    return await frame.present();
  }
  const onPlane = (await again())?.zeroCopy;
  const { copies, allocator } = swapchain.collection.current!.terms;
  return {
    kms,
    stage,
    again,
    right: isRight(kms.seen()),
    onPlane,
    copies,
    allocator: allocator.name,
  };
}

/** The wrong matrix or range is off by 12 levels or more, and five bits a channel by 6 at most. */
function isRight(screen: Pixels, { width, height } = screen.layout): boolean {
  const left = (screen.layout.width - width) >> 1;
  return BARS.every((color, bar) => {
    const seen = colorAt(screen, left + Math.floor(((bar + 0.5) * width) / 8), height >> 1);
    return distance(color, seen) <= 7;
  });
}

const only = (encoding, range = 'limited') =>
  ({ colorEncodings: [encoding], colorRanges: [range] }) as Constraints;

describe('a picture that the driver would accept and show wrong', () => {
  test.for<[keyof typeof DRIVERS, string, Stream, copies: number]>([
    ['i915', 'written by the CPU', { format: 'YUYV' }, 0],
    ['xe', 'written by the CPU', { format: 'NV12' }, 0],
    [
      'i915',
      'that must be in a heap',
      { format: 'YUYV', constraints: { allocators: ['dma-heap:system'], strideAlign: 64 } },
      1,
    ],
    ['lcdif', 'in another format', { format: 'YUYV' }, 0],
    ['lcdif', 'with another stride', { format: 'XRGB8888', constraints: { strideAlign: 256 } }, 0],
    ['mxsfb', 'in another format', { format: 'RGB565' }, 0],
    ['vop2', 'of an odd width', { format: 'NV12' }, 0],
    [
      'vop2',
      'that cannot be padded',
      { format: 'NV12', constraints: { maxStride: SCREEN.width } },
      1,
    ],
    ['vop2', 'in BT.601', { format: 'NV12', constraints: { strideAlign: 4, ...only('bt601') } }, 1],
    [
      'vop2',
      'in full range',
      { format: 'NV12', constraints: { strideAlign: 4, ...only('bt709', 'full') } },
      1,
    ],
    ['vop', 'in any colours', { format: 'NV12', constraints: { strideAlign: 4 } }, 0],
    ['msm', 'in any colours', { format: 'NV12' }, 0],
    ['msm', 'in BT.709', { format: 'NV12', constraints: only('bt709') }, 1],
    ['sun4i', 'in any colours', { format: 'YUYV' }, 0],
    [
      'tidss',
      'of three bytes a pixel',
      { format: 'RGB888', constraints: { strideAlign: 32, minStride: 704 } },
      0,
    ],
    ['mediatek', 'in any colours', { format: 'YUYV' }, 0],
    ['rcar', 'in any memory', { format: 'NV12', constraints: only('bt601') }, 0],
  ])('comes out right on %s: one %s', async ([name, , wanted, copies]) => {
    const driver = DRIVERS[name];
    expect(await stream(driver, wanted)).toMatchObject({
      right: true,
      copies,
      onPlane: copies === 0,
    });
    // Without the table, the same driver passes every test commit.
    expect(await stream({ ...driver, name: 'unknown' }, wanted)).toMatchObject({
      right: false,
      onPlane: true,
    });
  });

  test("is composited when it is a client's own, and the status says why", async () => {
    const { kms, stage } = stageOn(DRIVERS.mediatek);
    const app = await stage.connect();
    const layout = { ...packedLayout(8, 8), planes: [{ offset: 256, stride: 32 }], sizes: [512] };
    const memory = stage.own(new SharedBuffer(layout, [fakeDmabuf('system', 512)], true));
    paint(memory, RED);
    await app.window(app.share(memory));
    expect(colorAt(kms.seen(), 4, 4)).toEqual(RED);
    expect(stage.compositor.surfaces()).toMatchObject([
      { shown: 'composited', reason: expect.stringContaining('ignore the offset of 256') },
    ]);
  });
});

describe('the memory', () => {
  test.for(['amdgpu', 'vc4'] as const)(
    'is what %s takes, with no import tried in vain',
    async (name) => {
      const refuses = vi.fn(DRIVERS[name].refuses);
      const shown = await stream({ ...DRIVERS[name], refuses }, { format: 'NV12' });
      expect(shown).toMatchObject({ right: true, onPlane: true, allocator: 'drm-dumb' });
      expect(refuses.mock.calls.filter(([scan]) => scattered(scan))).toEqual([]);
    },
  );

  test('may be a heap on i915 when only a device writes', async () => {
    const { again, ...shown } = await stream(DRIVERS.i915, {
      format: 'NV12',
      usage: ['device-write'],
    });
    expect(shown).toMatchObject({ allocator: 'dma-heap:system', copies: 0, onPlane: true });
    for (let frame = 0; frame < 4; frame++) expect((await again())?.zeroCopy).toBe(true);
  });

  const sets = (driver: string, others?, drivers?) =>
    displayParticipant(
      { driver, planes: [{ id: 1, type: 'primary', formats: [{ format: 'NV12' }] }] },
      SCREEN,
      undefined,
      { drivers },
      others,
    );

  test.for([
    ['a camera, which may copy', [{ usage: ['device-write'], sets: [{}, { copies: 1 }] }], true],
    ['a party that states no usage', [{ sets: [{}] }], true],
    ['parties that are not known', undefined, true],
    [
      'a GPU and a recorder',
      [
        { usage: ['render'], sets: [{}] },
        { usage: ['cpu-read'], sets: [{}] },
      ],
      false,
    ],
  ] as const)("is i915's own or not, beside %s", ([, others, own]) => {
    expect(sets('i915', others).sets[0]?.constraints?.allocators !== undefined).toBe(own);
  });

  test.for(['i915', 'xe', 'amdgpu'])('is one buffer for all planes on %s', (driver) => {
    const decoder = { name: 'decoder', sets: [{ constraints: { planes: 'separate' as const } }] };
    const result = negotiate({
      request: SCREEN,
      participants: [sets(driver), decoder],
      allocators: [{ name: 'gbm' }],
    });
    expect(result.conflicts[0]?.field).toBe('planes');
  });
});

describe('the configuration', () => {
  test.for<[keyof typeof DRIVERS, Stream, Constraints]>([
    ['vop2', { format: 'NV12', constraints: only('bt601') }, { colorEncodings: ['bt601'] }],
    ['i915', { format: 'NV12' }, { allocators: ['dma-heap:system'] }],
    ['rcar', { format: 'NV12' }, { contiguous: false }],
  ])('overrules the table on %s, down to the plane', async ([name, wanted, constraints]) => {
    const drivers = { [DRIVERS[name].name]: constraints };
    const shown = await stream(DRIVERS[name], wanted, { drivers });
    expect(shown).toMatchObject({ allocator: 'dma-heap:system', copies: 0, onPlane: true });
  });
});

describe('the colours', () => {
  test.for([
    ['properties', DRIVERS.vc4, 'NV12', false],
    ['the table', DRIVERS.msm, 'NV12', false],
    ['nothing, in RGB', { ...DRIVERS.msm, name: 'unknown' }, 'RGB888', false],
    ['nothing', { ...DRIVERS.msm, name: 'unknown' }, 'NV12', true],
    ['half a fact', DRIVERS.mediatek, 'YUYV', true],
  ] as const)('are in doubt or not, when %s tells of them', async ([, driver, format, doubt]) => {
    const { stage, onPlane } = await stream(driver, { format });
    expect(onPlane).toBe(true);
    const words = expect.stringMatching(
      /^overlay 11 cannot be told that the \w+ is bt\d+ in limited range/,
    );
    expect(stage.compositor.colorsNotAssured).toEqual(doubt ? words : undefined);
  });
});

describe('a picture larger than the screen', () => {
  test.for([true, false])('is fitted and centred, with a plane that scales: %s', async (scales) => {
    const size = { width: 320, height: 256 };
    const { kms, copies, onPlane } = await stream(
      { ...DRIVERS.vc4, scales },
      { format: 'NV12', size },
    );
    expect({ copies, onPlane }).toEqual({ copies: scales ? 0 : 1, onPlane: scales });
    expect(kms.seen().layout).toMatchObject(SCREEN);
    expect(isRight(kms.seen(), { ...kms.seen().layout, width: 160 })).toBe(true);
  });
});

describe('a screen that comes and goes', () => {
  test('is set afresh only when the layout changes, on a driver that needs it', async () => {
    const { kms, again } = await stream(DRIVERS.lcdif, { format: 'YUYV' });
    await again();
    await again();
    expect(kms.modeSets).toBe(2);
  });

  test('shows a still picture again after a switch, with no frame from the client', async () => {
    const { kms, stage, again } = await stream(DRIVERS.lcdif, { format: 'YUYV' });
    machine.switchConsole(false);
    expect(kms.master).toBe(false);
    expect(await again()).toBeUndefined();
    expect(stage.compositor.surfaces()).toMatchObject([
      { shown: 'hidden', reason: 'another console is in front' },
    ]);
    machine.switchConsole(true);
    await vi.waitFor(() => expect(isRight(kms.seen())).toBe(true), 30_000);
  });

  test('outlives a commit that fails before the news of a new monitor arrives', async () => {
    const { kms, again } = await stream(DRIVERS.vc4, { format: 'NV12' });
    const { kmsCommit } = kms;
    kms.monitor = { width: 107, height: 64 };
    kms.kmsCommit = (fd, triples, flags, serial) => {
      if (flags & COMMIT.testOnly) return kmsCommit(fd, triples, flags, serial);
      kms.kmsCommit = kmsCommit;
      throw new Error('EINVAL');
    };
    expect(await again()).toBeUndefined();
    await vi.waitFor(() => expect(isRight(kms.seen())).toBe(true), 30_000);
    expect(kms.seen().layout).toMatchObject(kms.monitor);
  });

  test('outlives such a commit in the middle of a stream, which sets only framebuffers', async () => {
    const { kms, again } = await stream(DRIVERS.vc4, { format: 'NV12' });
    for (let frame = 0; frame < 6; frame++) await again();
    const { kmsCommit } = kms;
    const commit = vi.spyOn(kms, 'kmsCommit');
    expect(await again()).toMatchObject({ zeroCopy: true });
    expect(commit.mock.calls.map(([, triples]) => triples.length)).toEqual([3]);
    expect(isRight(kms.seen())).toBe(true);

    kms.monitor = { width: 107, height: 64 };
    commit.mockImplementation(kmsCommit).mockImplementationOnce(() => {
      throw new Error('EINVAL');
    });
    expect(await again()).toBeUndefined();
    await vi.waitFor(() => expect(kms.seen().layout).toMatchObject(kms.monitor), 30_000);
    expect(await again()).toBeDefined();
  });

  test('is left alone when another connector changes', async () => {
    const { kms } = await stream(DRIVERS.vc4, { format: 'NV12' });
    machine.hotplug();
    expect({ modeSets: kms.modeSets, right: isRight(kms.seen()) }).toEqual({
      modeSets: 1,
      right: true,
    });
  });
});

test('a screen that went off for a new layout, and failed to come on, is lit by the next commit', async () => {
  using kms = (machine.kms = new FakeKms(DRIVERS.lcdif, SCREEN));
  using device = KmsDevice.open(scratchFifo());
  using screen = device.openScreen();
  const layout = {
    ...packedLayout(214, 128),
    planes: [{ offset: 0, stride: 1024 }],
    sizes: [1024 * 128],
  };
  using buffer = new SharedBuffer(layout, [fakeDmabuf('drm', 1024 * 128)], true);
  paint(buffer, RED);
  const whole = { x: 0, y: 0, ...SCREEN };
  const layers = [{ plane: 0, buffer, source: whole, destination: whole }];
  const { kmsCommit } = kms;
  let commits = 0;
  kms.kmsCommit = (fd, triples, flags, serial) => {
    if (!(flags & COMMIT.testOnly) && ++commits === 2) throw new Error('ENOMEM');
    return kmsCommit(fd, triples, flags, serial);
  };
  await expect(screen.commit(layers)).rejects.toThrow('ENOMEM');
  await screen.commit(layers);
  expect(colorAt(kms.seen(), 4, 4)).toEqual(RED);
});
