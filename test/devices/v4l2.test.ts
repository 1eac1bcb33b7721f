import { describe, expect, test } from 'vitest';
import { cameraParticipant } from '../../src/devices/v4l2/participant.js';
import { decodeUsage, encodeUsage } from '../../src/negotiation/encoding/index.js';
import { fourccOf } from '../../src/negotiation/formats.js';
import { FORMATS, negotiate } from '../../src/negotiation/index.js';
import { blit, type CameraDescription, createPixels } from '../../src/public/devices.js';

const sizes = (text) =>
  text.split(' ').map((size) => {
    const [width, height] = size.split('x').map(Number);
    return { width, height };
  });
const format = (code, rest = {}) => ({ fourcc: fourccOf(code), ...rest });
const cameraWith = (...formats): CameraDescription => ({
  name: 'camera',
  queue: 'capture',
  formats,
});

const WEBCAM = cameraWith(
  format('MJPG', { compressed: true, sizes: sizes('640x480 1280x720 1920x1080') }),
  format('YUYV', { sizes: sizes('320x240 640x480 1280x720') }),
);
const RANGE = {
  minWidth: 32,
  maxWidth: 2592,
  stepWidth: 16,
  minHeight: 32,
  maxHeight: 1944,
  stepHeight: 2,
};
const HD = { width: 1920, height: 1080 };

function agree(camera, request, constraints = {}) {
  const display = { name: 'display', sets: [{ constraints }] };
  return negotiate({ request, participants: [cameraParticipant(camera, request), display] });
}

describe('a picture that the camera cannot give is a conflict that says what would work', () => {
  test.each([
    [
      WEBCAM,
      HD,
      'camera gives 1920x1080 only as MJPG (compressed); YUYV would work at 1280x720, 640x480 or 320x240',
    ],
    [
      WEBCAM,
      { width: 300, height: 200 },
      'camera does not give 300x200; YUYV would work at 320x240, 640x480 or 1280x720',
    ],
    [
      WEBCAM,
      { width: 640, height: 480, formats: ['NV12'] },
      'camera does not give NV12, and gives 640x480 only as YUYV',
    ],
    [
      cameraWith(format('NV12', { sizes: [RANGE] }), format('YU12', { sizes: [RANGE] })),
      { width: 1928, height: 1080 },
      'camera does not give 1928x1080; NV12 or YUV420 would work at 32x32 to 2592x1944 in steps of 16x2',
    ],
    [
      cameraWith(format('pRAA', { label: '10-bit Bayer RGRG/GBGB Packed' })),
      HD,
      'camera has only pRAA (Bayer), which no display can show; raw Bayer frames need an image processor',
    ],
    [
      cameraWith(format('MJPG')),
      HD,
      'camera has only MJPG (compressed), which no display can show; compressed frames need a codec',
    ],
    [cameraWith(), HD, 'camera lists no video formats'],
  ])('case %#', (camera, request, message) => {
    expect(agree(camera, request)).toMatchObject({
      ok: false,
      conflicts: [{ participants: ['camera'], message }],
    });
  });

  test('the reason crosses the wire, up to its limit', () => {
    const party = cameraParticipant(WEBCAM, HD);
    expect(decodeUsage(encodeUsage(party)).unable).toMatch(/^gives 1920x1080 only as MJPG/);
    expect(() => encodeUsage({ unable: 'x'.repeat(513) })).toThrow('over the limit of 512');
    const wordy = cameraWith(format('ZZ99', { label: 'x'.repeat(600) }));
    expect(cameraParticipant(wordy, HD).unable).toHaveLength(512);
  });

  test('a long list is cut to the nearest', () => {
    const many = Array.from({ length: 13 }, (_, index) => ({ width: 100 + index, height: 100 }));
    expect(agree(cameraWith(format('YUYV', { sizes: many })), HD).conflicts[0]!.message).toMatch(
      /at 112x100, 111x100, .* 101x100 or 1 more$/,
    );
  });
});

test('a fixed stride that the display cannot take costs a copy, and says so', () => {
  const size = { width: 752, height: 480 };
  const camera = cameraWith(
    format('YUYV', { layouts: [{ ...size, stride: 1504, size: 721_920 }] }),
  );
  expect(agree(camera, size)).toMatchObject({ copies: 0, planes: [{ stride: 1504 }] });
  expect(agree(camera, size, { strideAlign: 256 })).toMatchObject({
    copies: 1,
    planes: [{ stride: 1536 }],
    conflicts: [{ message: expect.stringContaining('1504') }],
  });
});

test('padded rows need a format with an fd for each plane', () => {
  const padded = { heightAlign: 16 };
  expect(agree(cameraWith(format('NV12')), HD, padded)).toMatchObject({ copies: 1 });
  expect(agree(cameraWith(format('NV12'), format('NM12')), HD, padded)).toMatchObject({
    copies: 0,
    sizes: [1920 * 1088, 1920 * 544],
  });
});

test("YUV420's chroma is not held to the alignment of its luma", () => {
  const size = { width: 720, height: 480 };
  const layouts = [{ ...size, stride: 736, strideAlign: 32, size: 736 * 720 }];
  const { planes } = agree(cameraWith(format('YU12', { layouts })), size) as never;
  expect(planes).toMatchObject([{ stride: 736 }, { stride: 368 }, { stride: 368 }]);
});

test('V4L2 letters are translated, and formats with the same needs share a set', () => {
  const { sets } = cameraParticipant(cameraWith(format('RGB3'), format('BGR4')), HD);
  expect(sets.map(({ formats }) => formats)).toEqual([
    ['XRGB8888', 'BGR888'],
    ['XRGB8888', 'BGR888'],
  ]);
});

test('every V4L2 format can be copied', () => {
  const mapped = FORMATS.filter(({ v4l2, v4l2Separate }) => v4l2.length + v4l2Separate.length > 0);
  for (const { name } of mapped) {
    const layout = { format: name, width: 12, height: 4 };
    expect(() => blit(createPixels(layout), createPixels(layout)), name).not.toThrow();
  }
});
