// What no driver in the guests has: colour properties, zpos, several CRTCs, real monitors.
import { describe, expect, test } from 'vitest';
import { AtomicRequest, planeState } from '../../src/devices/kms/atomic.js';
import { planeAbilities } from '../../src/devices/kms/description.js';
import { rankModes } from '../../src/devices/kms/modes.js';
import { parseInFormats } from '../../src/devices/kms/objects.js';
import { choosePipeline } from '../../src/devices/kms/pipeline.js';

function object(id, properties = {}, rest = {}): never {
  const all = Object.entries<object>(properties).map(([name, it]) => [name, { id: 1, ...it }]);
  return { id, possibleCrtcs: 0b11, ...rest, properties: new Map(all as never) } as never;
}

const choices = (...names) => ({ choices: Object.fromEntries(names.map((name) => [name, 0n])) });

describe("a plane's state", () => {
  const encodings = ['ITU-R BT.601 YCbCr', 'ITU-R BT.709 YCbCr'];
  const ranges = ['YCbCr limited range', 'YCbCr full range'];
  const geometry = ['X', 'Y', 'W', 'H'].flatMap((it) => [`SRC_${it}`, `CRTC_${it}`]);
  const plane = object(7, {
    ...Object.fromEntries([...geometry, 'FB_ID', 'CRTC_ID', 'alpha'].map((name) => [name, {}])),
    COLOR_ENCODING: choices(...encodings),
    COLOR_RANGE: choices(...ranges),
    'pixel blend mode': choices('None', 'Pre-multiplied'),
    rotation: choices('rotate-0'),
  });
  const rect = { x: 0.5, y: 0, width: 2, height: 2 };
  const showing = (layout) => ({
    buffer: { layout } as never,
    source: rect,
    destination: { ...rect, x: 0 },
  });

  test('has everything that changes the picture', () => {
    const state = planeState(plane, showing({ colorEncoding: 'bt709', colorRange: 'full' }));
    expect(state).toMatchObject({
      SRC_X: 0x8000,
      COLOR_ENCODING: encodings[1],
      COLOR_RANGE: ranges[1],
      'pixel blend mode': 'Pre-multiplied',
      alpha: 0xffff,
      rotation: 'rotate-0',
    });
    expect(planeState(plane, showing({})).COLOR_ENCODING).toBe(encodings[0]);
  });

  test('is refused when the plane lacks the encoding', () => {
    const placement = showing({ colorEncoding: 'bt2020' });
    expect(() => new AtomicRequest().show(plane, object(1), 1, placement)).toThrow(/BT\.2020/);
  });

  test("is described by its properties' names", () => {
    const values = { COLOR_ENCODING: encodings, rotation: ['rotate-0', 'reflect-x', 'rotate-180'] };
    expect(planeAbilities((name) => values[name])).toEqual({
      rotations: [0, 180],
      colorEncodings: ['bt709', 'bt601'],
    });
  });
});

test('IN_FORMATS is read past its first 64 formats', () => {
  const blob = Buffer.alloc(24 + 4 * 66 + 2 * 24);
  [1, 0, 66, 24, 2, 288].forEach((word, at) => blob.writeUInt32LE(word, 4 * at));
  for (let format = 0; format < 66; format++) blob.writeUInt32LE(1000 + format, 24 + 4 * format);
  const entries = [1n | (1n << 63n), 0n, 0n, 0b10n, 64n, 2n ** 63n + 1n];
  entries.forEach((word, at) => blob.writeBigUInt64LE(word, 288 + 8 * at));
  expect(Object.fromEntries(parseInFormats(blob))).toEqual({
    1000: [0n],
    1063: [0n],
    1065: [2n ** 63n + 1n],
  });
});

describe('the choice of a pipeline', () => {
  const crtcs = [object(10, {}, { mask: 1 }), object(11, {}, { mask: 2 })];
  const on = (crtc) => ({ CRTC_ID: { value: BigInt(crtc) } });
  const screen = (id, properties = {}) => object(id, properties, { connected: true, type: 'DP' });
  const plane = (id, type, properties = {}) => object(id, properties, { type });

  test('keeps a lit screen on its CRTC, and takes no plane from another', () => {
    const planes = [plane(1, 'primary'), plane(2, 'primary'), plane(3, 'overlay', on(10))];
    planes.push(plane(4, 'overlay'), plane(5, 'cursor'));
    const connectors = [screen(20), screen(21, on(11))];
    expect(choosePipeline({ crtcs, planes, connectors })).toMatchObject({
      connector: { id: 21 },
      crtc: { id: 11 },
      planes: [{ id: 2 }, { id: 4 }],
    });
    expect(choosePipeline({ crtcs, planes, connectors: [object(20)] })).toBeUndefined();
  });

  test('passes over a head-mounted display', () => {
    const connectors = [screen(20, { 'non-desktop': { value: 1n } }), screen(21)];
    const planes = [plane(1, 'primary')];
    expect(choosePipeline({ crtcs, planes, connectors })?.connector.id).toBe(21);
  });

  test('stacks planes by zpos, and leaves out what lies under the primary one', () => {
    const fixed = (value) => ({ zpos: { value, min: value, max: value, immutable: true } });
    const free = { zpos: { value: 0n, min: 0n, max: 3n } };
    const planes = [plane(1, 'primary', fixed(1n)), plane(2, 'overlay', fixed(0n))];
    planes.push(
      plane(3, 'overlay', fixed(9n)),
      plane(4, 'overlay', free),
      plane(5, 'overlay', free),
    );
    const stack = choosePipeline({ crtcs, planes, connectors: [screen(20)] })?.planes;
    expect(stack?.map(({ id, zpos }) => `${id}:${zpos ?? ''}`)).toEqual(['1:', '4:2', '5:3', '3:']);
  });
});

describe('the modes of a real monitor', () => {
  const mode = (width, height, refresh, more = {}) =>
    ({ width, height, refresh, preferred: false, interlaced: false, ...more }) as never;
  const modes = [
    mode(1920, 1080, 60, { interlaced: true }),
    mode(1920, 1080, 59.94, { preferred: true }),
    mode(1280, 720, 50),
    mode(1280, 720, 60),
    mode(640, 480, 60),
  ];

  test.each([
    [{}, 1],
    [{ size: { width: 1280, height: 720 } }, 3],
    [{ size: { width: 854, height: 480 } }, 3],
    [{ size: { width: 1920, height: 1080 }, refresh: 60 }, 1],
    [{ refresh: 50 }, 2],
    [{ size: { width: 1921, height: 1080 } }, 1],
    [{ refresh: 24 }, -1],
  ])('for %j the best is number %i', (options, index) => {
    expect(rankModes({ type: 'HDMI-A', modes }, options)[0]).toBe(modes[index]);
  });
});
