import { fstatSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { Allocators } from 'wlalloc/allocators';
import { Client, type Swapchain } from 'wlalloc/client';
import { cpu } from 'wlalloc/devices';
import { connect, socketPair } from 'wlalloc/wayland';
import { drawPattern, readFrameNumber } from '../../client-demo/pattern.js';
import { Compositor } from '../../compositor-demo/compositor.js';
import { HeadlessOutput } from '../../compositor-demo/outputs/headless.js';
import { planesOfParticipant } from '../../compositor-demo/outputs/virtual-planes.js';
import { Cleanup } from '../../src/sys/cleanup.js';
import { checkForLeaks, openFds } from '../support/leaks.js';
import { fakeAllocator, party } from '../support/rig.js';

checkForLeaks();

const REQUEST = { width: 128, height: 96, formats: ['XRGB8888'] };

/** Reads the number of each frame as it leaves the screen, by when a reused buffer would be torn. */
class WatchedOutput extends HeadlessOutput {
  readonly shown: (number | undefined)[] = [];

  override async commit(layers) {
    const presentation = await super.commit(layers);
    await new Promise(setImmediate);
    for (const { buffer } of layers) {
      using pixels = buffer.access('read');
      const number = readFrameNumber(pixels);
      if (number !== this.shown.at(-1)) this.shown.push(number);
    }
    return presentation;
  }

  override swap(layers, listener) {
    void this.commit(layers).then((presentation) => listener.shown(presentation));
  }
}

async function setUp({ global = true, presentMode = 'fifo', ...outputOptions } = {}) {
  const cleanup = new Cleanup();
  const allocators = cleanup.use(
    new Allocators([
      fakeAllocator({ name: 'system', rank: 20 }),
      fakeAllocator({ name: 'cma', contiguous: true }),
    ]),
  );
  const output = new WatchedOutput({
    size: { width: 256, height: 256 },
    refresh: 0,
    ...outputOptions,
  });
  const compositor = cleanup.use(
    new Compositor(output, global ? { allocation: { allocators } } : {}),
  );
  async function open() {
    const [ours, theirs] = socketPair();
    compositor.server.adopt(theirs);
    return cleanup.use(
      await Client.connect({ display: cleanup.use(connect(ours)), broker: false }),
    );
  }
  const client = await open();
  const window = await client.createWindow();
  const swapchain = await client.createSwapchain(window.surface, {
    request: REQUEST,
    presentMode: presentMode as 'fifo' | 'mailbox',
    participants: (request) => [
      { ...cpu.participant(request), buffers: { held: presentMode === 'fifo' ? 1 : 3 } },
    ],
  });
  return Object.assign(cleanup, { output, compositor, client, window, swapchain, open });
}

/** Streams numbered frames without waiting for each to be shown, for as long as `more` says. */
async function stream(swapchain: Swapchain, more: (number: number) => boolean) {
  const shown: Promise<unknown>[] = [];
  while (more(shown.length)) {
    using frame = await swapchain.acquire();
    using pixels = frame.buffer.access('write');
    drawPattern(pixels, shown.length);
    shown.push(frame.present());
  }
  expect(await Promise.all(shown)).not.toContain(undefined);
  return [...shown.keys()];
}

describe.each([
  ['compositor', true],
  ['local', false],
])('a swapchain, via %s', (via, global) => {
  test('shows every frame, in order', async () => {
    using world = await setUp({ global });
    expect(world.client.via).toBe(via);
    const numbers = await stream(world.swapchain, (number) => number < 30);
    expect(world.output.shown).toEqual(numbers);
  });

  test('is resized without a lost or torn frame, and frees the old buffers', async () => {
    using world = await setUp({ global });
    const { collection } = world.swapchain;
    const old = await collection.commit();
    let end = Number.POSITIVE_INFINITY;
    const numbers = await stream(world.swapchain, (number) => {
      if (number === 10) void collection.commit({ ...REQUEST, width: 192 });
      if (collection.current !== old) end = Math.min(end, number + 10);
      return number < end;
    });
    expect(world.output.shown).toEqual(numbers);
    expect(collection.current!.terms.layout.width).toBe(192);
    expect(() => fstatSync(old.buffers[0]!.fds[0]!.raw)).toThrow(/closed/);
  });

  test('in mailbox mode shows the newest frame, and never waits for the screen', async () => {
    using world = await setUp({ global, presentMode: 'mailbox' });
    await world.swapchain.collection.commit();
    const shown: Promise<unknown>[] = [];
    async function presentNext() {
      const frame = await world.swapchain.acquire();
      using pixels = frame.buffer.access('write');
      drawPattern(pixels, shown.length);
      shown.push(frame.present());
      return frame;
    }
    // Nothing here lets the event loop run, so the compositor is as slow as can be.
    (await presentNext())[Symbol.dispose]();
    using recorded = await presentNext();
    while (shown.length < 20) (await presentNext())[Symbol.dispose]();
    // A frame that was replaced keeps its picture for as long as somebody still reads it.
    using kept = recorded.buffer.access('read');
    expect(readFrameNumber(kept)).toBe(1);
    const fates = await Promise.all(shown);
    expect([...fates.keys()].filter((number) => fates[number])).toEqual([0, 19]);
    expect(world.output.shown).toEqual([0, 19]);
  });

  test('takes back a frame that was never presented', async () => {
    using world = await setUp({ global });
    const { count } = (await world.swapchain.collection.commit()).terms;
    const frames = await Promise.all(
      Array.from({ length: count }, () => world.swapchain.acquire()),
    );
    const waiting = world.swapchain.acquire();
    frames[1]![Symbol.dispose]();
    using again = await waiting;
    expect(again.buffer).toBe(frames[1]!.buffer);
    expect(() => frames[1]!.present()).toThrow(/already been disposed/);
    for (const frame of frames) frame[Symbol.dispose]();
  });

  test('settles everything when the compositor goes', async () => {
    using world = await setUp({ global });
    const { count } = (await world.swapchain.collection.commit()).terms;
    const frames = await Promise.all(
      Array.from({ length: count }, () => world.swapchain.acquire()),
    );
    const [waiting, shown] = [world.swapchain.acquire(), frames.map((frame) => frame.present())];
    world.compositor[Symbol.dispose]();
    await expect(waiting).rejects.toThrow(/closed the connection/);
    expect(await Promise.all(shown)).toEqual(frames.map(() => undefined));
    for (const frame of frames) frame[Symbol.dispose]();
  });

  test('says why there are no buffers, and a dry run agrees with a real one', async () => {
    using world = await setUp({ global });
    const { client, window, swapchain } = world;
    const participants = [party('codec', { maxWidth: 64 })];
    const narrow = await client.createSwapchain(window.surface, { request: REQUEST, participants });
    await expect(narrow.acquire()).rejects.toMatchObject({
      reason: 'conflict',
      message: expect.stringContaining('codec'),
    });
    expect(await swapchain.collection.dryRun()).toEqual(
      (await swapchain.collection.commit()).terms,
    );
  });
});

test('a swapchain follows a latecomer to other memory and back, and ends with the fds it had', async () => {
  using world = await setUp();
  const { collection } = world.swapchain;
  const other = await world.open();
  await stream(world.swapchain, (number) => number < 8);
  world.output.shown.length = 0;
  const fds = openFds();

  const history: string[] = [];
  let end = Number.POSITIVE_INFINITY;
  const late = other.joinCollection(await collection.invite(), {
    participants: [party('encoder', { contiguous: true })],
  });
  const numbers = await stream(world.swapchain, (number) => {
    const { name } = collection.current!.terms.allocator;
    if (name !== history.at(-1)) end = history.push(name) === 3 ? number + 10 : end;
    if (number === 5) void late.commit();
    // The owner can hear of the move first, and leaving then would reject the latecomer's commit.
    if (name === 'cma' && late.current && number % 20 === 0) late[Symbol.dispose]();
    return number < end;
  });
  expect(history).toEqual(['system', 'cma', 'system']);
  expect(world.output.shown).toEqual(numbers);
  await vi.waitFor(() => expect(openFds()).toBe(fds), 10_000);
});

test("a swapchain gives up the plane's scarce memory while its surface cannot be on a plane", async () => {
  const planes = planesOfParticipant(party('display', { contiguous: true }));
  using world = await setUp({ planes, refresh: 200 });
  const { swapchain, window } = world;
  const history: string[] = [];
  const numbers = await stream(swapchain, () => {
    const terms = swapchain.collection.current?.terms;
    const state = terms && `${terms.allocator.name}, ${terms.copies} copies`;
    if (state?.match(/cma, 0|system/) && state !== history.at(-1)) {
      // The demo compositor's planes are upright, so a flipped surface is composited.
      window.surface.setBufferTransform(history.push(state) === 1 ? 4 : 0);
    }
    return history.length < 3;
  });
  expect(history).toEqual(['cma, 0 copies', 'system, 1 copies', 'cma, 0 copies']);
  expect(world.compositor.frames.presented).toBe(numbers.length);
});
