// What vimc and uvcvideo cannot show: the answers of an ISP, as libcamera's pipelines give them.
import { expect, test } from 'vitest';
import { formatInfo, negotiate } from 'wlalloc';
import { planesOf } from '../../src/devices/libcamera/buffers.js';
import {
  describeFormat,
  probeFormat,
  whyNotGranted,
} from '../../src/devices/libcamera/description.js';
import { cameraParticipant } from '../../src/devices/v4l2/participant.js';

const size = (width, height) => ({ width, height });
const roundUp = (value, step) => Math.ceil(value / step) * step;
const listed = (name, fourcc = formatInfo(name)!.fourcc, linear = true) => ({
  name,
  fourcc,
  linear,
  least: size(64, 64),
  most: size(3280, 2464),
  step: size(2, 2),
  sizes: [size(640, 480)],
});

/** As a Raspberry Pi's: any stride that is a multiple of 64, and BT.709. */
function isp({ fourcc, width, height, stride: asked }) {
  const stride = roundUp(Math.max(asked, width), 64);
  const format = { fourcc, linear: true, name: formatInfo(fourcc)!.name };
  const colors = { encoding: 2, fullRange: false };
  return { format, width, height, stride, size: stride * height * 1.5, count: 4, ...colors };
}

function agree(formats, validate, constraints = {}) {
  const request = size(1000, 600);
  const probed = formats.map((format) => probeFormat(describeFormat(format), request, validate));
  const camera = cameraParticipant({ name: 'camera', queue: 'capture', formats: probed }, request);
  return negotiate({ request, participants: [camera, { name: 'other', sets: [{ constraints }] }] });
}

test("an ISP takes another party's stride, and its planes follow each other", () => {
  const layout = agree([listed('YUV420')], isp, { minStride: 1030 });
  expect(layout).toMatchObject({ copies: 0, colorEncoding: 'bt709', colorRange: 'limited' });
  const planes = layout.planes.map((plane) => ({ ...plane, fd: { raw: 9 } }));
  expect(planesOf({ layout, planes, fds: [{ raw: 9 }] } as never)).toEqual([
    { fd: 9, offset: 0, length: 1088 * 600 },
    { fd: 9, offset: 1088 * 600, length: 544 * 300 },
    { fd: 9, offset: 1088 * 750, length: 544 * 300 },
  ]);

  const grant = isp({ ...layout, fourcc: formatInfo('YUV420')!.fourcc, stride: 1088 });
  expect([
    whyNotGranted(grant, layout, 0),
    whyNotGranted({ ...grant, stride: 1024 }, layout, 1),
    whyNotGranted({ ...grant, stride: 1024 }, layout, 0),
    whyNotGranted({ ...grant, width: 992 }, layout, 1),
    whyNotGranted({ ...grant, encoding: 1, fullRange: true }, layout, 1),
  ]).toEqual([
    undefined,
    undefined,
    'the driver made a stride of 1088 into 1024',
    'libcamera made 1000x600 YUV420 into 992x600 YUV420',
    'the camera gives bt601 full, not bt709 limited',
  ]);
});

test('a pipeline that hands back any stride, and names no colours, has tight rows of BT.601', () => {
  const silent = (wish) => ({ ...isp(wish), stride: wish.stride, size: 0, encoding: undefined });
  expect(agree([listed('NV12')], silent)).toMatchObject({
    copies: 0,
    planes: [{ stride: 1000 }, { stride: 1000 }],
    colorEncoding: 'bt601',
  });
  expect(agree([listed('NV12')], silent, { minStride: 1024 })).toMatchObject({ copies: 1 });
});

test('raw formats are not taken for pictures, though packed grey has the code of R10', () => {
  const raw = [listed('SRGGB10_CSI2P', 0x3031_4752, false), listed('R10', undefined, false)];
  const { conflicts } = agree(raw, isp);
  expect(conflicts[0]!.message).toMatch(/SRGGB10_CSI2P \(Bayer\).*need an image processor/);
});
