// A real camera and real dma-bufs, on a compositor that has never heard of wlalloc.
import { copyFileSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { afterAll, describe, expect, test } from 'vitest';
import { BARS } from '../compositor-demo/stage.js';
import { compile } from '../support/compile.js';
import { lacks } from '../support/requires.js';
import { lacksGuest, quote, useGuest, WLALLOC } from './guest.js';
import { sandboxedCamera } from './sandbox.js';

const FRAMES = 6;
const STREAM = '--size 320x180 --fps 2 --frames all --json';
const LINEAR = '0, 0';

const lacking = lacksGuest('stock') || lacks('weston', 'weston-screenshooter', 'bwrap', 'cc');

describe.skipIf(lacking)('vivid on stock Weston', () => {
  const guest = useGuest('stock');
  const remote = guest.scenario<typeof import('./scenarios/broker.js')>('broker');
  const camera = () => `${WLALLOC} camera --source ${guest.device('vivid')}`;
  afterAll(() => remote.stopVgem());

  let westons = 0;
  /** Starts a Weston that one window fills, and returns the shell words that lead to it. */
  async function startWeston(renderer: 'gl' | 'pixman') {
    const [config, socket] = [join(guest.shared, 'weston.ini'), `weston-${westons++}`];
    writeFileSync(config, '[shell]\npanel-position=none\nstartup-animation=none\n');
    const screen = `--config=${quote(config)} --width=320 --height=180 --idle-time=0`;
    const weston = guest.start(
      `exec weston --backend=headless-backend.so --use-${renderer} --debug ${screen} --socket=${socket}`,
    );
    await weston.shows(/launching .*weston-desktop-shell/);
    return `export WAYLAND_DISPLAY=${socket};`;
  }

  /** Streams, and looks around once some frames have been shown. */
  async function stream<Seen>(weston: string, command: string, look: () => Promise<Seen>) {
    const client = guest.start(`${weston} WAYLAND_DEBUG=client exec ${command} ${STREAM}`);
    await client.shows(new RegExp(`(\\.presented\\(.*){${FRAMES}}`, 's'));
    const seen = await look();
    // bubblewrap passes no signal on, so the camera is found by the node that it has open.
    await remote.interruptUsersOf(guest.device('vivid'));
    const { stdout, stderr: wire } = await client.finished;
    const report = JSON.parse(stdout);
    expect(report.frames).toMatchObject({ onPlane: 0, composited: report.frames.presented });
    expect(report.frames.presented).toBeGreaterThan(0);
    return { report, wire, seen };
  }

  async function streamHeapBuffers(weston: string, command: string) {
    const { report, wire, seen } = await stream(weston, command, () => guest.dmabufs());
    expect(report).toMatchObject({ allocator: 'dma-heap:system', copies: 1 });
    // The camera holds two, and the compositor two and a spare.
    expect(seen.map(({ exporter }) => exporter)).toEqual(Array(5).fill('system'));
    const sent = [...wire.matchAll(/params_v1\S+\.add\(.*, (\d+, \d+)\)/g)].map(([, it]) => it);
    expect(sent).toEqual(Array(5).fill(LINEAR));
    expect(wire).not.toMatch(/create_immed|create_pool/);
    return report;
  }

  async function streamBars(weston: string, command: string) {
    const directory = mkdtempSync(join(guest.shared, 'weston-'));
    const shoot = `${weston} cd ${quote(directory)}; XDG_PICTURES_DIR=. timeout 120 weston-screenshooter`;
    const { report, seen } = await stream(weston, command, () => guest.run(shoot));
    expect(seen.status).toBe(0);
    const { data, width } = PNG.sync.read(
      readFileSync(join(directory, readdirSync(directory)[0]!)),
    );
    const bars = BARS.map((_, bar) => {
      const at = 4 * (170 * width + Math.floor(((bar + 0.5) * width) / BARS.length));
      return [...data.subarray(at, at + 3)].map((level) => (level > 128 ? 255 : 0));
    });
    return { ...report, bars };
  }

  test("in the manual's sandbox it gets dma-bufs from the broker", async () => {
    const weston = await startWeston('gl');
    const broker = `${WLALLOC} broker --sandbox-socket camera=wlalloc-camera`;
    await guest.start(`${weston} exec ${broker}`).shows(/listening/);
    const command = sandboxedCamera(guest.device('vivid'), 'wlalloc-camera');
    const report = await streamHeapBuffers(weston, command);
    expect(report).toMatchObject({ via: 'broker', sandboxed: true });
  });

  test('with no broker it allocates them itself', async () => {
    const report = await streamHeapBuffers(await startWeston('gl'), camera());
    expect(report).toMatchObject({ via: 'local', sandboxed: false });
  });

  // llvmpipe imports any dma-buf, but crashes when it comes to read one that is not from its vgem.
  test("Weston's own screenshot has the bars of a linear dma-buf that it listed only as implicit", async () => {
    await remote.serveVgem(guest.device('vgem'), 'vgem');
    const command = `env WLALLOC_DISPLAY=vgem ${camera()} --format YUYV --allocator drm-dumb`;
    const report = await streamBars(await startWeston('gl'), command);
    expect(report).toMatchObject({ dmabuf: true, copies: 1, bars: BARS });
  });

  test('with no format that Weston has, it is converted, which counts as a copy', async () => {
    // LD_PRELOAD is split at spaces, which the checkout's path may have.
    const shim = join(guest.shared, 'yuyv-only.so');
    copyFileSync(await compile('test/interop/yuyv-only.c', { flags: ['-shared', '-fPIC'] }), shim);
    const webcam = `env LD_PRELOAD=${quote(shim)} ${camera()}`;
    const expected = { format: 'XRGB8888', allocator: 'memfd', copies: 2, bars: BARS };
    expect(await streamBars(await startWeston('pixman'), webcam)).toMatchObject(expected);
  });
});
