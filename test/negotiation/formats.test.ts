import { describe, expect, test } from 'vitest';
import { FORMATS, formatInfo, INVALID, LINEAR, modifierName, verify } from 'wlalloc';
import { cpu } from 'wlalloc/devices';
import { FIRST_FORMATS, fourccOf, v4l2Format } from '../../src/negotiation/formats.js';
import { answer, planes, scenarioOf } from './scenarios.js';

test('no two formats share a name, a DRM code or a V4L2 code', () => {
  for (const format of FORMATS) {
    for (const key of [format.name.toLowerCase(), format.code, format.fourcc])
      expect(formatInfo(key)).toBe(format);
  }
  const v4l2 = FORMATS.flatMap((format) => [
    ...format.v4l2,
    ...format.v4l2Separate,
    ...format.v4l2Tiled.map(({ fourcc }) => fourcc),
  ]);
  expect(new Set(v4l2).size).toBe(v4l2.length);
});

test('V4L2 and wl_shm codes that differ from DRM', () => {
  expect(formatInfo('BGR888')?.v4l2).toContain(fourccOf('RGB3'));
  expect(formatInfo('XRGB8888')?.v4l2).toContain(fourccOf('BGR4'));
  expect(formatInfo('NV12')?.v4l2Separate).toContain(fourccOf('NM12'));
  expect(['ARGB8888', 'XRGB8888', 'NV12'].map((name) => formatInfo(name)?.shm)).toEqual([
    0, 1, 0x3231564e,
  ]);
});

test.each([
  ['RGB565', [32], 256],
  ['RGB888', [48], 384],
  ['ABGR16161616F', [128], 1024],
  ['UYVY', [32], 256],
  ['NV24', [16, 32], 384],
  ['P010', [32, 32], 384],
  ['YUV422', [16, 8, 8], 256],
  ['YUV410', [16, 4, 4], 144],
  ['R8', [16], 128],
  ['NV15', [20, 20], 240],
  ['NV20', [20, 20], 320],
  ['NV30', [20, 40], 480],
  ['P030', [24, 24], 288],
  ['X0L2', [32], 256],
  ['Q401', [32, 32, 32], 768],
  ['VUY888', [48], 384],
])('16x8 pixels of %s', (format, strides, size) => {
  const result = answer({ a: {} }, { width: 16, height: 8, formats: [format] });
  expect(result).toMatchObject({ size, planes: strides.map((stride) => ({ stride })) });
});

test('a stride holds whole blocks of every plane', () => {
  const at = (format: string, width: number) =>
    answer({ a: {} }, { width, height: 720, formats: [format] });
  expect(at('NV15', 1280)).toMatchObject({
    size: 1_728_000,
    planes: planes([0, 1600], [1_152_000, 1600]),
  });
  expect(at('NV15', 1366)).toMatchObject({ planes: [{ stride: 1710 }, { stride: 1710 }] });
  // Luma alone would fit in 1708 bytes.
  expect(at('P030', 1280)).toMatchObject({ planes: [{ stride: 1712 }, { stride: 1712 }] });
});

describe('a format with no linear layout', () => {
  const AFBC = 0x0800_0000_0000_0041n;
  const request = { width: 1280, height: 720, formats: ['0x38305559'] };
  const either = [{ modifiers: [LINEAR, AFBC] }];

  test('is left to the driver, even where no allocator is named', () => {
    expect(answer({ decoder: either }, request, { allocators: undefined })).toMatchObject({
      format: 'YUV420_8BIT',
      modifier: AFBC,
      planes: null,
      size: 1_382_400,
    });
  });

  test('comes from no heap', () => {
    expect(answer({ decoder: either }, request).conflicts[0]?.message).toMatch(
      /but no allocator can make ARM_AFBC\(16x16,SPARSE\);/,
    );
  });

  test('is never linear', () => {
    expect(answer({ decoder: either, cpu: {} }, request).conflicts[0]?.message).toMatch(
      /^cpu takes LINEAR, but YUV420_8BIT has no linear layout/,
    );
    const layout = {
      width: 8,
      height: 8,
      rows: 8,
      format: 'YU10',
      modifier: LINEAR,
      planes: planes([0, 64]),
      sizes: [4096],
    };
    expect(() => verify(scenarioOf({ a: {} }), { layout, allocator: 'pages', count: 1 })).toThrow(
      'YUV420_10BIT has no linear layout',
    );
  });
});

describe('with no formats in the request', () => {
  const chosen = (parties) => answer(parties, { formats: undefined });

  test('the formats of the first release come first, in their order', () => {
    const order = FIRST_FORMATS.map(({ code }) => code).join(' ');
    expect(order).toBe(
      `XR24 AR24 XB24 AB24 RX24 RA24 BX24 BA24 NV12 NV21 YUYV UYVY YVYU VYUY YU12 YV12 NV16
      NV61 YU16 YV16 RG24 BG24 NV24 NV42 YU24 YV24 XYUV AYUV YU11 YUV9 YVU9 XR30 AR30 XB30
      AB30 RX30 RA30 BX30 BA30 P010 P012 P016 P210 Y210 Y212 Y216 XV30 XR48 AR48 XB48 AB48
      XR4H AR4H XB4H AB4H RG16 BG16 XR15 AR15 XB15 AB15 XR12 AR12 R8 R10 R12 R16`.replace(
        /\s+/g,
        ' ',
      ),
    );
    expect(chosen({ a: [{ formats: ['NV15', 'XVUY8888', 'R16'] }] })).toMatchObject({
      format: 'R16',
    });
  });

  test('a later format is tried only if a party names it', () => {
    const refusals = [
      { allocator: 'pages', formats: FIRST_FORMATS.map(({ name }) => name), reason: 'no' },
    ];
    const after = (sets) =>
      answer({ a: sets, b: {} }, { formats: undefined, allocator: 'pages' }, { refusals });
    expect(after([{}]).ok).toBe(false);
    expect(after([{}, { formats: ['NV20'] }])).toMatchObject({ format: 'NV20' });
  });

  test.each([
    ['cpu', cpu.participant({ width: 800, height: 600 }).sets],
    ['a first-release client', { protocolVersion: 1 as const, sets: [{}] }],
    [
      'one that echoes a fourcc',
      { protocolVersion: 1 as const, sets: [{ formats: ['NV15', 'NV12'] }] },
    ],
  ])('%s is not given a format that it cannot use, to save a copy', (_, producer) => {
    const display = [{ formats: ['NV15'] }, { formats: ['NV12'], copies: 1 }];
    expect(chosen({ producer, display })).toMatchObject({ format: 'NV12', copies: 1 });
  });
});

test.each([
  ['NC12', 'NV12 BROADCOM_SAND128', false],
  ['Nc12', 'NV12 BROADCOM_SAND128', true],
  ['NC30', 'P030 BROADCOM_SAND128', false],
  ['ST12', 'NV12 ALLWINNER_TILED', false],
  ['TM12', 'NV12 SAMSUNG_64_32_TILE', true],
  ['VM12', 'NV12 SAMSUNG_16_16_TILE', true],
  ['HM12', 'NV12 SAMSUNG_16_16_TILE', false],
  ['Q08C', 'NV12 QCOM_COMPRESSED', false],
  ['VT15', 'NV15 VIVANTE_TILED', false],
  ['MM21', 'NV12 MTK_16L_32S_TILE', true],
  ['MT21', 'NV12 MTK_16L_32S_TILE(COMPRESSED)', true],
  ['NM12', 'NV12 LINEAR', true],
  ['NV15', 'NV15 LINEAR', false],
  ['YUVX', 'XVUY8888 LINEAR', false],
])("V4L2's %s is %s", (code, twin, separate) => {
  const found = v4l2Format(fourccOf(code))!;
  expect([`${found.info.name} ${modifierName(found.modifier)}`, found.separate]).toEqual([
    twin,
    separate,
  ]);
});

test.each(['Q10C', 'AT12', 'MT2T', 'MJPG'])("V4L2's %s has no twin in DRM", (code) => {
  expect(v4l2Format(fourccOf(code))).toBeUndefined();
});

test('modifiers print with their vendor and name', () => {
  const modifiers = [
    INVALID,
    0x0100_0000_0000_0002n,
    0x0700_0000_0000_0004n,
    0x7f00_0000_0000_0001n,
  ];
  expect(modifiers.map(modifierName)).toEqual([
    'INVALID',
    'INTEL_Y_TILED',
    'BROADCOM_SAND128',
    '0x7f00000000000001',
  ]);
});
