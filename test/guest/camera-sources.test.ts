// Nodes whose picture something else decides: a media pipeline, or the source of an HDMI signal.
import { readFileSync, statSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { lacks } from '../support/requires.js';
import { expectColors } from './bars.js';
import { barsAreRight, readPng, toolsOf } from './demo-tools.js';
import { lacksGuest, useGuest, WLALLOC } from './guest.js';

describe.skipIf(lacks('bwrap', 'v4l2-ctl', 'media-ctl') || lacksGuest('lab'))(
  'in the lab guest',
  () => {
    const guest = useGuest('lab', { spoils: true });
    const { demo, reportOf, eventually } = toolsOf(guest);
    const cameras = guest.scenario<typeof import('./scenarios/cameras.js')>('cameras');
    async function shell(command: string) {
      const { status, stdout, stderr } = await guest.run(`set -e; ${command}`);
      expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
      return stdout;
    }

    describe('vimc, a media-controller camera,', () => {
      const formatNow = () => shell(`v4l2-ctl -d ${guest.device('vimc')} --get-fmt-video`);
      let configured: string;

      beforeAll(async () => {
        const pads = {
          '"Sensor A":0': 'SBGGR8_1X8',
          '"Debayer A":0': 'SBGGR8_1X8',
          '"Scaler":0': 'RGB888_1X24',
        };
        const formats = Object.entries(pads).map(([pad, code]) => `${pad}[fmt:${code}/320x240]`);
        await shell(`
        media-ctl -d ${guest.device('vimc-media')} -V '${formats.join(',')}'
        # The sensor also feeds a raw node, whose link is checked with the rest.
        raw=$(media-ctl -d ${guest.device('vimc-media')} -e 'Raw Capture 0')
        v4l2-ctl -d $raw --set-fmt-video width=320,height=240,pixelformat=BA81
        v4l2-ctl -d ${guest.device('vimc')} --set-fmt-video width=320,height=240,pixelformat=RGB3`);
        configured = await formatNow();
      });

      test('streams as it is configured', async () => {
        const screenshot = `${guest.shared}/vimc.png`;
        const running = demo(
          `--source ${guest.device('vimc')} --frames 3 --screenshot ${screenshot}`,
        );
        expect(await reportOf(running)).toMatchObject({
          width: 320,
          height: 240,
          camera: { format: 'RGB3' },
        });
        expect(barsAreRight(readPng(screenshot))).toBe(true);
        expect(await formatNow()).toBe(configured);
      });

      test.each([
        [{ width: 640, height: 480, formats: ['BGR888'] }, '640x480 RGB3'],
        [{ width: 320, height: 240, formats: ['RGB888'], allocator: 'memfd' }, '320x240 BGR3'],
      ])('names its pipeline when it is asked for %o, and is put back', async (order, asked) => {
        await expect(cameras.shoot(guest.device('vimc'), [order])).rejects.toThrow(
          `the media pipeline of ${guest.device('vimc')} does not give ${asked} (the node was set to 320x240 RGB3)`,
        );
        expect(await formatNow()).toBe(configured);
      });
    });

    describe("vivid's HDMI input", () => {
      const SIGNAL = { none: 1, selected: 4 };
      const TIMINGS = { '640x480p59': 0, '720x576p50': 4 };
      const control = (settings: string) =>
        shell(`v4l2-ctl -d ${guest.device('vivid')} --set-ctrl ${settings}`);
      const send = (timings: keyof typeof TIMINGS) =>
        control(`dv_timings_signal_mode=${SIGNAL.selected},dv_timings=${TIMINGS[timings]}`);

      beforeAll(async () => {
        await shell(
          `v4l2-ctl -d ${guest.device('vivid')} --set-input 1 --set-ctrl osd_text_mode=2`,
        );
        await send('720x576p50');
        await shell(`v4l2-ctl -d ${guest.device('vivid')} --set-input 0`);
      });

      test('is chosen, set to its signal, and followed through a loss and a change', async () => {
        const [screenshot, recording] = ['png', 'y4m'].map(
          (type) => `${guest.shared}/hdmi.${type}`,
        );
        const running = demo(
          `--source ${guest.device('vivid')} --input 1 --format YUYV --frames all --screenshot ${screenshot} --record ${recording}`,
        );
        const recorded = () =>
          Math.floor(
            (statSync(recording!, { throwIfNoEntry: false })?.size ?? 0) / (720 * 576 * 2),
          );
        // More than the pool holds, so that some were captured after the wait began.
        const someFrames = (from = recorded()) =>
          eventually(running, async () => expect(recorded()).toBeGreaterThan(from + 10));
        await someFrames();
        await control(`dv_timings_signal_mode=${SIGNAL.none}`);
        await send('640x480p59');
        await someFrames();
        await running.signal('SIGINT');

        const report = await reportOf(running);
        expect(report).toMatchObject({ width: 640, height: 480, generations: 2, copies: 0 });
        expect(report.camera.fps).toBeCloseTo(59.94, 1);
        expect(report.camera.latencyMs.mean).toBeGreaterThan(0);
        expect(report.recorded).toBe(report.frames.submitted);
        // The output keeps the size of the first picture.
        expect(barsAreRight({ ...readPng(screenshot!), width: 640, height: 480 })).toBe(true);
        const header = readFileSync(recording!).toString('latin1', 0, 60);
        expect(header).toMatch(/^YUV4MPEG2 W720 H576 F50:1 Ip A59:54 C422 /);
      });

      test('says that there is no signal, and which inputs there are', async () => {
        const node = guest.device('vivid');
        await control(`dv_timings_signal_mode=${SIGNAL.none}`);
        expect(await guest.run(`${WLALLOC} camera --source ${node}`)).toMatchObject({
          status: 1,
          stderr: `wlalloc: ${node} has no signal on input 1 (HDMI 000-0); it also has input 0 (Webcam 000-0)\n`,
        });
        await expect(cameras.shoot(node, [{}])).rejects.toThrow('has no signal on input 1');
        await expect(cameras.shoot(node, [{ input: 2 }])).rejects.toThrow(
          'has no input 2, only 0 (Webcam 000-0), 1 (HDMI 000-0)',
        );
      });

      test('fills just the visible rows of a buffer that its driver pads', async () => {
        await send('640x480p59');
        const order = { width: 320, height: 180, formats: ['NV12'] };
        const runs = await cameras.shootPadded(guest.device('vivid'), [
          order,
          { ...order, allocator: 'memfd' },
        ]);
        expect(runs).toMatchObject([
          { copies: 0, layout: { height: 180, rows: 192, planes: [{}, { offset: 320 * 192 }] } },
          { copies: 1, layout: { height: 180, rows: 180 } },
        ]);
        for (const row of runs.flatMap(({ bars }) => bars)) expectColors(row);
      });
    });
  },
);
