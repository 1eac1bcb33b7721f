import { expect, test } from 'vitest';
import { LINEAR } from 'wlalloc';
import { answer } from '../../src/dumps/answer/answer.js';
import { MAX_COMBINATIONS } from '../../src/dumps/answer/pick.js';
import { readDump } from '../../src/dumps/read.js';
import {
  CURRENT,
  driverInfo,
  drmInfo,
  formatList,
  modetest,
  PLANES,
  WEBCAM,
  waylandInfo,
  Y_TILED,
} from './samples.js';

function ask(texts: string[], size = '640x480', more = {}) {
  const [width, height] = size.split('x').map(Number);
  const files = texts.map((text, index) => ({ path: `file ${index}`, ...readDump(text) }));
  return answer(files, { request: size ? { width, height } : {}, participants: [], ...more });
}

const reasons = ({ result }) => result.conflicts.map(({ message }) => message).join('\n');

test('a shared format scans out, and each fact is under its source', () => {
  const { scanout, result, devices } = ask([drmInfo(), WEBCAM], '640x480', {
    drivers: { i915: { offsetAlign: 4096 } },
  });
  expect({ scanout, result }).toMatchObject({
    scanout: 'yes',
    result: { format: 'YUYV', modifier: LINEAR, allocator: 'drm-dumb' },
  });
  expect(devices[0]).toMatchObject({
    read: expect.arrayContaining(['planes that take YUYV LINEAR: 52']),
    driverTable: expect.arrayContaining([expect.stringContaining('multiples of 64')]),
    configuration: ['offsetAlign 4096'],
    unknown: expect.arrayContaining(['its limits on scaling and bandwidth']),
  });
  expect(devices[1]!.conditions).toEqual([]);
});

test.each([
  ['a format of the cursor alone', formatList({ UYVY: ['640x480'] }), '640x480', /UYVY/],
  [
    'a size only in MJPEG',
    WEBCAM,
    '1920x1080',
    /only as MJPG.*YUYV would work at 848x480 or 640x480/,
  ],
  ['Bayer only', formatList({ RG10: ['640x480'] }), '640x480', /Bayer.*image processor/],
])('%s is a conflict', (_, camera, size, reason) => {
  const outcome = ask([camera, drmInfo()], size);
  expect(outcome).toMatchObject({ scanout: 'no', result: { ok: false } });
  expect(reasons(outcome)).toMatch(reason);
});

test('padding is a condition, and a copy where the driver is known not to pad', () => {
  expect(ask([WEBCAM, drmInfo()], '848x480').devices[0]!.conditions).toEqual([
    'can pad its rows from 1696 to 1728 bytes',
  ]);
  const webcam = ask([driverInfo('uvcvideo') + WEBCAM, drmInfo()], '848x480');
  expect(webcam).toMatchObject({ scanout: 'no', result: { ok: true, copies: 1 } });
  expect(reasons(webcam)).toMatch(/1696.*64/);
});

test("the size is the camera's current one, and another is a condition", () => {
  expect(ask([drmInfo({ driver: 'other' }), CURRENT], '').result).toMatchObject({
    width: 1280,
    format: 'NV12',
    planes: [{ stride: 1344 }, { stride: 1344 }],
  });
  expect(ask([CURRENT, drmInfo()]).devices[0]!.conditions).toEqual(['gives 640x480']);
  expect(() => ask([WEBCAM], '')).toThrow('--size');
});

test.each([
  [modetest({ driver: 'vc4' }), 'contiguous', /physically contiguous/],
  [drmInfo({ driver: 'mxsfb-drm' }), 'contiguous', /32 address bits/],
  [drmInfo({ prime: 2 }), 'drm-dumb', /own dumb buffers/],
])('%#: the answer names the memory that is needed', (display, allocator, memory) => {
  expect(ask([WEBCAM, display])).toMatchObject({
    scanout: 'yes',
    result: { allocator },
    memory: expect.stringMatching(memory),
  });
});

test("a scenario's own allocators are not added to", () => {
  const outcome = ask([modetest({ driver: 'vc4' })], '640x480', { allocators: [{ name: 'heap' }] });
  expect(reasons(outcome)).toContain('contiguous');
});

test('a display with no PRIME shows no dma-buf', () => {
  expect(reasons(ask([WEBCAM, drmInfo({ prime: 0 })]))).toContain('has no PRIME');
});

test('a display alone answers with a linear buffer, and beside a GPU with a tiled one', () => {
  expect(ask([drmInfo()]).result).toMatchObject({ format: 'XRGB8888', modifier: LINEAR });
  const participants = [{ name: 'display', sets: [{ modifiers: [Y_TILED] }] }];
  expect(ask([drmInfo()], '640x480', { participants })).toMatchObject({
    result: { modifier: Y_TILED, allocator: 'gbm' },
    devices: [{ participant: 'display 2' }],
  });
});

test('a compositor says yes only in a scanout tranche', () => {
  expect(ask([WEBCAM, waylandInfo()]).scanout).toBe('yes');
  expect(ask([WEBCAM, waylandInfo('none')]).scanout).toBe('unknown');
  expect(ask([WEBCAM]).scanout).toBeUndefined();
});

test('of several nodes, the pair that can do the job is picked', () => {
  const cameras = [driverInfo('isp', '0x04800000'), formatList({ RG10: [] }), WEBCAM];
  const report = cameras.map((text, index) => `$ v4l2-ctl -d ${index} --all\n${text}`).join('');
  const displays =
    drmInfo({ planes: PLANES.slice(0, 2) }) +
    drmInfo({ card: 1, status: 'disconnected' }) +
    drmInfo({ card: 2 });
  expect(ask([report + displays]).devices).toMatchObject([
    { node: '/dev/video2', passedOver: ['/dev/video1', expect.stringMatching(/video0.*metadata/)] },
    { node: '/dev/dri/card2', picked: { number: 3, of: 3 } },
  ]);
});

test('half a report does not pass for the whole', () => {
  expect(() => ask([formatList({}) + drmInfo()])).toThrow(/file 0: .*metadata node/);
});

test('the limit on ways to pick', () => {
  const files = (first, second) => [WEBCAM.repeat(first), drmInfo().repeat(second)];
  expect(ask(files(32, MAX_COMBINATIONS / 32)).scanout).toBe('yes');
  expect(() => ask(files(25, 41))).toThrow(`over ${MAX_COMBINATIONS} ways`);
});
