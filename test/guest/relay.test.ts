// Real dma-bufs through the relay, from a sandboxed camera to a plane of stock Weston.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { buildMeson, lacksMeson } from '../support/meson.js';
import { lacks } from '../support/requires.js';
import { lacksGuest, quote, useGuest, WLALLOC } from './guest.js';
import { sandboxedCamera } from './sandbox.js';
import { WESTON_INI } from './weston-ini.js';

const SANDBOX = '[wlalloc-sandbox]\nlabel=camera\nsocket=relayed-camera\n';

describe.skipIf(lacksGuest('lab') || lacksMeson() || lacks('weston', 'bwrap'))('the relay', () => {
  const guest = useGuest('lab');

  test("a sandboxed camera's frames are scanned out on vkms", async () => {
    const module = join(await buildMeson('plain'), 'relay/wlalloc-weston.so');
    const ini = join(guest.shared, 'weston-relay.ini');
    writeFileSync(ini, WESTON_INI + SANDBOX);
    const card = guest.device('vkms').replace('/dev/dri/', '');
    const weston = guest.start(
      `exec weston --backend=drm-backend.so --tty=1 --drm-device=${card} --continue-without-input ` +
        `--config=${quote(ini)} --socket=relayed --modules=${quote(module)}`,
    );
    await weston.shows(/launching .*weston-desktop-shell/);
    const broker = guest.start(`WAYLAND_DISPLAY=relayed exec ${WLALLOC} broker`);
    await broker.shows(/listening/);

    // The sandbox is given no broker: its second socket is the compositor's again.
    const camera = sandboxedCamera(guest.device('vivid'), 'relayed-camera');
    const flags = '--size 640x480 --fullscreen --fps 2 --frames 10 --json';
    const { stdout } = await guest.run(`export WAYLAND_DISPLAY=relayed-camera; ${camera} ${flags}`);
    const report = JSON.parse(stdout);
    expect(report).toMatchObject({ via: 'compositor', sandboxed: true, dmabuf: true, copies: 0 });
    expect(report.frames.onPlane).toBeGreaterThan(report.frames.presented / 2);

    // Weston gives the console back only when it is asked to end.
    await weston.signal('SIGTERM');
    // The signal also ends its shell, and Weston exits with 1 if that is within 30 s of the start.
    expect((await weston.finished).status).toBeOneOf([0, 1]);
    expect(await broker.finished).toMatchObject({ status: 0, stderr: 'listening on wlalloc-0\n' });
    await guest.expectNoDmabufs();
  });
});
