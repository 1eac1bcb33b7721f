import { afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { lacks } from '../support/requires.js';
import { BARS, expectColors } from './bars.js';
import { type Guest, lacksGuest, quote, useGuest } from './guest.js';

const CAMERAS = ['vivid', 'vivid-mplane'] as const;

function expectBars(result) {
  expect(result.refusal).toBeUndefined();
  expect(result.bars.length).toBeGreaterThan(0);
  for (const row of result.bars) expectColors(row, BARS, result.layout?.format);
}

/** vivid derives its count from the clock, so on a loaded machine two frames can share a number. */
function expectRising(numbers) {
  expect(numbers).toEqual(numbers.toSorted((a, b) => a - b));
  expect(numbers.at(-1)).toBeGreaterThan(numbers[0]);
}

function useCameras(guest: Guest) {
  const v4l2 = guest.scenario<typeof import('./scenarios/v4l2.js')>('v4l2');
  const configure = async (camera, options) => {
    const { status, stderr } = await guest.run(`v4l2-ctl -d ${guest.device(camera)} ${options}`);
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  };
  let before;
  beforeAll(async () => {
    for (const camera of CAMERAS) await configure(camera, '--set-ctrl osd_text_mode=2');
    // Node keeps an fd from the first time that it starts a child.
    await v4l2.trials(guest.device('vivid'));
  });
  beforeEach(async () => {
    before = await v4l2.held();
  });
  afterEach(async () => {
    await expect.poll(() => v4l2.held(), { timeout: 20_000 }).toEqual(before);
    await guest.expectNoDmabufs();
  });
  return { v4l2, configure };
}

describe.skipIf(lacksGuest('lab') || lacks('v4l2-ctl', 'bwrap'))('V4L2 in the lab guest', () => {
  const guest = useGuest('lab', { spoils: true });
  const { v4l2, configure } = useCameras(guest);

  test('describes a camera as its driver does', async () => {
    await configure('vivid', '--set-fmt-video width=640,height=480,pixelformat=UYVY');
    const found = await v4l2.inspect(guest.device('vivid'));
    expect(found.default).toMatchObject({ width: 640, height: 480 });
    expect(found.default.formats![0]).toBe('UYVY');
    expect(found.support).toMatchObject({ maxWidth: 3840, maxHeight: 2160 });
    expect(found.description).toMatchObject({ importsDmabuf: true, minBuffers: 2 });
    const { stdout } = await guest.run(`v4l2-ctl -d ${guest.device('vivid')} --list-formats`);
    expect(found.description.formats.length).toBe(stdout.match(/\[\d+\]/g)!.length);
    const [direct, copied] = found.participant.sets;
    expect(direct!.constraints).toMatchObject({
      dmabuf: true,
      planes: 'packed',
      maxRows: 180,
      minStride: 320,
      strideAlign: 1,
      minSize: 86_400,
      colorEncodings: ['bt601'],
      colorRanges: ['limited'],
    });
    expect(copied).toMatchObject({ copies: 1 });
  });

  test('lists the nodes, and says what is wrong with a path', async () => {
    const nodes = await v4l2.nodes();
    const rows = nodes.map(({ driver, queues, problem }) => [driver, queues.length, problem]);
    expect(rows.toSorted((a, b) => String(a[0]).localeCompare(String(b[0])))).toEqual([
      ['vim2m', 2, undefined],
      ['vimc', 1, undefined],
      ['vimc', 1, undefined],
      ['vimc', 1, undefined],
      ['vivid', 1, undefined],
      ['vivid', 1, undefined],
    ]);
    expect(await v4l2.openFailure('/dev/video9')).toBe('ENOENT: there is no camera at /dev/video9');
  });

  test.each(CAMERAS)('%s fills every kind of dma-buf, and maps none', async (camera) => {
    const names = ['dma-heap:system', 'dma-heap:reserved', 'udmabuf', 'drm-dumb', 'v4l2'];
    const orders = names.map((allocator) => ({
      allocator,
      card: guest.device('vkms'),
      frameRate: 30,
    }));
    for (const result of await v4l2.film(guest.device(camera), orders)) {
      expectBars(result);
      expect(result).toMatchObject({ copies: 0, mapped: false, timely: true, frameRate: 30 });
      expectRising(result.sequences);
    }
  });

  test.each(CAMERAS)('%s pads its strides', async (camera) => {
    const strides = { XRGB8888: 1536, YUYV: 768, NV12: 384, YUV420: 768, NV24: 384, RGB888: 1152 };
    const orders = Object.entries(strides).map(([format, stride]) => ({
      formats: [format],
      stride,
    }));
    const results = await v4l2.film(guest.device(camera), orders);
    results.forEach(expectBars);
    expect(results.map(({ layout }) => layout!.planes[0]!.stride)).toEqual(Object.values(strides));
  });

  test('padded rows need an fd for each plane, or else a copy', async () => {
    const padded = { rows: 192, stride: 384 };
    const [packed, ...others] = await v4l2.film(guest.device('vivid-mplane'), [
      padded,
      { ...padded, separate: true },
      { ...padded, separate: true, formats: ['YUV420'], allocator: 'v4l2' },
      { ...padded, copies: 1 },
    ]);
    expect(packed!.refusal).toMatch(/the driver puts plane 1 at byte 69120, not 73728$/);
    others.forEach(expectBars);
  });

  test.each(CAMERAS)('%s copies into a memfd', async (camera) => {
    const orders = ['NV12', 'YUYV', 'XRGB8888', 'YUV420', 'YUV444'].map((format) => ({
      formats: [format],
      allocator: 'memfd',
      stride: 1536,
      rows: 192,
    }));
    // Only the multi-planar camera has YUV444.
    for (const result of await v4l2.film(
      guest.device(camera),
      camera === 'vivid' ? orders.slice(0, -1) : orders,
    )) {
      expectBars(result);
      expect(result).toMatchObject({ copies: 1, mapped: true });
    }
  });

  test('a header before the pixels is refused, and skipped by a copy', async () => {
    // vivid puts 128 bytes before plane 0 of NV16M.
    const [direct] = await v4l2.film(guest.device('vivid-mplane'), [
      { formats: ['NV16'], separate: true },
    ]);
    expect(direct!.refusal).toMatch(/the driver starts the picture at byte 128$/);
    expectBars(
      await v4l2.filmWithout(guest.device('vivid-mplane'), 'NV16', {
        formats: ['NV16'],
        copies: 1,
      }),
    );
  });

  test('a scaler fills any size in its range, in the colours that it reports', async () => {
    await configure('vivid', '--set-input 1 --set-ctrl colorspace=1,quantization=1');
    const sizes = [
      { width: 400, height: 200 },
      { width: 854, height: 480 },
    ];
    const results = await v4l2.film(guest.device('vivid'), sizes);
    await configure('vivid', '--set-input 0 --set-ctrl colorspace=2,quantization=0');
    for (const result of results) {
      expect(result.layout).toMatchObject({ colorEncoding: 'bt709', colorRange: 'full' });
      expectBars(result);
    }
  });

  test.each(CAMERAS)(
    '%s takes what is negotiated from its sets, in every format',
    async (camera) => {
      const path = guest.device(camera);
      const { formats } = (await v4l2.inspect(path)).support;
      const orders = formats.map((format) => ({
        formats: [format],
        // NV61M has a header, which only a trial finds.
        beside: { strideAlign: 192, ...(format === 'NV61' && { planes: 'packed' as const }) },
        frameRate: 60,
      }));
      const results = await v4l2.film(path, orders);
      expect(formats.length).toBeGreaterThan(30);
      expect(results.map(({ refusal, copies }) => refusal ?? copies)).toEqual(formats.map(() => 0));
      // Grey has no colours, and four or five bits have no 75%.
      const exact = results.filter(({ layout }) => !/^R\d|565|1555|4444/.test(layout!.format));
      for (const result of exact) expectBars(result);
    },
  );

  test('a negotiation finds the way to padded rows, and refuses a size with those that work', async () => {
    const order = { beside: { heightAlign: 32 } };
    const results = [
      ...(await v4l2.film(guest.device('vivid-mplane'), [order])),
      ...(await v4l2.film(guest.device('vivid'), [order])),
    ];
    results.forEach(expectBars);
    expect(results.map(({ copies, layout }) => [copies, layout!.sizes.length])).toEqual([
      [0, 2],
      [1, 1],
    ]);
    await expect(
      v4l2.film(guest.device('vivid'), [{ width: 854, height: 480, beside: {} }]),
    ).rejects.toThrow('camera does not give 854x480; NV12 would work at 640x480, 640x360, ');
  });

  test('a buffer keeps its index', async () => {
    const queued = await v4l2.slotsAfterShuffle(guest.device('vivid'));
    expect(queued).toHaveLength(6);
    expect(queued.slice(3)).toEqual(queued.slice(0, 3).reverse());
  });

  test('a trial asks the driver, and leaves nothing behind', async () => {
    expect(await v4l2.trials(guest.device('vivid'))).toEqual({
      accepted: undefined,
      refused: expect.stringMatching(/the driver refused the dma-buf \(EINVAL.*PREPARE_BUF/),
      restored: true,
      left: 0,
    });
  });

  test.each(CAMERAS)('%s tries new buffers beside a stream, then moves to them', async (camera) => {
    const result = await v4l2.migrate(guest.device(camera));
    expect(result).toMatchObject({
      refused: expect.stringContaining('the driver refused the dma-buf'),
      answers: [undefined, undefined, undefined],
      freed: true,
      stopped: `ECANCELED: capture from ${guest.device(camera)} has been stopped`,
      left: 0,
    });
    expectRising(result.sequences);
    expectBars(result);
  });

  test.each(['udmabuf', 'memfd'])(
    'a damaged frame is captured again, into a %s',
    async (allocator) => {
      const result = await v4l2.damagedFrame(guest.device('vivid'), { allocator });
      expect(result.finished).toEqual([1, 2, 0]);
      expectBars(result);
    },
  );

  test('mistakes and rivals get a line each, and the stream goes on', async () => {
    const path = guest.device('vivid');
    const busy = `${path} is busy: something else is using it`;
    const result = await v4l2.misuse(path);
    expect(result).toMatchObject({
      tooMany: expect.stringMatching(/the driver grants \d+ buffers, not 65$/),
      otherSize: expect.stringContaining('the driver has no 322x180 NV12'),
      streamOn: expect.stringMatching(/^EINVAL: \/dev\/video.*STREAMON/),
      twice: expect.stringContaining('the camera already has this buffer'),
      surplus: expect.stringContaining('the stream was started for 2 buffers'),
      foreign: expect.stringMatching(/the stream is for 320x180 NV12 .* not 320x180 YUYV/),
      memfd: expect.stringContaining('a memfd needs `copies: 1`'),
      busy: Array(3).fill(`EBUSY: ${busy}`),
      rivalTrial: busy,
      listed: { driver: 'vivid', problem: busy, queues: [{ importsDmabuf: true }] },
    });
    expect(result.exporting).toBe(
      `undefined: no video node makes 100x50 NV12: ${busy}; ` +
        `${guest.device('vivid-mplane')}: the driver made 100x50 NV12 into 320x180 NV12`,
    );
    expectBars(result);
  });

  test('exported buffers are zeroed, named, as large as asked, and keep no node busy', async () => {
    const order = { spare: 200_000 - 86_400 };
    const format = () => guest.run(`v4l2-ctl -d ${guest.device('vivid')} --get-fmt-video`);
    await configure('vivid', '--set-fmt-video width=640,height=480,pixelformat=UYVY');
    const before = await format();
    for (let round = 0; round < 2; round++) {
      const result = await v4l2.exported(guest.device('vivid'), order);
      expect(result).toMatchObject({ zero: true, problems: [], fds: 3 });
      const memory = { exporter: 'videobuf2_vmalloc', name: 'wlalloc 320x180 NV12', size: 200_704 };
      expect(result.memory).toMatchObject([memory, memory, memory]);
    }
    expect(await format()).toEqual(before);
  });

  test('vim2m has two queues with a fixed stride', async () => {
    const order = { width: 64, height: 48, formats: ['BGR888', 'YUYV'] };
    const path = guest.device('vim2m');
    const reads = await v4l2.inspect(path, { ...order, usage: ['device-read'] });
    const writes = await v4l2.inspect(path, { ...order, usage: ['device-write'] });
    expect(reads.support.formats).not.toContain('YUYV');
    expect(writes.support.formats).toContain('YUYV');
    expect(reads.participant).toMatchObject({ name: 'vim2m', usage: ['device-read'] });
    expect(reads.participant.sets[0]!.constraints).toMatchObject({
      minStride: 192,
      maxStride: 192,
    });
    const camera = await v4l2.inspect(guest.device('vivid'), { usage: ['device-read'] });
    expect([camera.participant.sets, camera.support.formats]).toEqual([[], []]);
  });

  test.each([
    { copies: 0, formats: ['RGB565'], allocator: 'v4l2' },
    { copies: 1, formats: ['RGB888'], stride: 256 },
  ])('a frame goes through vim2m into $formats.0', async (order) => {
    const result = await v4l2.throughConverter(guest.device('vim2m'), order);
    expect(result).toMatchObject({ refusals: [undefined, undefined] });
    expectColors(result.colors, Array(16).fill(0xfb8000));
  });

  test('needs only its node: no /sys and nothing else in /dev', async () => {
    const path = guest.device('vivid');
    const sandbox = `bwrap --unshare-all --ro-bind / / --tmpfs /sys --dev /dev --dev-bind ${path} ${path} --proc /proc`;
    const script = `${quote(process.execPath)} dist/test/guest/scenarios/v4l2.js ${path}`;
    const { stdout, stderr } = await guest.run(`${sandbox} ${script}`);
    expect(stderr).toBe('');
    expectBars({ bars: JSON.parse(stdout) });
  });

  test('a fatal driver error rejects every capture, and the camera can be restarted', async () => {
    const { failures, restart } = await v4l2.interrupted(
      guest.device('vivid'),
      'inject_fatal_streaming_error',
      {},
    );
    expect(failures).toEqual(Array(4).fill(expect.stringMatching(/^EIO: \/dev\/video/)));
    expect(restart).toBeUndefined();
  });

  test.each([
    ['vivid', 'udmabuf'],
    ['vivid-mplane', 'memfd'],
  ] as const)('unplugging %s rejects every capture into a %s', async (camera, allocator) => {
    const path = guest.device(camera);
    const { failures, restart } = await v4l2.interrupted(path, 'disconnect', { allocator });
    expect([...failures, restart]).toEqual(Array(5).fill(`ENODEV: ${path} has been unplugged`));
  });
});

describe.skipIf(lacksGuest('stock') || lacks('v4l2-ctl'))("V4L2 on Debian's kernel", () => {
  const guest = useGuest('stock', { spoils: true });
  const { v4l2 } = useCameras(guest);

  test.each(CAMERAS)("%s fills the display's dumb buffers, its own and a memfd", async (camera) => {
    const common = { card: guest.device('virtio_gpu'), formats: ['XRGB8888'] };
    const orders = ['drm-dumb', 'v4l2', 'memfd'].map((allocator) => ({ ...common, allocator }));
    const results = await v4l2.film(guest.device(camera), orders);
    results.forEach(expectBars);
    expect(results.map(({ copies }) => copies)).toEqual([0, 0, 1]);
  });
});
