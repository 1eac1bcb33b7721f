// `wlalloc demo` on real drivers. test/demo/camera-to-kms.test.ts has the main job.
import { readFileSync, writeFileSync } from 'node:fs';
import { PNG } from 'pngjs';
import { describe, expect, test } from 'vitest';
import { ffmpeg, psnr } from '../demo/support.js';
import { barsAreRight, lacksTools, readPng, toolsOf } from './demo-tools.js';
import { lacksGuest, quote, useGuest, WLALLOC } from './guest.js';

describe.skipIf(lacksTools || lacksGuest('stock'))('wlalloc demo in the stock guest', () => {
  const guest = useGuest('stock');
  const { demo, reportOf } = toolsOf(guest);

  test('fits the mode to the camera, and the pattern to the mode', async () => {
    for (const source of ['/dev/video0', 'pattern']) {
      const report = await reportOf(demo(`--source ${source} --output kms --frames 3`));
      expect(report).toMatchObject({
        format: 'XRGB8888',
        copies: 0,
        frames: { submitted: 3, onPlane: report.frames.presented },
      });
      expect(report.frames.presented).toBeGreaterThan(0);
    }
  });

  test('the example finds memory that both devices take', async () => {
    const { stdout, stderr } = await guest.run(
      `${quote(process.execPath)} dist/examples/camera-to-display.js /dev/video0 ${guest.device('virtio_gpu')}`,
    );
    expect(stdout + stderr).toMatch(/^\d XRGB8888 buffers from drm-dumb\n$/);
  });
});

describe.skipIf(lacksTools || lacksGuest('lab'))('wlalloc demo in the lab guest', () => {
  const guest = useGuest('lab', { spoils: true });
  const { scenario, demo, reportOf, onPlanes, eventually } = toolsOf(guest);
  const onVkms = (camera, args: string) =>
    demo(
      `--source ${guest.device(camera)} --output kms:${guest.device('vkms')} --size 640x480 --fps 10 ${args}`,
    );

  // On vkms the screenshot is the display's own, through its writeback connector.
  test.each([
    ['vivid', 'dma-heap:system'],
    ['vivid', 'dma-heap:reserved'],
    ['vivid', 'udmabuf'],
    ['vivid', 'drm-dumb'],
    ['vivid', 'gbm'],
    ['vivid', 'v4l2'],
    ['vivid-mplane', 'dma-heap:system'],
  ])('%s reaches a plane with no copy, from %s', async (camera, allocator) => {
    const screenshot = `${guest.shared}/${camera}-${allocator}.png`;
    const report = await reportOf(
      onVkms(camera, `--frames 4 --allocator ${allocator} --screenshot ${screenshot}`),
    );
    expect(report).toMatchObject({
      allocator,
      dmabuf: true,
      copies: 0,
      sandboxed: true,
      frames: { submitted: 4, onPlane: report.frames.presented, composited: 0 },
    });
    expect(barsAreRight(readPng(screenshot))).toBe(true);
    await guest.expectNoDmabufs();
  });

  test('an NV12 camera on an RGB display is composited, and the report says why', async () => {
    const screenshot = `${guest.shared}/nv12.png`;
    const report = await reportOf(
      onVkms('vivid', `--frames 4 --format NV12 --screenshot ${screenshot}`),
    );
    expect(report).toMatchObject({
      format: 'NV12',
      dmabuf: true,
      copies: 1,
      frames: { onPlane: 0, composited: report.frames.presented },
    });
    expect(report.conflicts[0]).toMatchObject({
      field: 'formats',
      message: expect.stringMatching(/display.*NV12|NV12.*display/),
    });
    expect(barsAreRight(readPng(screenshot))).toBe(true);
  });

  test('a 10-bit file is scaled to the mode that --size names', async () => {
    const [clip, screenshot] = [`${guest.shared}/deep.y4m`, `${guest.shared}/deep.png`];
    const bars = '-f lavfi -i smptebars=320x240 -frames:v 2 -pix_fmt yuv420p10le -strict -1';
    ffmpeg(...bars.split(' '), clip);
    const output = `--output kms:${guest.device('vkms')} --size vga --screenshot ${screenshot}`;
    const report = await reportOf(demo(`--source ${clip} ${output}`));
    expect(report).toMatchObject({ width: 320, dmabuf: true, frames: { presented: 2 } });
    const expected = `${guest.shared}/expected.png`;
    ffmpeg('-i', clip, '-frames:v', '1', '-s', '640x480', '-pix_fmt', 'rgb24', expected);
    expect(psnr(screenshot, expected)).toBeGreaterThan(28);
    await guest.expectNoDmabufs();
  });

  test('a camera with only a memfd still streams, and counts its copy', async () => {
    const report = await reportOf(
      demo(`--source ${guest.device('vivid')} --size 320x180 --frames 4 --allocator memfd`),
    );
    expect(report).toMatchObject({ dmabuf: false, copies: 1, frames: { submitted: 4 } });
    expect(report.frames.presented).toBeGreaterThan(0);
  });

  test('a heap that is declared protected goes on a plane, and is black in the screenshot', async () => {
    const [config, screenshot] = [
      `${guest.shared}/protected.json`,
      `${guest.shared}/protected.png`,
    ];
    writeFileSync(
      config,
      JSON.stringify({ allocators: { 'dma-heap:reserved': { protected: 'secure' } } }),
    );
    const report = await reportOf(
      onVkms(
        'vivid',
        `--frames 4 --protected secure --config ${config} --screenshot ${screenshot}`,
      ),
    );
    expect(report).toMatchObject({
      allocator: 'dma-heap:reserved',
      protected: 'secure',
      frames: { onPlane: report.frames.presented },
    });
    expect(report.frames.presented).toBeGreaterThan(0);
    expect(new Set(PNG.sync.read(readFileSync(screenshot)).data)).toEqual(new Set([0, 255]));
  });

  test('the camera, the compositor and the recorder hold the dma-buf that is on the plane', async () => {
    const running = onVkms('vivid', '--frames all --record /dev/null');
    await eventually(running, async () => {
      const [{ camera, compositor, recorder }, planes] = [
        await scenario.processes(),
        await onPlanes(guest.device('vkms')),
      ];
      const holders = [camera?.dmabufs, compositor?.dmabufs, recorder?.dmabufs, recorder?.mapped];
      expect(
        planes.filter((inode) => holders.every((held) => held?.includes(inode))),
        JSON.stringify({ planes, holders }),
      ).toHaveLength(1);
    });
    await running.signal('SIGINT');
    const report = await reportOf(running);
    expect(report.copies).toBe(0);
    expect(report.recorded).toBeGreaterThan(0);
    await guest.expectNoDmabufs();
  });

  test.each(['pattern', 'vivid'])(
    'a latecomer moves a stream of the %s to CMA, unless it is pinned',
    async (source) => {
      const socket = `late-${source}`;
      const compositor = guest.start(
        `${WLALLOC} compositor --json --socket ${socket} --output kms:${guest.device('vkms')} --size 320x180`,
      );
      await compositor.shows(/listening/);
      const { whilePinned, allocators, counts } = await scenario.latecomer(
        socket,
        source === 'vivid' ? guest.device(source) : source,
      );
      expect(whilePinned).toBe('busy');
      expect(allocators).toEqual(['dma-heap:system', 'dma-heap:reserved', 'dma-heap:system']);
      const all = counts.submitted;
      expect(counts).toEqual({ submitted: all, presented: all, onPlane: all, composited: 0 });
      await compositor.signal('SIGINT');
      expect((await reportOf(compositor)).frames).toMatchObject({ onPlane: all });
      await guest.expectNoDmabufs();
    },
  );

  test('an unplugged camera ends the demo with one line, and leaves nothing', async () => {
    const running = onVkms('vivid', '--frames all');
    await eventually(running, async () => {
      const [{ camera }, planes] = [
        await scenario.processes(),
        await onPlanes(guest.device('vkms')),
      ];
      expect(planes.some((inode) => camera?.dmabufs.includes(inode))).toBe(true);
    });
    await guest.run(`v4l2-ctl -d ${guest.device('vivid')} --set-ctrl disconnect=1`);
    expect(await running.finished).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^wlalloc: .*unplugged.*\n$/),
    });
    expect(await scenario.processes()).toEqual({});
    await guest.expectNoDmabufs();
  });
});
