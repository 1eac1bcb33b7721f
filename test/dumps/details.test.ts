// Small things in a paste that change the answer.

import { describe, expect, test } from 'vitest';
import { between, DECODER, explain, RGB_BOARD, setTo, VIDEO_BOARD } from './reports.js';
import { formatList } from './samples.js';

describe('what a paste shows in passing', () => {
  test('the second buffer of a format has a stride and a size of its own', async () => {
    const isp = (stride, size) => `Format Video Capture Multiplanar:
\tWidth/Height      : 800/600
\tPixel Format      : 'NM12'
\tPlane 0           :
\t   Bytes per Line : 832
\t   Size Image     : 499200
\tPlane 1           :
\t   Bytes per Line : ${stride}
\t   Size Image     : ${size}
`;
    const said = async (paste) => (await explain(paste, VIDEO_BOARD)).summary;
    expect(await said(isp(832, 249_600))).toMatch(/^Yes/);
    expect(await said(isp(1024, 307_200))).toMatch(
      /^Only if camera takes plane 1 with stride 832 in 249600 bytes \(it is set to stride 1024 in 307200\)/,
    );
    expect(await said(isp(832, 262_144))).toMatch(/^Only if .* in 262144\)/);
  });

  test("an old v4l2-ctl's crop line is a decoder's visible size", async () => {
    const crop = 'Crop: Left 0, Top 0, Width 640, Height 360\n';
    const { result } = await explain(DECODER + setTo('NV12', 640, 368) + crop, VIDEO_BOARD);
    expect(result).toMatchObject({ height: 360, planes: [{ offset: 0 }, { offset: 640 * 368 }] });
  });

  test('output that went through a filter is partial', async () => {
    const list = formatList({ YUYV: ['640x480'] });
    const scanout = async (...inputs) => (await explain(...inputs)).scanout;
    const after = (command) => scanout('1280x720', `$ ${command}\n${list}`, VIDEO_BOARD);
    expect(await after('v4l2-ctl --list-formats-ext | head -6')).toBe('unknown');
    expect(await after('v4l2-ctl --list-formats-ext | grep -A2 YUYV')).toBe('unknown');
    expect(await after('v4l2-ctl --list-formats-ext | tee log')).toBe('no');
    expect(await after('v4l2-ctl --all | grep Bus')).toBe('no');
    expect(await scanout('640x480', list, `$ modetest | grep -v NV\n${RGB_BOARD}`)).toBe('unknown');
  });

  test("a decoder's output queue is not taken for a metadata node", async () => {
    const paste = DECODER + formatList({ S264: [] }, 'Video Output');
    await expect(explain('640x480', paste, VIDEO_BOARD)).rejects.toThrow('only an output queue');
  });

  test.each(['```%```', '```json\n%```\nThanks', 'See:\n`%`'])(
    'a fence may share its line with the scenario: %j',
    async (frame) => {
      const scenario = JSON.stringify(between({ formats: ['NV12'] }, {}));
      expect((await explain(frame.replace('%', scenario))).result).toMatchObject({
        format: 'NV12',
      });
    },
  );

  test('one frame a second is singular', async () => {
    const list = formatList({ YUYV: ['640x480', '320x240'] }).replace('0.033s (30', '1.000s (1');
    expect((await explain('640x480', list, VIDEO_BOARD)).text).toContain('YUYV; 1 frame a second');
  });
});
