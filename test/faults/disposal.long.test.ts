import { describe, expect, test, vi } from 'vitest';
import { Allocators } from 'wlalloc/allocators';
import { Client, type SwapchainOptions } from 'wlalloc/client';
import {
  connect,
  socketPair,
  WlallocV1,
  type ZwpLinuxDmabufFeedbackV1Resource,
} from 'wlalloc/wayland';
import { encodeRequest, encodeSets, encodeUsage } from '../../src/negotiation/encoding/index.js';
import { FIRST_SETTLE_MS } from '../../src/sys/damper.js';
import { Stage } from '../compositor-demo/stage.js';
import { checkForLeaks, openFds } from '../support/leaks.js';
import { fakeAllocator, party, REQUEST, Rig } from '../support/rig.js';
import { ScriptedServer } from './scripted-server.js';

checkForLeaks();

function* orders<Item>(items: Item[]): Generator<Item[]> {
  if (items.length === 0) yield [];
  for (const [at, first] of items.entries()) {
    for (const rest of orders(items.toSpliced(at, 1))) yield [first, ...rest];
  }
}

describe.each(['compositor', 'local'])('via %s', (via) => {
  async function setUp(options: Partial<SwapchainOptions> = {}) {
    const allocators = new Allocators([fakeAllocator({ name: 'system' })]);
    const stage = new Stage(via === 'compositor' ? { allocation: { allocators } } : {});
    stage.own(allocators);
    const [ours, theirs] = socketPair();
    stage.compositor.server.adopt(theirs);
    const display = stage.own(connect(ours));
    const client = stage.own(await Client.connect({ display, broker: false }));
    const window = await client.createWindow();
    const swapchain = await client.createSwapchain(window.surface, {
      request: REQUEST,
      participants: [party('codec')],
      ...options,
    });
    const { collection } = swapchain;
    return Object.assign(stage, { display, client, window, swapchain, collection });
  }

  test('everything can be disposed in any order, in the middle of a resize', async () => {
    const fds = openFds();
    for (const order of orders(['frame', 'collection', 'swapchain', 'window', 'client'])) {
      {
        using world = await setUp();
        const { client, swapchain, collection, window } = world;
        const parts = { client, swapchain, collection, window, frame: await swapchain.acquire() };
        const stream = async () => {
          for (;;) {
            using frame = await swapchain.acquire();
            await frame.present();
          }
        };
        const resized = collection.commit({ ...REQUEST, width: 32 });
        const all = Promise.allSettled([stream(), resized, collection.closed, window.closed]);
        for (const name of order) {
          parts[name][Symbol.dispose]();
          await world.display.roundtrip();
        }
        await all;
        expect(world.log).toEqual([]);
      }
      await vi.waitFor(() => expect(openFds(), order.join()).toBe(fds), {
        interval: 2,
        timeout: 5000,
      });
    }
  });

  test("disposing a swapchain's collection ends the wait for a buffer", async () => {
    using world = await setUp();
    const { count } = (await world.collection.commit()).terms;
    for (let taken = 0; taken < count; taken++) world.own(await world.swapchain.acquire());
    const waiting = world.swapchain.acquire();
    world.collection[Symbol.dispose]();
    await expect(waiting).rejects.toThrow(/collection has been disposed/);
  });

  test('a collection can be disposed from its own callback', async () => {
    const world = await setUp({ onGeneration: () => world.collection[Symbol.dispose]() });
    using _world = world;
    await expect(world.swapchain.acquire()).rejects.toThrow(/disposed/);
  });

  test('a callback that throws ends its collection, and not the connection', async () => {
    const mistake = new Error('a mistake');
    using world = await setUp({
      onGeneration({ id }) {
        if (id === 2) throw mistake;
      },
    });
    await world.collection.commit();
    await world.collection.commit({ ...REQUEST, width: 32 });
    expect(await world.collection.closed).toBe(mistake);
    await world.display.roundtrip();
  });

  test('the first frame does not undo a resize that is on its way', async () => {
    using world = await setUp();
    const resized = world.collection.commit({ ...REQUEST, width: 32 });
    using frame = await world.swapchain.acquire();
    await resized;
    await world.collection.commit();
    expect(frame.buffer.layout.width).toBe(32);
    expect(world.collection.current).toBe(frame.generation);
  });
});

test('new feedback waits for a pin, and passes by a member that cannot move', async () => {
  using server = new ScriptedServer({ global: false });
  const feedbacks: ZwpLinuxDmabufFeedbackV1Resource[] = [];
  server.feedback = (resource) => void feedbacks.push(resource);
  const { client, display, surface } = await server.connect();
  const [fixed, movable] = [vi.fn(() => [party('codec')]), vi.fn(() => [party('codec')])];
  const options = { request: REQUEST, display: surface };
  const first = await client.createCollection({ ...options, participants: fixed });
  const second = await client.createCollection({
    ...options,
    participants: movable,
    onGeneration() {},
  });
  await Promise.all([first.commit(), second.commit()]);
  const pin = second.pin();

  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  server.cleanup.defer(() => vi.useRealTimers());
  for (const feedback of feedbacks) feedback.sendDone();
  await display.roundtrip();
  vi.advanceTimersByTime(FIRST_SETTLE_MS);
  const commits = () => [fixed.mock.calls.length, movable.mock.calls.length];
  expect(commits()).toEqual([1, 1]);
  pin[Symbol.dispose]();
  expect(commits()).toEqual([1, 2]);
});

test('a member that rejects an offer and leaves at once takes nobody with it', async () => {
  using rig = new Rig();
  const display = rig.connection();
  const wlalloc = (await display.registry()).bind(WlallocV1);
  const owner = wlalloc.createCollection(null, 0);
  const token = await new Promise<string>((token) => owner.invite(0).on({ token }));
  const guest = wlalloc.joinCollection(token);
  owner.setRequest(encodeRequest(REQUEST));
  for (const member of [owner, guest]) {
    member.addParticipant('codec', encodeUsage({ usage: ['device-read'] }));
    member.addSets(encodeSets([{}]));
    member.commit(1, 0);
  }
  await new Promise((done) => guest.on({ done }));
  guest.reject(1, 0, 'no');
  guest.destroy();
  const outcome = new Promise((ready) => owner.on({ ready, ended: (_, why) => ready(why) }));
  await display.roundtrip();
  owner.accept(1);
  expect(await outcome).toBe(1);
});
