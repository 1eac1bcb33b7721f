import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { lacksGuest, quote, useGuest, WLALLOC } from '../guest/guest.js';
import { compile } from '../support/compile.js';
import { lacks } from '../support/requires.js';
import { BARS, BLACK, BLUE, distance, GREEN, RED, WHITE } from './stage.js';

const ORANGE = [220, 120, 30] as const;
const OUT_OF_BOUNDS = 'zwp_linux_buffer_params_v1.6';

describe.skipIf(lacksGuest('lab') || lacks('cc', 'weston-simple-dmabuf-v4l'))(
  'real dma-bufs',
  () => {
    const guest = useGuest('lab');
    const remote = guest.scenario<typeof import('../guest/scenarios/compositor.js')>('compositor');
    let fence: string;
    beforeAll(async () => void (fence = await compile('test/compositor-demo/fence.c')));
    afterEach(() => guest.expectNoDmabufs());

    test.each([
      ['XRGB8888', false],
      ['NV12', false],
      ['YUV420', true],
    ])(
      '%s (separate planes: %s) looks the same on a plane and composited',
      async (format, separate) => {
        const plane = await remote.show(format, ORANGE, { separate });
        const composited = await remote.show(format, ORANGE, { separate, planes: false });
        expect(plane).toMatchObject({ format, dmabuf: true, shown: 'plane' });
        expect(composited).toMatchObject({ shown: 'composited', color: plane.color });
        expect(distance(plane.color, ORANGE)).toBeLessThan(3);
      },
    );

    test.each([
      [{}, 'created'],
      [{ offset: 1 }, OUT_OF_BOUNDS],
      [{ height: 33 }, OUT_OF_BOUNDS],
      [{ flags: 1 }, 'failed'],
      [{ width: 16_384, height: 1, bytes: 1 << 17 }, 'created'],
      [{ width: 16_385, height: 1, bytes: 1 << 17 }, 'failed'],
    ])('creating a buffer with %j gives %s', async (change, answer) => {
      expect(await remote.create(change)).toBe(answer);
    });

    test('a frame behind a fence waits while another client goes on', async () => {
      expect(await remote.waitForFence(fence)).toEqual({
        during: { colors: [RED, BLUE], releases: 0 },
        after: { colors: [GREEN, BLUE], releases: 1 },
      });
    });

    test("a subsurface's fence holds back its parent, and later commits stay in order", async () => {
      expect(await remote.waitAsOne(fence)).toEqual({
        during: [RED, BLACK],
        after: [WHITE, BLUE],
      });
    });

    test('a fence on a buffer that is already shown stops nobody', async () => {
      expect(await remote.fenceOnScreen(fence)).toEqual(['plane', 'black']);
    });

    test('64 commits may wait for a fence, and 65 may not', async () => {
      expect(await remote.queueBehindFence(fence, 64)).toBeUndefined();
      expect(await remote.queueBehindFence(fence, 65)).toBe('wl_display.2');
    });

    test.each(['headless', 'kms:vkms'])(
      "weston-simple-dmabuf-v4l's bars are on a plane of %s",
      async (output) => {
        const file = join(guest.shared, 'dmabuf-v4l.png');
        const camera = guest.device('vivid');
        const server = guest.start(
          `exec ${WLALLOC} compositor --socket v4l --output ${output} --size 640x480 --json --screenshot ${quote(file)}`,
        );
        await server.shows(/listening/);
        await guest.run(
          `v4l2-ctl -d ${camera} --set-fmt-video=width=640,height=360,pixelformat=XR24`,
        );
        const client = guest.start(
          `WAYLAND_DEBUG=client WAYLAND_DISPLAY=v4l exec weston-simple-dmabuf-v4l -v ${camera} -f XR24 -d XR24`,
        );
        await client.shows(/(wl_buffer@\d+\.release.*){3}/s);
        await client.signal('SIGKILL');
        await server.signal('SIGINT');

        const { frames } = JSON.parse((await server.finished).stdout);
        expect(frames.presented).toBeGreaterThanOrEqual(3);
        expect(frames.onPlane).toBe(frames.presented);
        const { data, width } = PNG.sync.read(readFileSync(file));
        const lit = BARS.map((_, bar) => {
          const at = 4 * (350 * width + Math.floor(((bar + 0.5) * width) / BARS.length));
          return [...data.subarray(at, at + 3)].map((level) => (level > 128 ? 255 : 0));
        });
        expect(lit).toEqual(BARS);
      },
    );
  },
);
