import { expect, test } from 'vitest';
import { fourccText } from '../../src/devices/v4l2/description.js';
import { readDump } from '../../src/dumps/read.js';
import { fourccOf } from '../../src/negotiation/formats.js';
import { CURRENT, described, driverInfo, formatList, gapsOf, recorded, WEBCAM } from './samples.js';

const codesOf = ({ formats }) => formats.map(({ fourcc }) => fourccText(fourcc)).join(' ');
const nodesOf = (text) =>
  readDump(text).devices.map(({ node, description }) => [node, codesOf(description as never)]);
const VGA = { width: 640, height: 480 };

test('a list gives formats, labels and sizes, with or without its heading', () => {
  const formats = [
    {
      fourcc: fourccOf('MJPG'),
      label: 'Motion-JPEG',
      compressed: true,
      sizes: [{ width: 1920, height: 1080 }, VGA],
    },
    { fourcc: fourccOf('YUYV'), label: 'Plain', sizes: [VGA, { width: 848, height: 480 }] },
  ].map((format) => ({
    ...format,
    frameRates: format.sizes.map((size) => ({ ...size, rates: [30] })),
  }));
  expect(described(WEBCAM)).toEqual({ name: 'camera', queue: 'capture', formats });
  expect(described(WEBCAM.slice(WEBCAM.indexOf('[0]'))).formats).toEqual(formats);
});

test('old versions take four lines for an entry', () => {
  const entry = (index, type, code, name) =>
    `\tIndex       : ${index}\n\tType        : ${type}\n\tPixel Format: ${code}\n\tName        : ${name}\n\t\tSize: Continuous 2x1 - 800x600\n\n`;
  const text =
    entry(0, 'Video Capture', "'H264' (compressed)", 'H.264') +
    entry(1, 'Video Capture', "'Y16 '", 'Grey') +
    entry(0, 'Video Output', "'NV12'", 'Other');
  const sizes = [
    { minWidth: 2, minHeight: 1, maxWidth: 800, maxHeight: 600, stepWidth: 1, stepHeight: 1 },
  ];
  expect(described(text).formats).toEqual([
    { fourcc: fourccOf('H264'), label: 'H.264', compressed: true, sizes },
    { fourcc: fourccOf('Y16'), label: 'Grey', sizes },
  ]);
});

test('a big-endian format is not its twin, and an emulated one is not the driver’s', () => {
  const text = "[0]: 'Y16 -BE' (Grey)\n[1]: 'RGB3' (RGB3, emulated)\n[2]: '' (Unknown)\n";
  expect(codesOf(described(text))).toBe('Y16-BE ');
  expect(gapsOf(text)).toEqual(['RGB3: emulated by libv4l2, and left out']);
});

test("the current format gives plane 0's layout, and says nothing of other sizes", () => {
  const size = { width: 1280, height: 720 };
  const layout = {
    ...size,
    stride: 1344,
    size: 969_024,
    colorEncoding: 'bt709',
    colorRange: 'full',
  };
  expect(readDump(driverInfo('isp') + CURRENT).devices).toMatchObject([
    { driver: 'isp', listed: false },
  ]);
  expect(described(CURRENT)).toMatchObject({ current: size });
  expect(described(CURRENT).formats).toEqual([
    { fourcc: fourccOf('NM12'), label: 'Y/UV 4:2:0 (N-C)', layouts: [layout] },
  ]);
  expect(described(CURRENT.replace('1344', '0')).formats[0]!.layouts).toBeUndefined();
});

test('of a memory-to-memory device, the capture queue counts', () => {
  const vim2m = described(recorded('v4l2-ctl-vim2m'));
  expect(vim2m).toMatchObject({ name: 'vim2m', current: VGA });
  expect(codesOf(vim2m)).toBe('RGBP RGBR RGB3 BGR3 YUYV BA81 GBRG GRBG RGGB');
  expect(vim2m.formats[0]!.sizes).toMatchObject([
    { minWidth: 32, maxWidth: 640, stepWidth: 2, stepHeight: 1 },
  ]);
  expect(codesOf(described(formatList({ H264: [] }, 'Video Output') + WEBCAM))).toBe('MJPG YUYV');
});

test('a control gives the least number of buffers', () => {
  const control =
    'min_number_of_capture_buffers 0x00980927 (int) : min=1 max=32 step=1 default=1 value=9 flags=read-only\n';
  expect(described(CURRENT + control).minBuffers).toBe(9);
});

test('nodes are told apart by their paths, or by parts that repeat', () => {
  const other = formatList({ NV12: [] });
  expect(nodesOf(`$ v4l2-ctl --list-formats-ext\n${WEBCAM}$ v4l2-ctl -d2 -V\n${CURRENT}`)).toEqual([
    ['/dev/video0', 'MJPG YUYV'],
    ['/dev/video2', 'NM12'],
  ]);
  expect(nodesOf(`== /dev/video4 ==\n${WEBCAM}== /dev/video5 ==\n${other}`)).toEqual([
    ['/dev/video4', 'MJPG YUYV'],
    ['/dev/video5', 'NV12'],
  ]);
  expect(nodesOf(`\t/dev/video0\n\t/dev/video1\n${WEBCAM}${other}`)).toEqual([
    [undefined, 'MJPG YUYV'],
    [undefined, 'NV12'],
  ]);
});

test('a short list and a long one of the same node are one camera', () => {
  expect(readDump(formatList({ MJPG: [], YUYV: [] }) + WEBCAM).devices).toEqual(
    readDump(WEBCAM).devices,
  );
});

test.each([
  [driverInfo('uvcvideo', '0x04a00000'), 'uvcvideo: it is a metadata node'],
  ["Format Metadata Capture:\n\tSample Format : 'UVCH' (Header)\n", 'metadata node'],
  [formatList({}), 'list of formats is empty'],
  ['ioctl: VIDIOC_ENUM_FMT\n', 'list of formats is empty'],
  [formatList({ NV12: [] }, 'Video Output'), 'only an output queue'],
  [driverInfo('uvcvideo'), 'add the output of `v4l2-ctl --list-formats-ext`'],
  ['\t\tSize: Discrete 640x480\n', 'fragment'],
])('%# is refused with its cause', (text, cause) => {
  expect(() => readDump(text)).toThrow(cause);
});

test.each([
  [WEBCAM.slice(0, WEBCAM.indexOf('848x48') + 6), 'cut or damaged'],
  [WEBCAM.slice(WEBCAM.indexOf('[1]')), 'formats before [1] are missing'],
  [WEBCAM.replace(/.*1920x1080/, '\t...'), 'line 5 stands for something left out'],
])('%# says what is missing', (text, gap) => {
  expect(gapsOf(text)).toEqual([expect.stringContaining(gap)]);
});
