// Each kind of bug report that `explain` could get confidently wrong, with its right answer.

import { describe, expect, test } from 'vitest';
import { LINEAR } from 'wlalloc';
import {
  between,
  board,
  COLOR_PROPS,
  DECODER,
  explain,
  RGB_BOARD,
  ranges,
  setTo,
  VIDEO_BOARD,
} from './reports.js';
import {
  CURRENT,
  driverInfo,
  drmInfo,
  drmInfoJson,
  formatList,
  PLANES,
  WEBCAM,
  waylandInfo,
} from './samples.js';

const SAND128 = 0x0700_0000_0000_0004n;
const AFBC = 0x0800_0000_0000_0041n;
const UVC = driverInfo('uvcvideo');
const FULL_RANGE = setTo('NV12', 640, 480, { range: 'Full Range' });
const SLOW =
  UVC +
  formatList({ MJPG: ['2048x1536'], YUYV: ['2048x1536', '800x600'] }).replace(
    /(YUYV.*\n.*\n.*)0.033s \(30/,
    '$10.333s (3',
  );

describe("a decoder's formats", () => {
  test('a tiled code is its DRM format and modifier', async () => {
    const display = board(
      [{ formats: 'XR24' }, { formats: 'NV12 P030', modifier: SAND128 }],
      'vc4',
    );
    expect(await explain('1920x1080', DECODER + ranges(['NC30', 'NC12']), display)).toMatchObject({
      summary: expect.stringMatching(/^Yes: .* NV12 .*SAND128/),
      result: { format: 'NV12', modifier: SAND128, planes: null },
      memory: expect.stringContaining("video device's own"),
    });
  });

  test('packed 10-bit scans out, and every format of the planes is listed', async () => {
    const display = board([
      { formats: 'NV15 NV20 ZZ99' },
      { formats: 'YU08 YU10', modifier: AFBC },
    ]);
    const { scanout, result, devices } = await explain(
      '1920x1080',
      DECODER + ranges(['NV15']),
      display,
    );
    expect({ scanout, result }).toMatchObject({
      scanout: 'yes',
      result: { format: 'NV15', modifier: LINEAR },
    });
    expect(devices[1]!.read.join('\n')).toMatch(
      /formats: NV15 NV20 YU08 YU10\nformats unknown to wlalloc: ZZ99/,
    );
  });

  test('a scenario lays NV15 out, and leaves a compressed format to its driver', async () => {
    const packed = { formats: ['NV15'] };
    expect((await explain(between(packed, packed, packed))).result).toMatchObject({
      planes: [{ stride: 1600 }, { stride: 1600 }],
      size: 1_728_000,
    });
    const set = { formats: ['0x38305559'], modifiers: [`0x${AFBC.toString(16)}`] };
    const { result, text } = await explain(between(set, set, { formats: set.formats }));
    expect(result).toMatchObject({ ok: true, format: 'YUV420_8BIT', planes: null });
    expect(text).toContain('belongs to the allocating driver');
  });

  test('an unknown format is called unknown, and is no No', async () => {
    const { scanout, text } = await explain('640x480', ranges(['ZZ99']), VIDEO_BOARD);
    expect(scanout).toBe('unknown');
    expect(text).toContain('unknown to wlalloc: ZZ99');
    expect(text).not.toContain('no display can show');
  });
});

describe('what a dump states', () => {
  const link = (entity) =>
    `\t  Link 0x02000003: from remote pad 0x1000002 of entity ${entity}: Data, Enabled\n`;
  test.each([
    [
      "'ov5647 4-0036' (Camera Sensor)",
      /^Only if camera gets UYVY at 640x480 from its sensor \(ov5647 4-0036\)/,
    ],
    ["'ov5647 4-0036'", /from its sensor/],
    ["'resizer' (Video Scaler)", /^Only if camera gets UYVY at 640x480 from the pipeline/],
  ])('an I/O MC node behind %s', async (entity, summary) => {
    const node = driverInfo('csi', '0x24200001') + link(entity) + ranges(['UYVY']);
    expect((await explain('640x480', node, VIDEO_BOARD)).summary).toMatch(summary);
  });

  test('a slow rate is named, with what a smooth one takes', async () => {
    expect((await explain('2048x1536', SLOW, VIDEO_BOARD)).summary).toMatch(
      /^Yes: .* YUYV at 3 frames a second; 30 needs MJPG, or 800x600\.$/,
    );
  });

  test('a faster format wins over a smaller one', async () => {
    const camera = formatList({ NV12: ['640x480'], YUYV: ['640x480'] }).replace(
      '0.033s (30',
      '0.200s (5',
    );
    expect((await explain('640x480', camera, VIDEO_BOARD)).result).toMatchObject({
      format: 'YUYV',
    });
  });

  test.each([
    ['Sequential Bottom-Top', /^Not known: .*two fields lie one above the other/],
    ['Alternating', /^Not known: .*two fields lie in separate buffers/],
    ['Interlaced', /^Yes: .* But the picture is interlaced/],
    ['None', /^Yes: [^.]*\.$/],
  ])('the field order %s', async (field, summary) => {
    const camera =
      setTo('UYVY', 720, 576, { field }) + formatList({ NV12: ['720x576'], UYVY: ['720x576'] });
    expect((await explain(camera, VIDEO_BOARD)).summary).toMatch(summary);
  });

  const DARK = [{ formats: 'XR24' }, { formats: 'NV12', crtcs: 2 }];
  const twoCrtcs = [PLANES[0]!, { ...PLANES[2]!, crtc: 1 }];
  const encoders =
    '├───Encoders\n│   ├───Encoder 0\n│   │   ├───Object ID: 7\n│   │   └───CRTCS: {0}\n│   └───Encoder 1\n│       ├───Object ID: 8\n│       └───CRTCS: {1}\n';
  test.each([
    [
      'modetest',
      board(DARK),
      'plane 22 takes NV12, but it serves only DP-1, which is disconnected',
    ],
    [
      'drm_info',
      drmInfo({ planes: twoCrtcs }).replace(
        'Status: connected\n',
        `$&│       └───Encoders: {0}\n${encoders}`,
      ),
      'plane 52 takes NV12, but it serves only a CRTC that has no screen',
    ],
    [
      'drm_info -j',
      drmInfoJson({ planes: twoCrtcs })
        .replace('"status": 1', '$&, "encoders": [7]')
        .replace(
          '"planes":',
          '"encoders": [{"id": 7, "possible_crtcs": 1}], "crtcs": [{"id": 4}, {"id": 5}], $&',
        ),
      'plane 52 takes NV12, but it serves only a CRTC that has no screen',
    ],
  ])('a plane without a screen, in %s', async (_, display, cause) => {
    expect((await explain(FULL_RANGE, display)).summary).toBe(`No: ${cause}.`);
  });

  test('without the connectors, a CRTC that is off is a condition', async () => {
    const display = board(DARK).replace(/Encoders:.*(?=CRTCs:)/s, '');
    expect((await explain(FULL_RANGE, display)).summary).toMatch(
      /^Only if display drives a screen from CRTC 82/,
    );
  });

  const limit = `\t60 INPUT_WIDTH:\n\t\tflags: immutable range\n\t\tvalues: 0 1920\n\t\tvalue: 0\n`;
  test.each([
    board([{ formats: 'NV12', props: limit + COLOR_PROPS }]),
    drmInfo().replaceAll('"rotation"', '"INPUT_WIDTH" (immutable): range [0, 1920] = 0\n├───$&'),
    drmInfoJson().replaceAll('"rotation"', '"INPUT_WIDTH": {"spec": {"min": 0, "max": 1920}}, $&'),
  ])("%#: a plane's own size limit", async (display) => {
    const { summary, text } = await explain(setTo('NV12', 2048, 1080), display);
    expect(summary).toMatch(/^No: plane \d+ takes NV12, but at most 1920 pixels across/);
    expect(text).toContain('Ask for a picture at most 1920 pixels wide');
    expect((await explain(setTo('NV12', 1920, 1080), display)).scanout).toBe('yes');
  });

  const compose =
    'Selection Video Capture: compose, Left 0, Top 0, Width 1280, Height 360, Flags: \n';
  const padded = DECODER + setTo('NV12', 1280, 368) + compose;
  test.each([[[padded]], [['1280x360', padded]], [[padded + ranges(['NV12'], 16)]]])(
    '%#: the compose rectangle is the picture, and the buffer keeps its rows',
    async (camera) => {
      expect(await explain(...camera, VIDEO_BOARD)).toMatchObject({
        summary: expect.stringMatching(/^Yes/),
        result: {
          height: 360,
          rows: 368,
          planes: [{ offset: 0 }, { offset: 471_040 }],
          size: 706_560,
          colorEncoding: 'bt601',
        },
      });
    },
  );

  test('a decoder pads 1080 rows up to its steps, and a camera does not', async () => {
    const list = ranges(['NV12'], 16);
    expect((await explain('1920x1080', DECODER + list, VIDEO_BOARD)).result).toMatchObject({
      rows: 1088,
      copies: 0,
    });
    expect((await explain('1920x1080', list, VIDEO_BOARD)).summary).toMatch(
      /^Only if camera pads 1920x1080 to 1920x1088/,
    );
    expect((await explain('1920x1080', driverInfo('cam') + list, VIDEO_BOARD)).scanout).toBe('no');
  });

  test('stated colours hold at any size, but the range of MJPEG is not that of YUV', async () => {
    const at = async (current) =>
      (await explain('1280x720', current + ranges(['NV12', 'MJPG']), VIDEO_BOARD)).result;
    expect(await at(FULL_RANGE)).toMatchObject({ colorEncoding: 'bt601', colorRange: 'full' });
    expect(
      await at(setTo('MJPG', 640, 480, { range: 'Default (maps to Full Range)' })),
    ).toMatchObject({
      colorEncoding: 'bt601',
      colorRange: 'limited',
    });
  });
});

describe('an assumption is not a fact', () => {
  const withoutProps = (text) => text.replace(/^ {2}props:\n(\t.*\n|\n(?=\t))*/gm, '');
  const sand = board([{ formats: 'NV12', modifier: SAND128 }]);
  test.each([
    [
      "a compositor's range",
      [setTo('YUYV', 640, 480, { range: 'Full Range' }), waylandInfo('none')],
      /limited range/,
    ],
    [
      'only the current format',
      [UVC + setTo('MJPG', 640, 480), VIDEO_BOARD],
      /only the current format was pasted/,
    ],
    ['a current format that no plane has', [FULL_RANGE, RGB_BOARD], /only the current format/],
    [
      'a format left out',
      ['640x480', WEBCAM.replace('[1]', '[2]'), RGB_BOARD],
      /formats before \[2\]/,
    ],
    [
      'the end left out',
      ['640x480', `${WEBCAM}[... 12 more lines ...]\n`, RGB_BOARD],
      /end of the list/,
    ],
    [
      'sizes left out',
      [
        '800x600',
        formatList({ YUYV: ['640x480'], MJPG: [] }).replace('\t[1]', '(snip)\n$&'),
        VIDEO_BOARD,
      ],
      /no other size in YUYV/,
    ],
    ['the twin in one buffer', [CURRENT, drmInfo()], /only the current format/],
    ['one stride', [setTo('YUYV', 848, 480), drmInfo()], /no stride other than 1696/],
    [
      'planes left out',
      ['640x480', WEBCAM, RGB_BOARD.replace('\nFrame buffers', '...\n$&')],
      /no other plane/,
    ],
    [
      'formats of a plane left out',
      ['640x480', WEBCAM, RGB_BOARD.replace('RG16', 'RG16 ...')],
      /no other plane or format/,
    ],
    ['modifiers left out', ['640x480', ranges(['NC12']), withoutProps(sand)], /takes only LINEAR/],
    [
      "a driver's colours",
      [FULL_RANGE, board([{ formats: 'NV12', props: '' }], 'msm')],
      /Linux 6.12/,
    ],
  ])('%s is Not known', async (_, inputs, assumption) => {
    const { scanout, summary, assumptions, text } = await explain(...inputs);
    expect({ scanout, summary, assumptions }).toEqual({
      scanout: 'unknown',
      summary: expect.stringMatching(/^Not known/),
      assumptions: [expect.objectContaining({ assumption: expect.stringMatching(assumption) })],
    });
    expect(text).toContain('Next:');
  });

  test.each([
    ['a display without PRIME', [UVC + setTo('MJPG', 640, 480), drmInfo({ prime: 0 })]],
    [
      'sizes left out of another format',
      ['800x600', WEBCAM.replace('\t[1]', '...\n$&'), VIDEO_BOARD],
    ],
    ['a driver that cannot pad', [UVC + setTo('YUYV', 848, 480), drmInfo()]],
    ['dots in the prose before', ['640x480', `So I ran ...\n${WEBCAM}`, `...\n${RGB_BOARD}`]],
  ])('with %s, it is No whatever is missing', async (_, inputs) => {
    expect((await explain(...inputs)).scanout).toBe('no');
  });

  test('colours that no paste states are not reported as the camera’s', async () => {
    expect((await explain('640x480', WEBCAM, VIDEO_BOARD)).text).toContain('640x480 YUYV LINEAR: ');
    expect(
      (await explain('640x480', WEBCAM, board([{ formats: 'YUYV', props: '' }], 'msm'))).summary,
    ).toContain('But it is shown as bt601 limited');
  });

  test('a plane without colour properties does not assure the colours', async () => {
    const { summary, devices } = await explain(FULL_RANGE, board([{ formats: 'NV12', props: '' }]));
    expect(summary).toMatch(
      /^Yes: .* But the plane has no colour properties, so the colours are not assured/,
    );
    expect(devices[1]!.conditions).toEqual(['shows NV12 as bt601 full']);
  });

  test.each([
    ['no properties', withoutProps(VIDEO_BOARD)],
    ['the planes alone', withoutProps(VIDEO_BOARD).replace(/.*(?=Planes:)|Frame buffers.*/gs, '')],
    ['a retyped heading', `My planes:\n${/^21\t.*\n.*/m.exec(VIDEO_BOARD)![0]}`],
    ['only the lines of formats', '  formats: XR24 AR24 YUYV\n  formats: AR24\n'],
    ['a wrapped list', withoutProps(VIDEO_BOARD).replace(' YUYV', '\nYUYV')],
    [
      'a tree without properties',
      drmInfo().replace(/ *[│ ] {3}└───Properties\n(?: {4}[│ ] {7}.*\n)+/g, ''),
    ],
  ])("with %s, the plane's type is assumed", async (_, display) => {
    const { summary } = await explain(setTo('YUYV', 640, 480), display);
    expect(summary).toMatch(/^Yes: .* YUYV\. But .* type is assumed/);
  });
});

describe('a next step', () => {
  test('video takes YUV before RGB, and all that would scan out is listed', async () => {
    const { result, options, text } = await explain(
      '1920x1080',
      DECODER + ranges(['BGR4', 'RGBP', 'NV12']),
      VIDEO_BOARD,
    );
    expect(result).toMatchObject({ format: 'NV12', size: 3_110_400 });
    expect(options!.map(({ format, width }) => `${format} ${width}`)).toEqual([
      'NV12 1920',
      'XRGB8888 1920',
      'NV12 4096',
      'XRGB8888 4096',
    ]);
    expect(text).toContain("1920x1080 XRGB8888 (the camera's BGR4); 8.3 MB a frame");
  });

  test("a scenario's own order stays", async () => {
    const scenario = {
      request: { width: 64, height: 64, formats: ['XRGB8888', 'NV12'] },
      participants: [{ name: 'cpu', sets: [{}] }],
    };
    expect((await explain(scenario, ranges(['NV12', 'BGR4']), VIDEO_BOARD)).result).toMatchObject({
      format: 'XRGB8888',
    });
  });

  test('a size that does not exist is No, with those that do', async () => {
    const { scanout, options, text } = await explain('1000x700', SLOW, VIDEO_BOARD);
    expect({ scanout, options }).toMatchObject({
      scanout: 'no',
      options: [
        { width: 800, frameRates: [30] },
        { width: 2048, frameRates: [3] },
      ],
    });
    expect(text).not.toContain('--list-formats-ext');
  });

  test('a format of wl_shm alone is named as that', async () => {
    const compositor = waylandInfo().replace("0x56595559 = 'YUYV'\n", "0x36314752 = 'RG16'\n");
    const { summary, text } = await explain(
      '640x480',
      formatList({ RGBP: ['640x480'] }),
      compositor,
    );
    expect(summary).toMatch(/^No: .*the compositor takes RGB565 \(RG16\) only through wl_shm/);
    expect(text).not.toMatch(/gbm|among them/);
  });

  test.each([
    [
      [between({ formats: ['P010'] }, { formats: ['NV12', 'XRGB2101010'] })],
      'Converting P010 to XRGB2101010 or NV12 would work, at one copy',
    ],
    [
      ['640x480', WEBCAM, RGB_BOARD],
      "Converting YUYV to XRGB8888 or RGB565 would work, at one copy a frame (1.2 MB as XRGB8888). wlalloc's `blit`",
    ],
    [['1920x1080', WEBCAM, VIDEO_BOARD], 'Decoding MJPG to NV12 would work'],
    [
      ['640x480', ranges(['NC12']), VIDEO_BOARD],
      'Converting NV12 BROADCOM_SAND128 to untiled NV12',
    ],
    [['850x480', WEBCAM, RGB_BOARD], 'would work at 848x480'],
    [
      ['640x480', formatList({ RG10: ['640x480'] }), VIDEO_BOARD],
      '`cam -c 1 --info` lists what it gives',
    ],
  ])('%#: when nothing fits, the conversion is named', async (inputs, step) => {
    const { result, text } = await explain(...inputs);
    expect(result.ok).toBe(false);
    expect(text).toContain(step);
  });

  test('no format in common is said in plain words', async () => {
    expect((await explain('640x480', WEBCAM, RGB_BOARD)).summary).toBe(
      'No: camera gives 640x480 uncompressed as YUYV, and display takes no YUV, only XRGB8888 or RGB565.',
    );
  });

  test('another format is suggested only where one could help', async () => {
    const { summary, text } = await explain(setTo('RG10', 640, 480), drmInfo({ prime: 0 }));
    expect(summary).toContain('has no PRIME');
    expect(text).not.toContain('another may fit');
    expect(
      (await explain(FULL_RANGE, board([{ formats: 'XR24' }, { formats: 'NV12', crtcs: 2 }]))).text,
    ).toContain('another may fit');
  });

  test('a protected picture is never to be converted', async () => {
    const { json } = await explain(
      between({ formats: ['P010'], constraints: { protected: 'secure' } }, { formats: ['NV12'] }),
    );
    expect(json).not.toHaveProperty('conversions');
  });
});

test('a device can say that each plane is aligned alone', async () => {
  const set = { constraints: { strideAlign: 128, planes: 'separate', independentStrides: true } };
  const { result } = await explain(
    between(set, {}, { width: 640, height: 480, formats: ['YUV420'] }),
  );
  expect(result).toMatchObject({ planes: [{ stride: 640 }, { stride: 384 }, { stride: 384 }] });
});
