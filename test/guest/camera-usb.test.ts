// The real uvcvideo driver, with an emulated webcam behind it.
import { readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { jpegOfBars, lacksJpeg, withoutHuffmanTables } from '../support/jpeg.js';
import { lacks } from '../support/requires.js';
import { expectColors } from './bars.js';
import { barsAreRight, toolsOf } from './demo-tools.js';
import { lacksGuest, type Program, quote, useGuest, WLALLOC } from './guest.js';

describe.skipIf(lacks('bwrap') || lacksJpeg() || lacksGuest('stock'))('a USB webcam', () => {
  const guest = useGuest('stock', { drivers: ['uvcvideo', 'vhci_hcd'] });
  const { scenario, demo, reportOf, eventually } = toolsOf(guest);
  const cameras = guest.scenario<typeof import('./scenarios/cameras.js')>('cameras');
  let webcam: Program;
  let node: string;

  beforeAll(async () => {
    const whole = jpegOfBars({ width: 1280, height: 720 });
    const bare = withoutHuffmanTables(whole);
    // Every third frame is cut short. Shown, its lower half would be grey.
    const files = [bare, whole, bare.subarray(0, bare.length / 2)].map((jpeg, index) => {
      writeFileSync(`${guest.shared}/webcam-${index}.jpg`, jpeg);
      return `${guest.shared}/webcam-${index}.jpg`;
    });
    const command = [process.execPath, 'dist/test/guest/scenarios/webcam.js', ...files];
    webcam = guest.start(`exec ${command.map(quote).join(' ')}`);
    await eventually(webcam, async () => void (node = await cameras.nodeOf('uvcvideo')));
  });

  test('lists its rates, and is given the mode with the fewest copies that is fast enough', async () => {
    const { formats } = await cameras.describe(node);
    const rates = formats.map(({ frameRates }) => frameRates!.map((entry) => entry.rates));
    expect(rates).toEqual([
      [[5, 2], [1]],
      [[5], [5, 2]],
    ]);
    const hd = { width: 1280, height: 720 };
    const runs = await cameras.shoot(node, [
      { ...hd, minFrameRate: 2, frameRate: 2 },
      { ...hd, minFrameRate: 3, frameRate: 3 },
      { width: 640, height: 480, minFrameRate: 25 },
    ]);
    expect(runs).toMatchObject([
      { cameraFormat: 'MJPG', frameRate: 2, copies: 1 },
      { cameraFormat: 'MJPG', frameRate: 5, copies: 1 },
      { cameraFormat: 'YUYV', frameRate: 5, copies: 0, usage: ['device-write', 'cpu-write'] },
    ]);
    for (const { bars } of runs) expectColors(bars[0]);
  });

  test('720p at 5 frames a second is MJPEG, on the screen and in the recording', async () => {
    const recording = `${guest.shared}/webcam.y4m`;
    const running = demo(
      `--source ${node} --output kms --size 1280x720 --fps 5 --frames 5 --hold 600 --record ${recording}`,
    );
    const frameBytes = 'FRAME\n'.length + 1280 * 720 * 3;
    await eventually(running, async () => {
      const screen = await guest.screendump();
      expect([screen.width, screen.height, barsAreRight(screen)]).toEqual([1280, 720, true]);
      expect(readFileSync(recording).length).toBeGreaterThan(5 * frameBytes);
    });
    await running.signal('SIGINT');
    const report = await reportOf(running);
    expect(report).toMatchObject({
      format: 'XRGB8888',
      copies: 1,
      dmabuf: true,
      sandboxed: true,
      recorded: 5,
      camera: { format: 'MJPG', fps: 5, dropped: 5 - report.frames.presented },
      frames: { submitted: 5, composited: 0 },
    });

    const bytes = readFileSync(recording);
    const start = bytes.indexOf('\n') + 1;
    expect(String(bytes.subarray(0, start))).toMatch(/^YUV4MPEG2 W1280 H720 F5:1 Ip A1:1 C444 /);
    const frames = [0, 1, 2, 3, 4].map((n) =>
      bytes.subarray(start + n * frameBytes).subarray(0, frameBytes),
    );
    expect(frames.every((frame) => frame.equals(frames[0]!))).toBe(true);
    const blackCorner = 'FRAME\n'.length + 1280 * 719;
    expect(frames[0]![blackCorner]).toBeLessThan(20);
  });

  test('without the JPEG addon it streams slowly, and names the package', async () => {
    const hidden = 'bwrap --dev-bind / / --ro-bind /dev/null "$PWD/build/Release/jpeg.node"';
    const order = { width: 1280, height: 720, minFrameRate: 25 };
    const [run] = await guest.callApart(
      `${hidden} env -u WLALLOC_SANITIZE`,
      'cameras',
      'shoot',
      node,
      [order],
    );
    expect(run).toMatchObject({ cameraFormat: 'YUYV', frameRate: 1, copies: 0 });
    expect(run.warning).toMatch(
      /as YUYV at 1 frame a second\. It has MJPG at 5 frames a second, but .*libjpeg-dev/,
    );
  });

  test('YUYV at 640x480 goes into a dma-buf untouched, and unplugging ends the demo cleanly', async () => {
    const running = guest.start(
      `${WLALLOC} demo --source ${node} --output kms --size 640x480 --frames all`,
    );
    await eventually(running, async () =>
      expect(barsAreRight(await guest.screendump())).toBe(true),
    );
    const { camera } = await scenario.processes();
    expect([camera!.dmabufs.length > 0, camera!.mapped]).toEqual([true, []]);

    await webcam.signal('SIGKILL');
    expect(await running.finished).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('YUYV'),
      stderr: `wlalloc: ${node} has been unplugged\n`,
    });
    expect(await scenario.processes()).toEqual({});
    await guest.expectNoDmabufs();
  });
});
