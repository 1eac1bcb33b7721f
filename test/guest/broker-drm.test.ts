// Stock Weston on a real display, a broker with no flags that is not root, and a camera in a sandbox.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { BARS } from '../compositor-demo/stage.js';
import { lacks } from '../support/requires.js';
import { lacksGuest, type Program, quote, type Screen, useGuest, WLALLOC } from './guest.js';
import { sandboxedCamera } from './sandbox.js';
import { WESTON_INI } from './weston-ini.js';

/** A user in the group `video`. The capability only lets it read a checkout in another's home. */
const USER =
  'setpriv --reuid 65534 --regid 65534 --groups video ' +
  '--inh-caps +dac_read_search --ambient-caps +dac_read_search';
const NODES = '/dev/dri/* /dev/dma_heap/* /dev/udmabuf';
const PRESENTED = '\\.presented\\(';
const RUNTIME = '/run/desktop';
/** The sockets are open to all, since Weston and the camera are root's and the broker is not. */
const SESSION = `umask 0; export XDG_RUNTIME_DIR=${RUNTIME} WAYLAND_DISPLAY=wayland-1;`;

describe.skipIf(lacksGuest('lab') || lacks('weston', 'bwrap'))('stock Weston on DRM', () => {
  const guest = useGuest('lab');
  const remote = guest.scenario<typeof import('./scenarios/broker.js')>('broker');
  beforeAll(async () => {
    const setup = `chgrp video ${NODES} && chmod 660 ${NODES} && install -d -o 65534 ${RUNTIME}`;
    const { status, stderr } = await guest.run(setup);
    if (status !== 0) throw new Error(stderr);
  });
  afterAll(() => guest.run(`chgrp root ${NODES}; chmod 600 ${NODES}; rm -r ${RUNTIME}`));

  /** Runs Weston on a card and a broker beside it, for the enclosing suite. */
  function useDesktop(display: 'vkms' | 'virtio_gpu') {
    const desktop = {} as { weston: Program; broker: Program };
    beforeAll(async () => {
      const ini = join(guest.shared, 'weston-drm.ini');
      writeFileSync(ini, WESTON_INI);
      const card = guest.device(display).replace('/dev/dri/', '');
      const output = `--backend=drm-backend.so --tty=1 --drm-device=${card} --continue-without-input`;
      desktop.weston = guest.start(
        `${SESSION} exec weston ${output} --config=${quote(ini)} --socket=wayland-1`,
      );
      await desktop.weston.shows(/launching .*weston-desktop-shell/);
      desktop.broker = guest.start(`${SESSION} exec ${USER} ${WLALLOC} broker`);
      await desktop.broker.shows(/listening/);
    });
    // Weston gives the console back only when it is asked to end.
    afterAll(async () => {
      await desktop.weston.signal('SIGTERM');
      await desktop.weston.finished;
    });
    return desktop;
  }

  /** Streams until Weston has presented `frames`, however slow it is, and calls `look` meanwhile. */
  async function stream(frames: number, options = '', look = async () => {}) {
    const camera = sandboxedCamera(guest.device('vivid'), 'wlalloc-0');
    const flags = `--size 640x480 --fullscreen --frames all --json ${options}`;
    const client = guest.start(`${SESSION} WAYLAND_DEBUG=client exec ${camera} ${flags}`);
    await client.shows(new RegExp(`^(?:(?:(?!${PRESENTED}).)*${PRESENTED}){${frames}}`, 's'));
    await look();
    // bubblewrap passes no signal on, so the camera is found by the node that it has open.
    await remote.interruptUsersOf(guest.device('vivid'));
    const report = JSON.parse((await client.finished).stdout);
    const common = { via: 'broker', sandboxed: true, allocator: 'drm-dumb', dmabuf: true };
    expect(report).toMatchObject({ ...common, passedOver: [] });
    expect(report.frames.presented).toBeGreaterThanOrEqual(frames);
    return report;
  }

  describe('on vkms', () => {
    const desktop = useDesktop('vkms');

    test('four in five frames of a fullscreen camera are scanned out', async () => {
      const { frames, copies, conflicts } = await stream(30);
      expect(frames.onPlane).toBeGreaterThanOrEqual(0.8 * frames.presented);
      expect({ copies, conflicts }).toEqual({ copies: 0, conflicts: [] });
    });

    // No plane of vkms takes YUYV, so Mesa's software renderer has to read the buffers.
    test('Weston survives frames that it has to composite', async () => {
      expect(await stream(2, '--format YUYV')).toMatchObject({ copies: 1, frames: { onPlane: 0 } });
    });

    test("Weston's exit is a normal end for the broker", async () => {
      await desktop.weston.signal('SIGTERM');
      // The signal also ends its shell, and Weston exits with 1 if that is within 30 s of the start.
      expect((await desktop.weston.finished).status).toBeOneOf([0, 1]);
      expect(await desktop.broker.finished).toMatchObject({
        status: 0,
        stderr: 'listening on wlalloc-0\n',
      });
    });
  });

  describe('on virtio-gpu', () => {
    useDesktop('virtio_gpu');

    test("the camera gets dma-bufs, and the screen shows vivid's bars", async () => {
      let screen!: Screen;
      await stream(3, '', async () => void (screen = await guest.screendump()));
      // vivid writes text over the top of the picture. A wrong stride would shear the rows below.
      for (const y of [380, 479]) {
        const bars = BARS.map((_, bar) =>
          screen.pixel(80 * bar + 40, y).map((level) => (level > 128 ? 255 : 0)),
        );
        expect(bars).toEqual(BARS);
      }
    });

    test('a client that makes no trial gets buffers that Weston imports', async () => {
      const config = join(guest.shared, 'heaps-first.json');
      writeFileSync(config, JSON.stringify({ allocators: { 'drm-dumb': { rank: 50 } } }), {
        mode: 0o644,
      });
      await guest
        .start(
          `${SESSION} exec ${USER} ${WLALLOC} broker --socket second --config ${quote(config)}`,
        )
        .shows(/listening/);
      const refused = { participant: 'display', reason: 'the compositor failed to import it' };
      expect(await remote.importUntried(`${RUNTIME}/second`, `${RUNTIME}/wayland-1`)).toMatchObject(
        {
          allocator: 'drm-dumb',
          failures: [],
          passedOver: [
            { allocator: 'dma-heap:system', ...refused },
            { allocator: 'udmabuf', ...refused },
          ],
        },
      );
    });

    test('a broker that may not open the card names the cure, and goes on', async () => {
      const outsider = USER.replace('--groups video', '--clear-groups');
      const broker = guest.start(`${SESSION} exec ${outsider} ${WLALLOC} broker --socket third`);
      await broker.shows(/listening/);
      expect(broker.output.stderr).toMatch(/without the display: .*usermod -aG video/);
    });

    test("GBM gets the card's render node, and the card where Mesa's software driver needs it", async () => {
      const card = guest.device('virtio_gpu');
      const { own, opened, made } = await guest.callApart(USER, 'broker', 'useGbm', card);
      expect(opened).toEqual([own]);
      expect(made).toBe(true);
    });
  });
});
