// `npm test` runs a twentieth of the soak, and scripts/soak all of it.
import { expect, test } from 'vitest';
import { Client, type Swapchain } from 'wlalloc/client';
import { cpu } from 'wlalloc/devices';
import { Cleanup } from '../../src/sys/cleanup.js';
import { startWlalloc } from '../support/cli.js';
import { openFds } from '../support/leaks.js';
import { lacks } from '../support/requires.js';
import { expectFlat, startCompositor } from './measure.js';

const SHARE = Number(process.env.WLALLOC_SOAK ?? 1 / 20);
const FRAMES = Math.ceil(100_000 * SHARE);
const CYCLES = Math.ceil(10_000 * SHARE);
const CLIENTS = 500;
const LONG = { timeout: 600_000 * Math.max(1, 3 * SHARE) };

/** With alpha, so that no window hides another and every frame is shown. */
const REQUEST = { width: 64, height: 48, formats: ['ARGB8888'] };

async function openSwapchain(client: Client): Promise<Swapchain> {
  const { surface } = await client.createWindow();
  return client.createSwapchain(surface, {
    request: REQUEST,
    participants: (request) => [cpu.participant(request)],
  });
}

async function draw(swapchain: Swapchain, level: number) {
  using frame = await swapchain.acquire();
  using pixels = frame.buffer.access('write');
  pixels.planes[0]!.bytes.fill(level);
  return { shown: frame.present() };
}

/** Returns how many frames were shown. */
async function stream(swapchain: Swapchain, frames: number): Promise<number> {
  let [count, last] = [0, Promise.resolve(0)];
  for (let frame = 0; frame < frames; frame++) {
    last = (await draw(swapchain, frame)).shown.then((shown) => (count += shown ? 1 : 0));
  }
  return await last;
}

/** Connects, allocates, and hangs up without a word: while it waits, once it has buffers, or on screen. */
async function cycle(socket: string, number: number): Promise<void> {
  using client = await Client.connect({ display: socket });
  const swapchain = await openSwapchain(client);
  const drawn = draw(swapchain, number);
  if (number % 3 === 0) await client.display.roundtrip();
  else if (number % 3 === 1) await drawn;
  else expect(await (await drawn).shown).toBeDefined();
  client.display.close();
  await drawn.catch(() => {});
}

async function cycles(socket: string, count: number): Promise<void> {
  let next = 0;
  const lane = async () => {
    while (next < count) await cycle(socket, next++);
  };
  await Promise.all([lane(), lane(), lane(), lane()]);
}

test(`${FRAMES} frames leave nothing behind`, LONG, async () => {
  const compositor = await startCompositor();
  using client = await Client.connect({ display: compositor.socket });
  const swapchain = await openSwapchain(client);
  const warmUp = await stream(swapchain, 5000);
  const before = await compositor.measure();
  expect(await stream(swapchain, FRAMES)).toBe(FRAMES);
  expectFlat(`${FRAMES} frames`, before, await compositor.measure());
  expect(await compositor.stop()).toMatchObject({
    frames: { presented: warmUp + FRAMES },
    log: [],
  });
});

test(`${CYCLES} clients that connect, allocate and die leave nothing behind`, LONG, async () => {
  const compositor = await startCompositor();
  // Over its first two thousand clients, the compositor's heap grows by 1.5 MiB and then settles.
  await cycles(compositor.socket, Math.max(500, Math.ceil(CYCLES / 5)));
  await compositor.idle();
  const before = await compositor.measure();
  await cycles(compositor.socket, CYCLES);
  await compositor.idle();
  expectFlat(`${CYCLES} cycles`, before, await compositor.measure());
  expect((await compositor.stop()).log).toEqual([]);
});

test('a process that is killed at any request leaves nothing behind', LONG, async () => {
  const compositor = await startCompositor();
  await cycles(compositor.socket, 3);
  await compositor.idle();
  const fds = openFds(compositor.pid);
  for (const message of [/\.create_collection\(/, /\.offer\(/, /\.accept\(/, /\.presented\(/]) {
    const env = { WAYLAND_DISPLAY: compositor.socket, WAYLAND_DEBUG: 'client' };
    const camera = startWlalloc(['camera', '--source', 'pattern', '--size', '128x96'], { env });
    await camera.shows(message);
    camera.child.kill('SIGKILL');
    expect((await camera.finished).signal).toBe('SIGKILL');
    await compositor.idle();
    expect(openFds(compositor.pid)).toBe(fds);
  }
});

test.skipIf(lacks('prlimit'))(
  `${CLIENTS} clients stream at once, from a soft limit of 1024 fds`,
  LONG,
  async () => {
    const compositor = await startCompositor(['prlimit', '--nofile=1024:']);
    await cycles(compositor.socket, 3);
    await compositor.idle();
    const fds = [openFds(compositor.pid), openFds()];
    {
      using clients = new Cleanup();
      const swapchains = await Promise.all(
        Array.from({ length: CLIENTS }, async () => {
          const client = clients.use(await Client.connect({ display: compositor.socket }));
          expect(client.via).toBe('compositor');
          const swapchain = await openSwapchain(client);
          await swapchain.collection.commit();
          return swapchain;
        }),
      );
      const shown = await Promise.all(swapchains.map((swapchain) => stream(swapchain, 20)));
      expect(new Set(shown)).toEqual(new Set([20]));
      const { compositor: busy } = await compositor.measure();
      console.log(`${CLIENTS} clients: ${busy.fds} fds, RSS ${busy.rss >> 20} MiB`);
      expect(busy.fds).toBeGreaterThan(1024);
    }
    await compositor.idle();
    expect([openFds(compositor.pid), openFds()]).toEqual(fds);
    expect((await compositor.stop()).log).toEqual([]);
  },
);
