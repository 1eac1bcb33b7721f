// Debian 12 has no program that speaks color-representation-v1, so the peers are our own, on libwayland.
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { Client } from 'wlalloc/client';
import { WlCompositor } from 'wlalloc/wayland';
import { open } from '../compositor-demo/support.js';
import { scratchDirectory, start } from '../support/cli.js';
import { colorsOfSample, producerOf } from '../support/colors.js';
import { compile, lacksLibwayland, systemProtocol } from '../support/compile.js';

describe.skipIf(lacksLibwayland())('color-representation-v1 on libwayland', () => {
  let peer: string;
  beforeAll(async () => {
    peer = await compile('test/interop/color-peer.c', {
      packages: ['wayland-client', 'wayland-server'],
      protocols: [systemProtocol('stable/xdg-shell/xdg-shell.xml')],
    });
  });

  test.each([
    ['2', '2', 'bt709 limited'],
    ['4', '1', 'bt601 full'],
    ['6', '1', 'bt2020 full'],
  ])("the demo compositor reads a client's %s and %s as %s", async (coefficients, range, name) => {
    using stage = await open();
    const { path } = stage.compositor.server.listen({ name: join(scratchDirectory(), 'wayland') });
    const client = start(peer, ['client', coefficients, range], { env: { WAYLAND_DISPLAY: path } });
    await client.shows(/^1\/1 4\/2 4\/1 2\/2 2\/1 6\/2 6\/1 done/);
    await vi.waitFor(() => expect(stage.compositor.frames.presented).toBe(1), 50_000);
    expect(colorsOfSample((await stage.colorsAt([8, 8]))[0]!)).toBe(name);
  });

  test('a swapchain tells a server the pairs that it has listed, and negotiates no other', async () => {
    const display = join(scratchDirectory(), 'wayland');
    const server = start(peer, ['server', display]);
    await server.shows(/ready/);
    using client = await Client.connect({ display, broker: false });
    const surface = (await client.display.registry()).bind(WlCompositor).createSurface();
    async function show(format: string, ...colors: Parameters<typeof producerOf>) {
      const request = { width: 16, height: 16, formats: [format] };
      const participants = producerOf(...colors);
      using swapchain = await client.createSwapchain(surface, { request, participants });
      using frame = await swapchain.acquire();
      await frame.present();
    }
    await show('NV12', 'bt601', 'full');
    await expect(show('NV12', 'bt601', 'limited')).rejects.toMatchObject({ reason: 'conflict' });
    await expect(show('NV12', 'bt709', 'full')).rejects.toMatchObject({ reason: 'conflict' });
    await show('NV12', 'bt709', 'limited');
    await show('XRGB8888', 'bt709', 'limited');
    await server.shows(/(commit.*\n){3}/);
    expect(server.output.stdout).toBe('ready\ncommit 4 1\ncommit 2 2\ncommit 0 0\n');
  });
});
