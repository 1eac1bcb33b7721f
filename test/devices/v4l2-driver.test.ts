// Driver behaviour that neither vivid nor vim2m has. Only the ioctls are faked.
import { writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { CAP, ioctls, MEMORY } from '../../src/devices/v4l2/ioctls.js';
import { colorsOf, pictureFor } from '../../src/devices/v4l2/picture.js';
import { fourccOf } from '../../src/negotiation/formats.js';
import { V4l2Device } from '../../src/public/devices.js';
import {
  directory,
  fail,
  granting,
  LAYOUT,
  NODE,
  OPTIONS,
  openFake,
  pretendDmabuf,
  REQUEST,
  roundUp,
} from './fake-v4l2.js';

describe('opening', () => {
  test.each([
    ['/dev/null', '/dev/null is not a V4L2 device'],
    [directory, `${directory} is not a V4L2 device`],
    [`${NODE}1`, `there is no camera at ${NODE}1`],
  ])('%s', (path, message) => {
    expect(() => V4l2Device.open(path)).toThrow(message);
  });

  test.each([
    [0x0080_0000 | CAP.streaming, 'carries metadata, not video'],
    [CAP.capture, 'has no streaming I/O'],
  ])('a node with the capabilities %i', (capabilities, message) => {
    expect(() => openFake({ v4l2QueryCapabilities: () => ({ capabilities }) })).toThrow(message);
  });

  test('a list of formats that never ends is cut', () => {
    using device = openFake({ v4l2EnumFormat: () => ({ fourcc: 1, flags: 0, name: '' }) });
    expect(device.describe().formats).toHaveLength(1024);
  });

  test('a webcam left at an MJPEG size defaults to the nearest plain one', () => {
    const [mjpeg, yuyv] = ['MJPG', 'YUYV'].map(fourccOf);
    const sizes = [
      [320, 240],
      [640, 480],
      [1920, 1080],
    ].map(([width, height]) => ({ width, height }));
    using device = openFake({
      v4l2EnumFormat: (_fd, _type, index) =>
        index < 2 ? { fourcc: [mjpeg, yuyv][index], flags: 1 - index } : undefined,
      v4l2EnumSize: (_fd, fourcc, index) => (fourcc === mjpeg ? sizes : sizes.slice(0, 2))[index],
      v4l2GetFormat: () => pictureFor(mjpeg!, sizes[2]!),
    });
    expect(device.defaultRequest()).toEqual({ width: 640, height: 480, formats: ['YUYV'] });
  });
});

describe('strides found with TRY_FMT', () => {
  test.each([
    ['is fixed', () => 1504, { minStride: 1504, maxStride: 1504 }],
    ['rounds up', (asked) => roundUp(asked, 64), { minStride: 1024, strideAlign: 64 }],
    ['rounds up to 48', (asked) => roundUp(asked, 48), { minStride: 1008, strideAlign: 48 }],
    [
      'rounds down',
      (asked) => Math.max(1024, asked - (asked % 128)),
      { minStride: 1024, strideAlign: 128 },
    ],
    [
      'aligns only padding',
      (asked) => (asked === 1000 ? 1000 : roundUp(asked, 32)),
      { minStride: 1000, strideAlign: 32 },
    ],
    [
      'clamps',
      (asked) => Math.min(roundUp(asked, 16), 8192),
      { minStride: 1008, strideAlign: 16, maxStride: 8192 },
    ],
    [
      'resets what is too large',
      (asked) => (asked > 2048 ? 1008 : roundUp(asked, 16)),
      { minStride: 1008, strideAlign: 16, maxStride: 1264 },
    ],
    ['cannot be asked', fail('ENOTTY'), {}],
  ])('of a driver that %s', (_, rule, wanted) => {
    using device = openFake({ v4l2TryFormat: granting(rule) });
    const { minStride, maxStride, strideAlign } = device.participant(REQUEST).sets[0]!.constraints!;
    expect({ minStride, maxStride, strideAlign }).toEqual(wanted);
  });

  test('rows that the driver adds to sizeimage stay when the stride grows', () => {
    using device = openFake({ v4l2TryFormat: granting((asked) => asked, 12) });
    expect(device.participant(REQUEST).sets[0]!.constraints).toMatchObject({
      minSize: 112_000,
      extraRows: 12,
    });
  });

  test('a driver that lists no sizes is held to its answer', () => {
    using device = openFake({ v4l2TryFormat: (_fd, _type, asked) => ({ ...asked, width: 512 }) });
    expect(device.participant(REQUEST)).toMatchObject({
      sets: [],
      unable: 'does not give 500x100; YUYV would work at 512x100',
    });
  });
});

test('a camera that cannot import has only a set that copies', () => {
  using device = openFake({
    v4l2RequestBuffers: (_fd, _type, memory) =>
      memory === MEMORY.dmabuf ? fail('EINVAL')() : { count: 0 },
  });
  expect(device.participant(REQUEST).sets.map(({ copies }) => copies)).toEqual([1]);
});

test("the driver's own minimum of buffers is held", () => {
  using device = openFake({ v4l2GetControl: () => 5 });
  expect(device.participant(REQUEST).buffers).toEqual({ held: 5 });
});

test.each([
  [{ colorspace: 8 }, 'bt601', 'limited'],
  [{ colorspace: 7 }, 'bt601', 'full'],
  [{ colorspace: 3 }, 'bt709', 'limited'],
  [{ colorspace: 10 }, 'bt2020', 'limited'],
  [{ colorspace: 3, encoding: 1, quantization: 1 }, 'bt601', 'full'],
  [{ colorspace: 7, encoding: 2, quantization: 2 }, 'bt709', 'limited'],
])('the colours of %o', (fields, colorEncoding, colorRange) => {
  expect(colorsOf({ ...pictureFor(0, REQUEST), ...fields })).toEqual({ colorEncoding, colorRange });
});

describe('what S_FMT grants is checked, whatever TRY_FMT said', () => {
  const plain = granting(() => 1000);
  test.each([
    [granting(() => 1024), 'the driver made a stride of 1000 into 1024'],
    [
      (...args: [0, 0, 0]) => ({ ...plain(...args), height: 112 }),
      'the driver made 500x100 YUYV into 500x112 YUYV',
    ],
    [
      (...args: [0, 0, 0]) => ({ ...plain(...args), field: 5 }),
      'the driver keeps the two fields apart',
    ],
  ])('case %#', (v4l2SetFormat, message) => {
    using device = openFake({ v4l2SetFormat });
    using buffer = pretendDmabuf();
    expect(device.participant(REQUEST).tryImport!(buffer, {}, 'any')).toBe(`${NODE}: ${message}`);
    expect(() => device.startCapture(OPTIONS)).toThrow(message);
  });

  test('a buffer that is a byte short', () => {
    using device = openFake();
    using buffer = pretendDmabuf(99_999);
    expect(device.participant(REQUEST).tryImport!(buffer, {}, 'any')).toContain(
      'the driver needs 100000 bytes, and the buffer has 99999',
    );
  });

  test('other colours', () => {
    using device = openFake();
    const layout = { ...LAYOUT, colorEncoding: 'bt709', colorRange: 'full' } as const;
    expect(() => device.startCapture({ ...OPTIONS, layout })).toThrow(
      'the driver gives bt601 limited, not bt709 full',
    );
  });
});

test.each([
  ['a webcam, which cannot remove one', 0x97, 0],
  ['a driver that can', 0x197, 1],
])('slots added for a trial beside the stream of %s', (_, capabilities, slots) => {
  let added = 0;
  using device = openFake({
    v4l2QueryBuffer: () => ({ planes: [] }),
    v4l2GetFormat: () => granting(() => 1000)(0, 0, pictureFor(fourccOf('YUYV'), REQUEST)),
    v4l2CreateBuffers(_fd, _type, _memory, count) {
      added += count;
      return { index: 4, count, capabilities };
    },
    v4l2RemoveBuffer: slots ? () => {} : fail('ENOTTY'),
  });
  using buffer = pretendDmabuf();
  expect(device.participant(REQUEST).tryImport!(buffer, {}, 'any')).toBeUndefined();
  expect(added).toBe(slots);
});

describe('caches', () => {
  const [START_WRITE, END_WRITE] = [3, 7];
  function openLogging(driver) {
    const log: unknown[] = [];
    const device = openFake({
      v4l2QueryCapabilities: () => ({ driver, bus: '', capabilities: CAP.capture | CAP.streaming }),
      dmabufSync: (_fd, flags) => log.push(flags),
      v4l2QueueBuffer: () => log.push('queue'),
      v4l2DequeueBuffer() {
        log.push('dequeue');
        return { index: 0, flags: 0, planes: [] };
      },
    });
    return Object.assign(device, { log });
  }

  test.each([
    ['uvcvideo', [START_WRITE, 'queue', 'dequeue', END_WRITE]],
    ['unicam', ['queue', 'dequeue']],
  ])('are synced around a frame only if the CPU writes it: %s', async (driver, calls) => {
    using device = openLogging(driver);
    using buffer = pretendDmabuf();
    writeFileSync(NODE, 'ready');
    await device.startCapture(OPTIONS).capture(buffer);
    expect(device.log).toEqual(calls);
  });

  test('are synced once when a buffer is disposed while the camera has it', async () => {
    using device = openLogging('uvcvideo');
    const buffer = pretendDmabuf();
    writeFileSync(NODE, 'ready');
    const frame = device.startCapture(OPTIONS).capture(buffer);
    buffer[Symbol.dispose]();
    await frame;
    expect(device.log).toEqual([START_WRITE, 'queue', END_WRITE, 'dequeue']);
  });
});

test('without PREPARE_BUF, a trial queues the buffer', () => {
  using device = openFake({ v4l2QueueBuffer: fail('EFAULT') });
  using buffer = pretendDmabuf();
  expect(device.participant(REQUEST).tryImport!(buffer, {}, 'any')).toContain(
    'refused the dma-buf (EFAULT)',
  );
});

test.each([
  [{ count: 1025 }, 'count must be from 1 to 1024, not 1025'],
  [{ copies: 2 }, 'copies must be 0 or 1, not 2'],
  [{ frameRate: 100_001 }, 'the frame rate must be from 0.001 to 100000, not 100001'],
  [{ frameRate: Number.NaN }, 'not NaN'],
])('a stream with %o is refused', (changes, message) => {
  using device = openFake();
  expect(() => device.startCapture({ ...OPTIONS, ...changes })).toThrow(message);
});

test.each([
  [300, { value: { sequence: 300 } }],
  [301, { reason: { message: `${NODE}: more than 300 frames in a row were damaged` } }],
])('%i damaged frames in a row', async (damaged, outcome) => {
  let sequence = -1;
  using device = openFake({
    v4l2DequeueBuffer: () => ({
      index: 0,
      sequence: ++sequence,
      flags: sequence < damaged ? 0x40 : 0,
      planes: [],
    }),
  });
  using buffer = pretendDmabuf();
  writeFileSync(NODE, 'ready');
  expect(await Promise.allSettled([device.startCapture(OPTIONS).capture(buffer)])).toMatchObject([
    outcome,
  ]);
});

test('disposing the device settles what its stream has outstanding', async () => {
  const device = openFake();
  using buffer = pretendDmabuf();
  const frame = device.startCapture(OPTIONS).capture(buffer);
  device[Symbol.dispose]();
  await expect(frame).rejects.toMatchObject({ code: 'ECANCELED' });
  expect(ioctls.v4l2StreamOff).toHaveBeenCalledOnce();
});

test('a queue that has failed ends the stream, even when the failure shows on queueing', async () => {
  using device = openFake({ v4l2QueueBuffer: fail('EIO') });
  using buffer = pretendDmabuf();
  await expect(device.startCapture(OPTIONS).capture(buffer)).rejects.toMatchObject({ code: 'EIO' });
  expect(ioctls.v4l2StreamOff).toHaveBeenCalledOnce();
});
