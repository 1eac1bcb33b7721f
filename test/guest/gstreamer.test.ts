// The GStreamer element and the C example, between real cameras and real displays.
import { copyFileSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { buildSteer, lacksGstreamer, pluginEnvironment, reportsIn } from '../c/gstreamer.js';
import { BARS } from '../compositor-demo/stage.js';
import { buildExample } from '../interop/c-client.js';
import { compile } from '../support/compile.js';
import { buildMeson } from '../support/meson.js';
import { lacks } from '../support/requires.js';
import { type Guest, lacksGuest, type Program, quote, useGuest, WLALLOC } from './guest.js';
import { WESTON_INI } from './weston-ini.js';

const [WIDTH, HEIGHT] = [640, 480];
const SIZE = `video/x-raw,width=${WIDTH},height=${HEIGHT}`;

const FRAMES = 12;

/** Resolves once the compositor has let go of this many frames, and rejects if the client fails. */
async function released(client: Program, frames: number) {
  let ended = false;
  const end = () => (ended = true);
  client.finished.then(end, end);
  await vi.waitUntil(
    () => {
      const { stderr } = client.output;
      if (ended || /^ERROR|: error \d/m.test(stderr)) throw new Error(stderr.slice(-3000));
      return stderr.split(/wl_buffer@\d+\.release\(/).length > frames;
    },
    { timeout: 400_000, interval: 200 },
  );
}

/** The buffers that went to the compositor. The sink's own black background is one pixel of wl_shm. */
function sent(wire: string) {
  const dmabufs = wire.match(/params_v1@\d+\.created\(/g)?.length ?? 0;
  const shm = wire.match(/\.create_buffer\(new id \S+ 0, (?!1, 1,)/g)?.length ?? 0;
  return { dmabufs: dmabufs > 0, shm: shm > 0 };
}

/** How many dma-bufs a process has mapped, apart from a compositor's own canvas. */
async function mappedBy(guest: Guest, program: Program): Promise<number> {
  const { stdout } = await guest.run(`cat /proc/${parseInt(program.output.stdout, 10)}/maps`);
  expect(stdout).toContain('[stack]');
  return stdout.match(/ \/dmabuf:(?!wlalloc screen)/g)?.length ?? 0;
}

/** vivid writes text over the top of the picture. A wrong stride would shear the rows below. */
function expectBars(pixel: (x: number, y: number) => number[]) {
  for (const y of [380, HEIGHT - 1]) {
    const bars = BARS.map((_, bar) =>
      pixel(80 * bar + 40, y).map((level) => (level > 128 ? 255 : 0)),
    );
    expect(bars).toEqual(BARS);
  }
}

async function interrupt(program: Program) {
  await program.signal('SIGINT');
  return await program.finished;
}

const lacking = lacksGuest('lab') || lacksGstreamer() || lacks('weston', 'make');

describe.skipIf(lacking)('clients in C', () => {
  const guest = useGuest('lab');
  let [directory, environment] = ['', ''];
  beforeAll(async () => {
    directory = mkdtempSync(join(guest.shared, 'gstreamer-'));
    // LD_PRELOAD is split at spaces, which the checkout's path may have.
    const LD_PRELOAD = join(directory, 'patience.so');
    copyFileSync(await compile('test/c/patience.c', { flags: ['-shared', '-fPIC'] }), LD_PRELOAD);
    const plugins = pluginEnvironment(directory, await buildMeson('plain'), [
      'video4linux2',
      'videotestsrc',
    ]);
    environment = Object.entries({
      ...plugins,
      LD_PRELOAD,
      WAYLAND_DISPLAY: 'c',
      WAYLAND_DEBUG: 'client',
    })
      .map(([name, value]) => `${name}=${quote(value)}`)
      .join(' ');
  });

  /** Its first line is its pid, and standard error has what it says to the compositor. */
  const launch = (pipeline: string) =>
    guest.start(`echo $$; ${environment} exec gst-launch-1.0 -m ${pipeline}`);
  const camera = (name: 'vivid' | 'vivid-mplane' = 'vivid') =>
    `v4l2src device=${guest.device(name)} io-mode=dmabuf-import ! ${SIZE},framerate=5/1`;
  // On time or not, each frame should be shown.
  const SINK = 'waylandsink sync=false';

  async function startCompositor(output: string) {
    const file = join(directory, 'screen.png');
    const options = `--socket c --output ${output} --size ${WIDTH}x${HEIGHT} --screenshot ${quote(file)}`;
    const program = guest.start(`echo $$; exec ${WLALLOC} compositor ${options} --json`);
    await program.shows(/listening/);
    const stop = async () =>
      JSON.parse((await interrupt(program)).stdout.replace(/^\d+/, '')).frames;
    return { program, file, stop };
  }

  const screenHasBars = () =>
    vi.waitFor(
      async () => {
        const screen = await guest.screendump();
        expectBars((x, y) => screen.pixel(x, y));
      },
      { timeout: 120_000, interval: 1000 },
    );

  test('the pipeline puts a camera on a plane of virtio-gpu, and no CPU touches a pixel', async () => {
    const compositor = await startCompositor(`kms:${guest.device('virtio_gpu')}`);
    const client = launch(`${camera()} ! wlalloc ! ${SINK}`);
    await released(client, FRAMES);
    await screenHasBars();
    // Both keep a buffer mapped once they have read or written it.
    expect([await mappedBy(guest, client), await mappedBy(guest, compositor.program)]).toEqual([
      0, 0,
    ]);
    const { status, stdout, stderr } = await interrupt(client);
    expect([status, stdout.match(/^WARNING.*/m), sent(stderr)]).toEqual([
      0,
      null,
      { dmabufs: true, shm: false },
    ]);
    // vivid would choose YUY2, which this plane does not take.
    expect(reportsIn(stdout)).toMatchObject([
      { format: 'BGRx', allocator: 'drm-dumb', dmabuf: true, copies: 0 },
    ]);
    const frames = await compositor.stop();
    expect(frames.onPlane).toBeGreaterThanOrEqual(FRAMES);
    // The one is the sink's black background.
    expect(frames.presented - frames.onPlane).toBeLessThanOrEqual(1);
    await guest.expectNoDmabufs();
  });

  test('a multi-planar camera captures into padded NV12, and a source that draws does map', async () => {
    const compositor = await startCompositor('headless');
    const refused = await launch(`${camera()},format=NV12 ! wlalloc allocator=memfd ! ${SINK}`)
      .finished;
    expect(refused.stderr).toMatch(
      /wlalloc0: No buffers for 640x480 NV12: .*camera needs a dma-buf/,
    );

    const drawing = launch(
      `videotestsrc is-live=true ! video/x-raw,format=BGRx,framerate=5/1 ! wlalloc ! ${SINK}`,
    );
    await released(drawing, 2);
    expect(await mappedBy(guest, drawing)).toBeGreaterThan(0);
    expect(sent((await interrupt(drawing)).stderr)).toEqual({ dmabufs: true, shm: false });

    const element = 'wlalloc constraints=strideAlign=256';
    const client = launch(`${camera('vivid-mplane')},format=NV12 ! queue ! ${element} ! ${SINK}`);
    await released(client, 2);
    expect(reportsIn(client.output.stdout)[0]).toMatchObject({ stride: 768, dmabuf: true });
    await compositor.stop();
    const { data } = PNG.sync.read(readFileSync(compositor.file));
    expectBars((x, y) => [...data.subarray(4 * (y * WIDTH + x)).subarray(0, 3)]);
  });

  describe('beside stock Weston and the broker', () => {
    let weston: Program;
    beforeAll(async () => {
      const ini = join(directory, 'weston.ini');
      writeFileSync(ini, WESTON_INI);
      const card = guest.device('virtio_gpu').replace('/dev/dri/', '');
      const output = `--backend=drm-backend.so --tty=1 --drm-device=${card} --continue-without-input`;
      weston = guest.start(`exec weston ${output} --config=${quote(ini)} --socket=c`);
      await weston.shows(/launching .*weston-desktop-shell/);
      await guest.start(`WAYLAND_DISPLAY=c exec ${WLALLOC} broker`).shows(/listening/);
    });
    // Weston gives the console back only when it is asked to end.
    afterAll(async () => {
      await weston.signal('SIGTERM');
      await weston.finished;
    });

    test('the pipeline fails without the element', async () => {
      const { status, stderr } = await launch(`${camera()} ! ${SINK}`).finished;
      expect(status).toBe(1);
      expect(stderr).toMatch(/^ERROR: from element .*v4l2src0: Failed to allocate/m);
    });

    test("with it, the screen shows vivid's bars from dma-bufs", async () => {
      // The window has the screen's size. In 1.22, `fullscreen=true` logs a critical, which is fatal here.
      const client = launch(`${camera()} ! wlalloc ! ${SINK}`);
      await released(client, 3);
      await screenHasBars();
      const { stdout, stderr } = await interrupt(client);
      expect(reportsIn(stdout)).toMatchObject([{ allocator: 'drm-dumb', dmabuf: true }]);
      expect(sent(stderr)).toEqual({ dmabufs: true, shm: false });
    });

    test.for(['vivid', 'vivid-mplane'] as const)(
      '%s takes new caps as it streams',
      async (name) => {
        const steps = ['NV12,width=640,height=360', 'YUY2,width=320,height=180'].map(
          (caps) => `video/x-raw,format=${caps},framerate=5/1`,
        );
        const pipeline = `${camera(name)},format=NV12 ! wlalloc ! fakesink`;
        const command = [await buildSteer(), pipeline, ...steps].map(quote).join(' ');
        const { status, stdout, stderr } = await guest.run(`${environment} ${command}`);
        expect(status, /^ERROR.*/m.exec(stderr)?.[0]).toBe(0);
        expect(reportsIn(stdout)).toMatchObject([
          { format: 'NV12', height: 480 },
          { format: 'NV12', height: 360 },
          { format: 'YUY2', height: 180 },
        ]);
      },
    );

    test('the C example imports a dma-buf, and shows it', async () => {
      const client = guest.start(`WAYLAND_DISPLAY=c exec ${quote(await buildExample(directory))}`);
      await client.shows(/\n/);
      expect(client.output).toEqual({
        stdout: 'showing one of 4 dma-bufs from drm-dumb\n',
        stderr: '',
      });
      // Weston puts the window where it likes.
      const gradient = async () => {
        const { rgb } = await guest.screendump();
        const row = Buffer.from(Array.from({ length: 256 }, (_, x) => [x, 64, 0xc0]).flat());
        expect(rgb.includes(row)).toBe(true);
      };
      await vi.waitFor(gradient, { timeout: 120_000, interval: 1000 });
    });
  });
});
