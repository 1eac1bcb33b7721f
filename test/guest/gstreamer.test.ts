// The GStreamer element between a real camera driver and a real display driver.
import { copyFileSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { lacksGstreamer, pluginEnvironment, reportsIn } from '../c/gstreamer.js';
import { BARS } from '../compositor-demo/stage.js';
import { compile } from '../support/compile.js';
import { buildMeson } from '../support/meson.js';
import { type Guest, lacksGuest, type Program, quote, useGuest, WLALLOC } from './guest.js';

const [WIDTH, HEIGHT] = [640, 480];
const SIZE = `video/x-raw,width=${WIDTH},height=${HEIGHT}`;

const FRAMES = 12;

/** Resolves once the compositor has let go of this many frames, and rejects at the first error. */
async function released(client: Program, frames: number) {
  await vi.waitUntil(
    () => {
      const { stderr } = client.output;
      if (/^ERROR|: error \d/m.test(stderr)) throw new Error(stderr.slice(-3000));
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

const lacking = lacksGuest('lab') || lacksGstreamer();

describe.skipIf(lacking)('the element wlalloc', () => {
  const guest = useGuest('lab');
  let [directory, environment] = ['', ''];
  beforeAll(async () => {
    directory = mkdtempSync(join(guest.shared, 'gstreamer-'));
    // LD_PRELOAD is split at spaces, which the checkout's path may have.
    const LD_PRELOAD = join(directory, 'patience.so');
    copyFileSync(await compile('test/c/patience.c', { flags: ['-shared', '-fPIC'] }), LD_PRELOAD);
    const plugins = pluginEnvironment(directory, await buildMeson('plain'), ['video4linux2']);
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
  const camera = () =>
    `v4l2src device=${guest.device('vivid')} io-mode=dmabuf-import ! ${SIZE},framerate=5/1`;
  // On time or not, each frame should be shown.
  const SINK = 'waylandsink sync=false';

  async function startCompositor(output: string) {
    const options = `--socket c --output ${output} --size ${WIDTH}x${HEIGHT}`;
    const program = guest.start(`echo $$; exec ${WLALLOC} compositor ${options} --json`);
    await program.shows(/listening/);
    const stop = async () =>
      JSON.parse((await interrupt(program)).stdout.replace(/^\d+/, '')).frames;
    return { program, stop };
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
});
