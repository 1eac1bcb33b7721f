// The window and the stream on compositors that have never heard of wlalloc.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Client, type WindowOptions } from 'wlalloc/client';
import { cpu } from 'wlalloc/devices';
import { drawPattern } from '../../client-demo/pattern.js';
import { lacks } from '../support/requires.js';
import {
  cage,
  type Desktop,
  mutter,
  PROGRAMS,
  sway,
  westonDesktop,
  westonKiosk,
} from './desktops.js';
import { expectNoPicture, expectPicture } from './picture.js';

const SMALL = { width: 384, height: 256 };
const LARGE = { width: 1536, height: 1024 };

/** Either picture, as large as it can be on the screen of 1280x720. */
const FITTED = { x: 100, y: 0, width: 1080, height: 720, onBlack: true };

/**
 * cage 0.1.4 has no wp_viewporter, so a picture can only shrink, and only by a whole number. It
 * ignores the window geometry's offset, which would centre the picture, and its scale cannot be set.
 */
const CORNER = { x: 0, y: 0 };
const ON_CAGE = {
  scales: [1],
  small: { ...CORNER, ...SMALL },
  large: { ...CORNER, width: 768, height: 512 },
};

const USUAL = { scales: [1, 2], small: FITTED, large: FITTED };
const DESKTOPS = [
  { name: 'sway', open: sway, floats: false, ...USUAL },
  { name: 'cage', open: cage, floats: false, ...ON_CAGE },
  { name: 'Mutter', open: mutter, floats: true, ...USUAL },
  { name: 'Weston', open: westonDesktop, floats: true, ...USUAL },
  { name: 'Weston kiosk', open: westonKiosk, floats: false, ...USUAL },
];

const DEMO = ['demo', '--output=window'];

const sizeFlag = ({ width, height }) => `--size=${width}x${height}`;

/** A window of the library's in this process, which shows a frame when it is told to. */
async function openWindow({ socket }: Desktop, size = SMALL, options: WindowOptions = {}) {
  const client = await Client.connect({ display: socket, broker: false });
  onTestFinished(() => client[Symbol.dispose]());
  const window = await client.createWindow(options);
  const swapchain = await client.createSwapchain(window.surface, {
    request: { ...size, formats: ['XRGB8888'] },
    participants: (request) => [cpu.participant(request, ['cpu-write'])],
  });
  async function show(number: number) {
    using frame = await swapchain.acquire();
    {
      using pixels = frame.buffer.access('write');
      drawPattern(pixels, number);
    }
    return await frame.present();
  }
  return { window, swapchain, show };
}

/** Runs a command until the screen shows its last frame, and returns its report. */
async function watch(desktop: Desktop, args: string[], place: object) {
  const running = desktop.session.start([...args, '--frames=8', '--hold=600', '--json']);
  const ended = running.finished.then(({ stdout }) => Promise.reject(new Error(stdout)));
  await Promise.race([expectPicture(desktop, { ...place, frame: 7 }), ended]);
  running.child.kill('SIGINT');
  return JSON.parse((await running.finished).stdout);
}

async function reportOf({ finished }) {
  const { status, stdout, stderr } = await finished;
  expect([status, stderr]).toEqual([0, '']);
  return JSON.parse(stdout);
}

describe.skipIf(lacks(...PROGRAMS)).each(DESKTOPS)('on $name', (expected) => {
  const { open, floats, scales, small, large } = expected;

  test('the camera streams to its end, by itself and by a broker', async () => {
    const desktop = await open();
    const camera = ['camera', sizeFlag(SMALL), '--frames=20'];
    const local = await desktop.session.report(camera);
    expect(local).toMatchObject({ via: 'local', generations: 1, frames: { submitted: 20 } });
    // A compositor may discard a few frames while it arranges a new window.
    expect(local.frames.presented).toBeGreaterThanOrEqual(10);

    await desktop.session.start(['broker']).shows(/listening/);
    const report = await watch(desktop, ['camera', sizeFlag(LARGE), '--fullscreen'], large);
    expect(report).toMatchObject({ via: 'broker', ...LARGE, generations: 1, copies: 1 });
  });

  test.each(scales)('a still picture follows the window, at scale %d', async (scale) => {
    const desktop = await open(scale);
    const { window, swapchain, show } = await openWindow(desktop);
    const usual = floats ? SMALL : small;
    await show(1);
    const buffers = swapchain.collection.current;
    await expectPicture(desktop, { ...usual, frame: 1 });
    expect(window.state.scale).toBe(scale);

    window.setMaximized(true);
    await expectPicture(desktop, { ...small, frame: 1 });
    window.setMaximized(false);
    await expectPicture(desktop, { ...usual, frame: 1 });

    window.setFullscreen(true);
    await vi.waitFor(() => expect(window.state.fullscreen).toBe(true), 30_000);
    await show(2);
    await expectPicture(desktop, { ...small, frame: 2 });
    window.setFullscreen(false);
    await show(3);
    await expectPicture(desktop, { ...usual, frame: 3 });
    expect(swapchain.collection.current).toBe(buffers);
  });

  test('a stream goes on while its window is hidden, and is seen again afterwards', async () => {
    const desktop: Desktop = await open();
    const { window, swapchain, show } = await openWindow(desktop);
    let number = 0;
    await show(number);
    const buffers = swapchain.collection.current;
    await expectPicture(desktop, { frame: number });

    let cover: Disposable | undefined;
    if (desktop.reveal) {
      if (desktop.hide) await desktop.hide();
      else window.minimize();
      while (await show(++number));
    } else {
      // A kiosk can only cover a window, and goes on telling it to draw.
      const other = await openWindow(desktop, LARGE, { fullscreen: true });
      await other.show(999);
      await expectPicture(desktop, { frame: 999 });
      cover = other.window;
    }
    for (const end = number + 20; number < end; ) await show(++number);

    cover?.[Symbol.dispose]();
    await desktop.reveal?.();
    await expectPicture(desktop, { frame: number });
    while (!(await show(++number)));
    expect(swapchain.collection.current).toBe(buffers);
  });

  test("the demo's window obeys too", async () => {
    const desktop = await open();
    const report = await watch(desktop, [...DEMO, sizeFlag(SMALL), '--fullscreen'], small);
    expect(report).toMatchObject({ output: 'window', ...SMALL, generations: 1 });
  });
});

// Neither Weston's shells nor cage give the user a way to ask a window to close.
describe.skipIf(lacks(...PROGRAMS)).each([
  ['sway', sway],
  ['Mutter', mutter],
])('on %s', (_, open) => {
  test('closing the window ends a stream normally, with its report', async () => {
    const desktop = await open();
    const recording = [...DEMO, `--record=${desktop.session.file('copy.y4m')}`];
    for (const command of [['camera'], recording]) {
      const running = desktop.session.start([
        ...command,
        sizeFlag(SMALL),
        '--frames=1000000',
        '--json',
      ]);
      await expectPicture(desktop, {});
      await desktop.close!();
      const report = await reportOf(running);
      expect(report).toMatchObject({ closed: true, interrupted: true });
      expect(report.frames.submitted).toBeGreaterThan(0);
      await expectNoPicture(desktop);
    }
  });
});

test.skipIf(lacks(...PROGRAMS))(
  'sway resizes a floating window, and changes its scale',
  async () => {
    const desktop = await sway();
    const { window, show } = await openWindow(desktop);
    await show(1);
    await desktop.command('floating enable, resize set 960 400');
    await expectPicture(desktop, { width: 600, height: 400, frame: 1 });
    await desktop.command('resize set 300 300');
    await expectPicture(desktop, { width: 300, height: 200, frame: 1 });
    await desktop.command('move position 0 0; output * scale 2');
    await expectPicture(desktop, { width: 600, height: 400, frame: 1 });
    expect(window.state.scale).toBe(2);
  },
);
