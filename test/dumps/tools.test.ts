import { describe, expect, test } from 'vitest';
import { fourccText } from '../../src/devices/v4l2/description.js';
import { between, explain, ranges, setTo, VIDEO_BOARD } from './reports.js';
import { CAM, described, formatList, KMSPRINT, WEBCAM } from './samples.js';

describe('kmsprint', () => {
  test('gives planes, their types and their colours', () => {
    const formats = (names) => names.split(' ').map((format) => ({ format }));
    expect(described(KMSPRINT).planes).toEqual([
      {
        id: 47,
        type: 'primary',
        possibleCrtcs: 1,
        formats: formats('XRGB8888 ARGB8888 RGB565 C8 XBGR8888'),
      },
      {
        id: 53,
        type: 'overlay',
        possibleCrtcs: 1,
        formats: formats('XRGB8888 NV12 YUYV'),
        colorEncodings: ['bt709', 'bt601'],
        colorRanges: ['limited', 'full'],
      },
    ]);
    expect(described(KMSPRINT.replace(/ \(\d+\) = /g, ' = '))).toEqual(described(KMSPRINT));
  });

  test('the list has every plane, and the tree only those in use', async () => {
    const camera = ranges(['UYVY']);
    expect((await explain('640x480', camera, KMSPRINT)).scanout).toBe('no');
    const tree = KMSPRINT.replace(/Plane 1.*(?=FB)/s, '');
    expect((await explain('640x480', camera, tree)).summary).toMatch(
      /^Not known.*planes that are in use/,
    );
  });

  test('it shows no modifiers, so a tiled format is not known', async () => {
    expect((await explain('640x480', ranges(['NC12']), KMSPRINT)).summary).toMatch(
      /^Not known.*no modifiers/,
    );
  });
});

describe('cam --info', () => {
  test("gives the stream's size and colours", async () => {
    expect(await explain(CAM, VIDEO_BOARD)).toMatchObject({
      scanout: 'yes',
      result: { width: 800, format: 'NV12', colorEncoding: 'bt601', colorRange: 'full' },
      devices: [{ read: expect.arrayContaining(['formats: RGB888 NV12 SRGGB10_CSI2P']) }, {}],
    });
    expect(described(CAM.replace('sYCC', 'Rec709/sRGB/Rec709/Full')).defaults).toEqual({
      colorEncoding: 'bt709',
      colorRange: 'full',
    });
  });

  test("its names are DRM's, and only steps of 0 make its sizes the only ones", () => {
    const [rgb, nv12] = described(CAM).formats;
    expect(fourccText(rgb!.fourcc)).toBe('BGR3');
    expect(rgb!.sizes).toMatchObject([{ minWidth: 64, maxHeight: 2464, stepWidth: 2 }]);
    expect(nv12!.sizes).toMatchObject([
      { width: 640 },
      { width: 800 },
      { width: 1280, height: 720 },
    ]);
  });
});

test.each(['YUYV:', "Pixel Format: 'YUYV'", '[1]: YUYV (4:2:2)', 'and in yuyv'])(
  'the sizes under the retyped heading %j are not those of the format before',
  (heading) => {
    const { formats } = described(WEBCAM.replace(/\[1\].*/, heading));
    expect(formats.map(({ fourcc, sizes }) => [fourccText(fourcc), sizes!.length])).toEqual([
      ['MJPG', 2],
      ['YUYV', 2],
    ]);
  },
);

test.each([
  [
    'rpicam-hello --list-cameras',
    'Available cameras\n-----------------\n0 : ov9281 [1280x800 10-bit MONO] (/base/i2c/ov9281@60)\n',
    'cam -c 1 --info',
  ],
  ['cam --list', "Available cameras:\n1: 'ov9281' (/base/i2c/ov9281@60)\n", 'cam -c 1 --info'],
  [
    'media-ctl -p',
    '- entity 4: csi (2 pads, 2 links)\n\tpad0: Sink\n\t\t[fmt:UYVY8_2X8/640x480 field:none]\n',
    'v4l2-ctl -d',
  ],
  [
    'gst-device-monitor-1.0',
    'Device found:\n\n\tname  : A camera\n\tclass : Video/Source\n\tcaps  : video/x-raw, format=YUY2\n',
    'v4l2-ctl -d',
  ],
  [
    'ffmpeg -list_formats',
    '[video4linux2,v4l2 @ 0x5500] Raw       :     yuyv422 :           YUYV 4:2:2 : 640x480\n',
    'v4l2-ctl -d',
  ],
  [
    'debug/dri/N/state',
    'plane[31]: plane-0\n\tcrtc=crtc-0\n\tfb=40\n\t\tformat=XR24 little-endian (0x34325258)\n',
    'drm_info',
  ],
])('%s is named, with the command to run instead', async (tool, paste, command) => {
  const refusal = new RegExp(`output of \`[^\`]*${tool}\`.*; run \`${command}`);
  const other = command === 'drm_info' ? setTo('NV12', 64, 64) : VIDEO_BOARD;
  await expect(explain('64x64', paste, other)).rejects.toThrow(refusal);
  await expect(explain('64x64', paste + other)).rejects.toThrow(refusal);
  expect((await explain('64x64', paste + ranges(['NV12']) + VIDEO_BOARD)).scanout).toBe('yes');
});

describe('a scenario', () => {
  const json = JSON.stringify(between({}, { formats: ['NV12'] }), null, 1);
  test.each([
    `\`\`\`json\n${json}\n\`\`\`\n`,
    `Planes fail {sometimes}. I ran:\n\`\`\`\nwlalloc explain it\n\`\`\`\nwith\n~~~\n${json}\n~~~\nThanks.`,
    `// from my board\n${json}`,
    `# from my board\r\n\r\n${json}`,
    `/* from my board */\n${json}`,
    `$ cat scenario.json\n${json}`,
    `\`\`\`\n${json}\n\`\`\``.replace(/^/gm, '> '),
  ])('%# is found in its wrapping', async (text) => {
    expect((await explain(text)).result).toMatchObject({ ok: true, format: 'NV12' });
  });

  test('a mistake keeps its line', async () => {
    await expect(
      explain(`# note\n\`\`\`\n${json.replace('1280,', '1280,,')}\n\`\`\``),
    ).rejects.toThrow('line 5');
  });
});

describe('a list that was edited by hand', () => {
  test.each(['Size: ', '', '- '])('sizes retyped as "%s640x480" are read', (prefix) => {
    const retyped = WEBCAM.replaceAll('Size: Discrete ', prefix);
    expect(described(retyped)).toEqual(described(WEBCAM));
    expect(described(`${WEBCAM}1280x720 is what I want.`)).toEqual(described(WEBCAM));
  });

  test('sizes after a lost heading are not those of the format before', async () => {
    const list = formatList({ YUYV: ['640x480'], MJPG: ['1920x1080'], H264: [] }).replace(
      /\[1\].*/,
      '...',
    );
    expect((await explain('1920x1080', list, VIDEO_BOARD)).scanout).toBe('unknown');
  });

  test('a size that repeats at a slower rate shows a heading that is lost without a mark', async () => {
    const list = `${formatList({ MJPG: ['640x480'] })}Size: Discrete 640x480\nInterval: Discrete 0.2s (5.000 fps)\n`;
    expect((await explain('640x480', list, VIDEO_BOARD)).scanout).toBe('unknown');
    expect(
      (await explain('640x480', formatList({ MJPG: ['640x480', '640x480'] }), VIDEO_BOARD)).scanout,
    ).toBe('no');
  });
});
