import { expect, test } from 'vitest';
import { FORMATS, formatInfo } from 'wlalloc';
import { createPixels } from 'wlalloc/devices';
import {
  CLASHES,
  formatHint,
  formatNamed,
  otherNames,
} from '../../src/negotiation/format-names.js';
import { answer } from './scenarios.js';

test("DRM's names and codes keep their meaning, in any letter case", () => {
  for (const format of FORMATS) {
    for (const name of [format.name, format.code, `DRM_FORMAT_${format.name}`])
      expect([formatNamed(name), formatNamed(name.toLowerCase())]).toEqual([format, format]);
  }
});

test("no tool's name is hidden by another's", () => {
  for (const format of FORMATS) {
    const { gstreamer, ffmpeg, v4l2 } = otherNames(format);
    const names = [
      gstreamer,
      ffmpeg,
      ...v4l2.flatMap(({ name, code }) => [code, `V4L2_PIX_FMT_${name}`]),
    ];
    expect(v4l2.filter(({ name }) => name === '')).toEqual([]);
    for (const name of names.filter((one) => one !== undefined)) {
      for (const spelling of [name, name.toLowerCase(), name.toUpperCase()])
        expect(formatNamed(spelling)?.name, spelling).toBe(format.name);
    }
  }
  expect(CLASHES.filter(({ name }) => !formatNamed(name))).toEqual([]);
});

test.each([
  ['BGRx', 'XRGB8888'],
  ['RGBA', 'ABGR8888'],
  ['yuyv422', 'YUYV'],
  ['rgb24', 'BGR888'],
  ['AV_PIX_FMT_P010', 'P010'],
  ['GST_VIDEO_FORMAT_I420', 'YUV420'],
  ['V4L2_PIX_FMT_XBGR32', 'XRGB8888'],
  ['V4L2_PIX_FMT_YUV444', undefined],
  ['GST_VIDEO_FORMAT_AYUV', undefined],
  ['ARGB32', undefined],
])('%s is %s', (name, format) => {
  expect(formatNamed(name)?.name).toBe(format);
});

test.each([
  ['ARGB32', `; V4L2_PIX_FMT_ARGB32 is V4L2's name for "BGRA8888"`],
  ['BGRz', `; did you mean "BGRx", GStreamer's name for "XRGB8888"?`],
  ['XRGB888', '; did you mean "XRGB8888"?'],
  ['DRM_FORMAT_RGBA4444', ''],
])('the hint for %s', (name, hint) => {
  expect(formatHint(name)).toBe(hint);
});

test("the library takes DRM's names alone, and says which one is meant", () => {
  const hint = `BGRx is GStreamer's name for "XRGB8888"`;
  expect(formatInfo('BGRx')).toBeUndefined();
  expect(() => answer({ a: {} }, { formats: ['BGRx'] })).toThrow(hint);
  expect(() => createPixels({ width: 2, height: 2, format: 'BGRx' })).toThrow(hint);
  expect(answer({ a: [{ formats: ['BGRx'] }] }).conflicts[0]?.message).toContain(
    'BGRx (unknown; DRM calls it XRGB8888)',
  );
});
