// The kms output as a user meets it, on real drivers, with the picture taken from outside the guest.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { readFrameNumber } from '../../client-demo/pattern.js';
import { lacks } from '../support/requires.js';
import { barsAreRight, lacksTools } from './demo-tools.js';
import { type DisplayName, lacksGuest, type Screen, useGuest, WLALLOC } from './guest.js';

const PATIENCE = { timeout: 240_000, interval: 1500 };
const SMALL = { width: 640, height: 480 };

/** The part of a screen that is `width` by `height`, in its middle. */
function middleOf(screen: Screen, width = screen.width, height = screen.height) {
  const [left, top] = [(screen.width - width) >> 1, (screen.height - height) >> 1];
  const bytes = screen.rgb.subarray(3 * (top * screen.width + left));
  const planes = [{ bytes, stride: 3 * screen.width }];
  return {
    width,
    height,
    pixel: (x, y) => screen.pixel(left + x, top + y),
    frame: readFrameNumber({ layout: { width, height, format: 'BGR888' }, planes }),
  };
}

const skip = lacksTools || lacks('modetest', '/usr/sbin/seatd') || lacksGuest('stock');

describe.skipIf(skip)('the kms output', () => {
  const guest = useGuest('stock', {
    displays: {
      bochs: 'xres=640,yres=480',
      qxl: '',
      cirrus: '',
      virtio_gpu: 'max_outputs=2,xres=640,yres=480',
    },
    spoils: true,
  });
  const output = guest.scenario<typeof import('./scenarios/kms-output.js')>('kms-output');
  const eventually = (check: () => Promise<void>) => vi.waitFor(check, PATIENCE);
  const sysfs = (display: DisplayName) => `/sys/class/drm/${basename(guest.device(display))}`;

  afterEach(() => output.stop());

  /** Waits until the pattern is right and has moved on. */
  async function seesPattern(display: DisplayName, { head = 0, size = [] as number[] } = {}) {
    let first: number | undefined;
    let screen!: Screen;
    await eventually(async () => {
      screen = await guest.screendump(display, head);
      const picture = middleOf(screen, ...size);
      expect(barsAreRight(picture)).toBe(true);
      first ??= picture.frame;
      expect(picture.frame).toBeGreaterThan(first!);
    });
    return screen;
  }

  test.for(['bochs', 'qxl', 'cirrus'] as const)(
    'shows the right picture on %s',
    async (display) => {
      await output.start(guest.device(display), SMALL, { size: SMALL });
      expect(await seesPattern(display)).toMatchObject(SMALL);
      const report = await output.stop();
      expect(report).toMatchObject({ copies: 0, dmabuf: true, frames: { composited: 0 } });
    },
  );

  test("keeps Mesa's loader quiet, unless it is asked to speak", async () => {
    const file = `${guest.shared}/mesa.txt`;
    const noise = async (prefix: string) => {
      await guest.callApart(
        `LIBGL_DRIVERS_PATH=/nowhere ${prefix} 2>${file}`,
        'kms-output',
        'allocateFromGbm',
        guest.device('bochs'),
      );
      return readFileSync(file, 'utf8');
    };
    expect(await noise('LIBGL_DEBUG=1')).toContain('MESA-LOADER');
    expect(await noise('')).toBe('');
  });

  test('fits a picture that is larger than every mode, at the preferred one', async () => {
    const size = { width: 2048, height: 256 };
    await output.start(guest.device('cirrus'), size, { size });
    const screen = await seesPattern('cirrus', { size: [1024, 128] });
    expect(screen).toMatchObject({ width: 1024, height: 768 });
    expect([screen.pixel(10, 316), screen.pixel(10, 452)].flat()).toEqual([0, 0, 0, 0, 0, 0]);
    expect(await output.stop()).toMatchObject({ width: 2048, copies: 1, frames: { onPlane: 0 } });
  });

  test.for(['the kernel', 'seatd'])(
    'follows an ordinary user between consoles, through %s',
    async (manager) => {
      // Under seatd the user needs no permission on the node. Without it, XDG_SEAT has libseat ask
      // logind, which does not run.
      const card = guest.device('virtio_gpu');
      await guest.run(`chown nobody /dev/tty3; chmod ${manager === 'seatd' ? 600 : 666} ${card}`);
      if (manager === 'seatd')
        await guest.start('exec /usr/sbin/seatd -u nobody -l info').shows(/started/);
      await guest.switchConsole(3);
      const asUser = 'setsid --ctty --wait setpriv --reuid=65534 --regid=65534 --clear-groups';
      const args = `--json --output kms:${card} --frames 1000000 --fps 1`;
      const run = guest.start(`XDG_SEAT=seat0 ${asUser} ${WLALLOC} demo ${args} <>/dev/tty3`);
      const whileRunning = (step: Promise<unknown>) =>
        Promise.race([step, run.finished.then(({ stderr }) => expect.fail(`it ended: ${stderr}`))]);
      await whileRunning(seesPattern('virtio_gpu'));

      await guest.pressKeys('ctrl', 'alt', 'f1');
      await eventually(async () => {
        expect((await guest.run('cat /sys/class/tty/tty0/active')).stdout).toBe('tty1\n');
        expect(barsAreRight(await guest.screendump())).toBe(false);
      });
      // Only a DRM master can set a mode, as a desktop on that console would.
      const [connector] = await connectors();
      const desktop = guest.start(`sleep 1000 | modetest -M virtio_gpu -s ${connector}:800x600`);
      await eventually(async () => expect((await guest.screendump()).width).toBe(800));
      await desktop.signal('SIGKILL');
      await desktop.finished;

      await guest.pressKeys('ctrl', 'alt', 'f3');
      expect(await whileRunning(seesPattern('virtio_gpu'))).toMatchObject(SMALL);
      await guest.pressKeys('ctrl', 'c');
      const { status, stdout, stderr } = await run.finished;
      expect(status, stderr).toBe(130);
      expect(stderr).toBe('wlalloc: the screen is dark for now: another console is in front\n');
      expect(JSON.parse(stdout)).toMatchObject({ output: 'kms', interrupted: true, copies: 0 });
      await guest.switchConsole(1);
      await guest.run('rm -f /run/seatd.sock');
      await guest.expectNoDmabufs();
    },
  );

  /** Those of virtio-gpu. Their numbers depend on which driver was loaded first. */
  async function connectors() {
    const { stdout } = await guest.run(`ls -dv ${sysfs('virtio_gpu')}-*`);
    return stdout.match(/Virtual-\d+/g)!;
  }

  /** Forces the state of a connector, and announces it as a driver does. */
  async function plug(connector: string, state: 'on' | 'off') {
    const card = sysfs('virtio_gpu');
    const command = `echo ${state} >${card}-${connector}/status && echo change >${card}/uevent`;
    expect(await guest.run(command)).toMatchObject({ status: 0 });
  }

  test('takes the connector that is asked for, or says which there are', async () => {
    const [first, second] = await connectors();
    const on = (connector: string) =>
      output.start(guest.device('virtio_gpu'), SMALL, { size: SMALL, connector });
    await expect(on('DP-1')).rejects.toThrow(`has no connector 'DP-1' (connected: ${first})`);
    await expect(on(second!)).rejects.toThrow(`has no screen on ${second} (connected: ${first})`);
    await plug(second!, 'on');
    await on(second!.toLowerCase());
    await seesPattern('virtio_gpu', { head: 1 });
    expect(barsAreRight(await guest.screendump())).toBe(false);
    await output.stop();
    await plug(second!, 'off');
  });

  test('waits while there is no screen, moves to a new one, and ends when the card goes', async () => {
    const [first, second] = await connectors();
    await output.start(guest.device('virtio_gpu'), { width: 1024, height: 768 }, {});
    expect(await seesPattern('virtio_gpu')).toMatchObject(SMALL);
    await plug(first, 'off');
    await eventually(async () =>
      expect((await output.logged()).join()).toMatch(/has no connected screen/),
    );
    await plug(second!, 'on');
    expect(await seesPattern('virtio_gpu', { head: 1 })).toMatchObject({
      width: 1024,
      height: 768,
    });

    await guest.run(`cd ${sysfs('virtio_gpu')}/device && basename $(pwd -P) >driver/unbind`);
    expect(await output.ending()).toBe(`${guest.device('virtio_gpu')} has been unplugged`);
  });
});
