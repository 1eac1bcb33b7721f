// The main job on real drivers: a sandboxed camera's frames reach a plane with no copy. This is the
// only guest that `npm test` boots.
import { describe, expect, test } from 'vitest';
import { barsAreRight, lacksTools, toolsOf } from '../guest/demo-tools.js';
import { lacksGuest, useGuest, WLALLOC } from '../guest/guest.js';

describe.skipIf(lacksTools || lacksGuest('stock'))('from vivid to virtio-gpu', () => {
  const guest = useGuest('stock');
  const { scenario, demo, reportOf, onPlanes, eventually } = toolsOf(guest);

  test("scans out the camera's own buffer, and nobody touches a pixel", async () => {
    const before = await guest.screendump();
    const running = demo('--source /dev/video0 --output kms --size 1280x720 --fps 10 --frames all');
    await eventually(running, async () => {
      const screen = await guest.screendump();
      expect([screen.width, screen.height, barsAreRight(screen)]).toEqual([1280, 720, true]);
    });

    const early = await scenario.processes();
    expect(early.camera!.devices).toEqual(['video0']);
    const shown = new Set<number>();
    await eventually(running, async () => {
      for (const inode of await onPlanes(guest.device('virtio_gpu'))) shown.add(inode);
      expect(shown.size).toBeGreaterThanOrEqual(3);
    });
    expect(early.camera!.dmabufs).toEqual(expect.arrayContaining([...shown]));

    // A pixel is reached through a mapping, or through read() and write().
    const late = await scenario.processes();
    expect(late.camera!.mapped).toEqual([]);
    expect(late.compositor!.mapped.filter((inode) => late.camera!.dmabufs.includes(inode))).toEqual(
      [],
    );
    for (const role of ['camera', 'compositor']) {
      expect(late[role]!.bytesMoved - early[role]!.bytesMoved).toBeLessThan(1280 * 720);
    }

    const rival = await guest.run(`${WLALLOC} demo --output kms`);
    expect(rival).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^wlalloc: .*(busy|in use|another).*\n$/),
    });

    await running.signal('SIGINT');
    const report = await reportOf(running);
    expect(report).toMatchObject({
      dmabuf: true,
      copies: 0,
      sandboxed: true,
      output: 'kms',
      allocator: 'drm-dumb',
    });
    expect(report.passedOver).toContainEqual(
      expect.objectContaining({ allocator: 'dma-heap:system', participant: 'display' }),
    );
    expect(report.frames.composited).toBe(0);
    expect(report.frames.onPlane).toBeGreaterThanOrEqual(3);
    const after = await guest.screendump();
    expect([after.width, after.height, barsAreRight(after)]).toEqual([
      before.width,
      before.height,
      false,
    ]);
    expect(await scenario.processes()).toEqual({});
    await guest.expectNoDmabufs();
  });
});
