// Cameras that no guest has, each faked as its driver in Linux 6.12 behaves.
import { writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { describe, expect, test, vi } from 'vitest';
import { CameraSource } from '../../client-demo/sources/camera.js';
import * as jpeg from '../../src/buffers/jpeg.js';
import { CAP, ioctls } from '../../src/devices/v4l2/ioctls.js';
import { pictureFor } from '../../src/devices/v4l2/picture.js';
import { fourccOf } from '../../src/negotiation/formats.js';
import { Cleanup } from '../../src/sys/cleanup.js';
import {
  fail,
  granting,
  LAYOUT,
  NODE,
  OPTIONS,
  openFake,
  pretendDmabuf,
  REQUEST,
} from './fake-v4l2.js';

/** What the driver's own buffers hold. */
const memory = vi.hoisted(() => new Map<number, Uint8Array>());
vi.mock('../../src/sys/mapping.js', async (original) => {
  const { Mapping } = await original<typeof import('../../src/sys/mapping.js')>();
  function SlotOrMapping(fd, size, access, offset = 0) {
    const bytes = memory.get(offset);
    return bytes ? { bytes, [Symbol.dispose]() {} } : new Mapping(fd, size, access, offset);
  }
  return { Mapping: Object.setPrototypeOf(SlotOrMapping, Mapping) };
});

const capabilities = (more = 0, driver = 'fake', bus = 'platform:fake') => ({
  v4l2QueryCapabilities: () => ({ driver, bus, capabilities: CAP.capture | CAP.streaming | more }),
});
const listing = (...codes: string[]) => ({
  v4l2EnumFormat: (_fd, _type, index) =>
    codes[index] && {
      fourcc: fourccOf(codes[index]),
      flags: 0,
      name: codes[index] === 'RG10' ? 'Bayer' : '',
    },
});
const systemError = (code: string, syscall: string) => () => {
  throw Object.assign(new Error(code), { code, syscall, errno: -constants.errno[code] });
};

describe('a webcam', () => {
  /** Takes the nearest rate, as uvcvideo does. */
  function openWebcam(rates: Record<string, number[]>, minFrameRate?: number, hasDecoder = true) {
    vi.spyOn(jpeg, 'whyNoJpegDecoder').mockReturnValue(
      hasDecoder ? undefined : 'install libjpeg-dev',
    );
    const intervalOf = (rate) => ({ numerator: 100, denominator: rate * 100 });
    const listed = (fourcc) =>
      Object.entries(rates).find(([code]) => fourccOf(code) === fourcc)![1];
    let current: number[];
    return openFake(
      {
        ...listing(...Object.keys(rates)),
        v4l2EnumSize: (_fd, _fourcc, index) => [{ width: 500, height: 100 }][index],
        v4l2EnumInterval(_fd, fourcc, _size, index) {
          const rate = listed(fourcc)[index];
          return rate && { least: intervalOf(rate), most: intervalOf(rate) };
        },
        v4l2SetFormat(fd, type, asked) {
          current = listed(asked.fourcc);
          return granting(() => 1000)(fd, type, asked);
        },
        v4l2GetInterval: () => current && intervalOf(current[0]),
        v4l2SetInterval(_fd, _type, { numerator, denominator }) {
          const off = (rate) => Math.abs(rate - denominator / numerator);
          return intervalOf(current.toSorted((a, b) => off(a) - off(b))[0]);
        },
      },
      { minFrameRate },
    );
  }
  const request = { ...REQUEST, formats: ['YUYV', 'NV12'] };
  const summary = ({ sets }) =>
    sets.map(({ formats, copies = 0 }) => `${formats.join()} ${copies}`);
  const [PLAIN, DECODED] = [['YUYV 0', 'YUYV 1'], ['YUYV,NV12 1']];

  test.each([
    [{ YUYV: [10], MJPG: [30] }, 25, DECODED],
    [{ YUYV: [10], MJPG: [30] }, 10, PLAIN],
    [{ YUYV: [10], MJPG: [30] }, undefined, PLAIN],
    [{ YUYV: [30], MJPG: [60] }, 25, PLAIN],
    [{ YUYV: [29.97], MJPG: [60] }, 30, PLAIN],
    [{ YUYV: [5], MJPG: [15] }, 25, DECODED],
    [{ YUYV: [15], MJPG: [15] }, 25, PLAIN],
    [{ YUYV: [], MJPG: [30] }, 25, PLAIN],
    [{ YUYV: [10], NV12: [30], MJPG: [60] }, 25, ['NV12 0', 'NV12 1']],
    [{ MJPG: [30] }, undefined, DECODED],
  ])('with %o, for at least %s frames a second', (rates, least, sets) => {
    using device = openWebcam(rates, least);
    expect(summary(device.participant(request))).toEqual(sets);
  });

  test('that has only MJPEG lists what that is decoded to, and its sizes', () => {
    using device = openWebcam({ MJPG: [30] });
    expect(device.support()).toMatchObject({
      formats: expect.arrayContaining(['NV12']),
      maxWidth: 500,
    });
    expect(device.participant({ ...request, width: 640 }).unable).toBe(
      'does not give 640x100; YUYV or NV12 would work at 500x100',
    );
  });

  test('is asked by the demo for its own format before the one that it would be converted to', () => {
    openWebcam({ YUYV: [30], MJPG: [30] })[Symbol.dispose]();
    using source = new CameraSource(NODE, {});
    expect(source.request.formats!.at(-1)).toBe('XRGB8888');
  });

  test('is never decoded for a request that allows no copy', () => {
    using device = openWebcam({ YUYV: [10], MJPG: [30] }, 25);
    expect(summary(device.participant({ ...request, maxCopies: 0 }))).toEqual(PLAIN);
  });

  test.each([
    [[60, 30, 15], 25, undefined, 60],
    [[15, 60, 30], 25, undefined, 30],
    [[30, 20], 24, 24, 30],
    [[5, 10], 25, undefined, 10],
    [[30, 20], undefined, 24, 20],
  ])(
    'with the rates %j, at least %s and asked for %s, runs at %s',
    (YUYV, least, frameRate, granted) => {
      using device = openWebcam({ YUYV }, least);
      expect(device.startCapture({ ...OPTIONS, frameRate }).frameRate).toBe(granted);
    },
  );

  test('without the decoder names the package, but only where MJPEG would have helped', () => {
    using only = openWebcam({ MJPG: [30] }, 25, false);
    expect(only.participant(request).unable).toMatch(
      /^gives 500x100 as MJPEG, but install libjpeg-dev/,
    );
    using slow = openWebcam({ YUYV: [10], MJPG: [30] }, 25, false);
    expect(summary(slow.participant(request))).toEqual(PLAIN);
    expect(slow.startCapture(OPTIONS).warning).toContain('libjpeg-dev');
    using fast = openWebcam({ YUYV: [30], MJPG: [60] }, 25, false);
    expect(fast.startCapture(OPTIONS).warning).toBeUndefined();
  });
});

describe('a media-controller node', () => {
  function openNode(code: string, changes = {}) {
    const state = { picture: { ...pictureFor(fourccOf(code), REQUEST), colorspace: 3 } };
    const device = openFake({
      ...capabilities(CAP.mediaController),
      ...listing('YUYV', 'UYVY', 'NV12', 'RG10'),
      v4l2GetFormat: () => state.picture,
      v4l2SetFormat: (_fd, _type, asked) => (state.picture = asked),
      ...changes,
    });
    return Object.assign(device, { state });
  }

  test('keeps to its current format and colours, unless the request rules that format out', () => {
    using device = openNode('UYVY');
    const setsFor = (formats) => device.participant({ ...REQUEST, formats }).sets;
    expect(setsFor(['NV12', 'YUYV', 'UYVY'])).toMatchObject([
      { formats: ['UYVY'], constraints: { colorEncodings: ['bt709'] } },
      { formats: ['UYVY'] },
    ]);
    expect(setsFor(['YUYV'])[0]!.formats).toEqual(['YUYV']);
  });

  test('straight behind a raw sensor does not pretend to give YUV', () => {
    using device = openNode('RG10');
    expect(device.participant(device.defaultRequest())).toMatchObject({
      sets: [],
      unable: expect.stringMatching(/media pipeline.*RG10.*image processor/),
    });
  });

  test.each([
    ['unicam and rkisp1', { v4l2QueueBuffer: systemError('EPIPE', 'VIDIOC_QBUF') }],
    ['the i.MX ISI', { v4l2StreamOn: systemError('EINVAL', 'VIDIOC_STREAMON') }],
  ])('that fails as %s do blames the pipeline, and is put back', async (_, changes) => {
    using device = openNode('UYVY', changes);
    const before = device.state.picture;
    using buffer = pretendDmabuf();
    await expect(
      (async () => await device.startCapture(OPTIONS).capture(buffer))(),
    ).rejects.toMatchObject({
      code: 'EPIPE',
      message: expect.stringContaining(
        `the media pipeline of ${NODE} does not give 500x100 YUYV (the node was set to 500x100 UYVY)`,
      ),
    });
    expect(device.state.picture).toEqual(before);
  });

  test('still blames a dma-buf that is at fault', async () => {
    using device = openNode('UYVY', { v4l2QueueBuffer: systemError('EINVAL', 'VIDIOC_QBUF') });
    using buffer = pretendDmabuf();
    await expect(device.startCapture(OPTIONS).capture(buffer)).rejects.toThrow(
      'refused the dma-buf',
    );
  });
});

test('a driver that grants two buffers, as v4l2loopback does, fills a pool of five in order', async () => {
  const queued: number[] = [];
  let sequence = 0;
  using made = new Cleanup();
  for (const index of [0, 1]) memory.set(index + 1, new Uint8Array(LAYOUT.sizes[0]!));
  using device = openFake({
    v4l2RequestBuffers: (_fd, _type, _memory, count) => ({ count: Math.min(count, 2) }),
    v4l2QueueBuffer: (_fd, _type, _memory, index) =>
      index < 2 ? queued.push(index) : fail('EINVAL')(),
    v4l2DequeueBuffer() {
      const index = queued.shift()!;
      memory.get(index + 1)!.fill(++sequence);
      return { index, sequence, flags: 0, planes: [] };
    },
  });
  vi.spyOn(ioctls, 'v4l2QueryBuffer').mockImplementation(((_fd, _type, _memory, index) =>
    vi.mocked(ioctls.v4l2RequestBuffers).mock.lastCall![3] > 0
      ? { planes: [{ mapOffset: index + 1 }] }
      : fail('EINVAL')()) as never);
  vi.spyOn(ioctls, 'dmabufSync' as never).mockImplementation((() => {}) as never);
  const buffers = Array.from({ length: 5 }, () => made.use(pretendDmabuf()));
  writeFileSync(NODE, 'ready');
  using stream = device.startCapture({ ...OPTIONS, count: 5, copies: 1 });
  await Promise.all(buffers.map((buffer) => stream.capture(buffer)));
  const levels = buffers.map((buffer) => {
    using pixels = buffer.access('read');
    return pixels.planes[0]!.bytes[99_999];
  });
  expect(levels).toEqual([1, 2, 3, 4, 5]);
});

test.each([
  ['ov534', 'usb-0000:00:14.0-2', true],
  ['cx18', 'PCI:0000:05:00.0', true],
  ['tw686x', 'PCI:0000:05:00.0', true],
  ['unicam', 'platform:fe801000.csi', false],
])('the usage of %s on %s says whether the CPU writes', (driver, bus, writes) => {
  using device = openFake(capabilities(0, driver, bus));
  expect(device.participant(REQUEST).usage).toEqual([
    'device-write',
    ...(writes ? ['cpu-write'] : []),
  ]);
});

test('an analogue input gives its field order and the shape of its pixels', () => {
  using device = openFake({
    v4l2SetFormat: (fd, type, asked) => ({ ...granting(() => 1000)(fd, type, asked), field: 9 }),
    v4l2GetInput: () => 0,
    v4l2EnumInput: () => ({ index: 0, status: 0, capabilities: 4 }),
    v4l2GetPixelAspect: () => ({ numerator: 11, denominator: 10 }),
    v4l2GetSelection: () => ({ x: 0, y: 0, width: 500, height: 200 }),
  });
  expect(device.startCapture(OPTIONS)).toMatchObject({
    field: 'bottom-first',
    pixelAspect: { width: 5, height: 11 },
  });
});

test('a driver that pads and then fills all of it is refused at the visible size', () => {
  const padding = (fd, type, asked) => granting(() => 1000)(fd, type, { ...asked, height: 112 });
  using device = openFake({
    v4l2TryFormat: padding,
    v4l2SetFormat: padding,
    v4l2GetSelection: () => ({ x: 0, y: 0, width: 500, height: 112 }),
  });
  using buffer = pretendDmabuf(112_000);
  expect(device.participant(REQUEST).tryImport!(buffer, {}, 'any')).toContain(
    'the driver does not crop 500x112 to 500x100',
  );
});
