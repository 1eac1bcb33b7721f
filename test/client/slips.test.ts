// What a newcomer in plain JavaScript gets wrong, and what the library says of it.
import { fstatSync, ftruncateSync } from 'node:fs';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { decodeRequest, encodeRequest, encodeUsage, InputError, negotiate } from 'wlalloc';
import { Allocators, agreedLayout, allocate, createSealedMemfd } from 'wlalloc/allocators';
import { Client } from 'wlalloc/client';
import { AllocatorGlobal } from 'wlalloc/compositor';
import { cpu, KmsDevice, SharedBuffer, V4l2Device } from 'wlalloc/devices';
import { connect, Server, socketPair, WpPresentation } from 'wlalloc/wayland';
import { scratchDirectory } from '../support/cli.js';
import { REQUEST, stage } from './stage.js';

const participants = (request) => [cpu.participant(request)];
const options = { request: REQUEST, participants };

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

function warnings() {
  const heard: string[] = [];
  vi.spyOn(process, 'emitWarning').mockImplementation((text) => void heard.push(String(text)));
  return heard;
}

async function commitWith(client, changes) {
  using collection = await client.createCollection({ ...options, ...changes });
  await collection.commit();
}

test('a listener that is no function is refused at once, not when it is due', async () => {
  using scene = await stage();
  const { client, window } = scene;
  for (const add of [
    () => client.display.onClose({}),
    () => window.onChange(),
    () => window.surface.onDestroy('gone'),
  ]) {
    expect(add).toThrow('listener: expected a function');
  }
});

test('a slip is an InputError that names the argument, and costs no connection', async () => {
  using scene = await stage();
  using server = new Server();
  const { client, window, swapchain } = scene;
  using _global = new AllocatorGlobal(server, { allocators: [] });
  const [ours, theirs] = socketPair();
  server.adopt(theirs);
  using display = connect(ours);
  using remote = await Client.connect({ display });
  const swap = (given) => client.createSwapchain(window.surface, given);
  const empty = { request: REQUEST, participants: [] };
  const slips: [() => unknown, RegExp][] = [
    [() => Client.connect('name'), /^options: .* \{ display: 'wayland-1' \}, not "name"$/],
    [() => Client.connect({ display: 1 }), /^options\.display: /],
    [() => client.createWindow({ title: 7 }), /^options\.title: expected a string/],
    [() => client.createSwapchain(window, options), /^surface: .*; pass `window\.surface`$/],
    [() => client.createSwapchain(options), /^surface: expected a wl_surface/],
    [() => swap(undefined), /^options: .*\{ request, participants \}/],
    [() => swap({ request: REQUEST }), /^options\.participants: .*, not undefined$/],
    [() => swap({ participants }), /^options\.request: /],
    [() => swap({ ...options, presentMode: 'immediate' }), /^options\.presentMode: /],
    [() => commitWith(client, { display: window }), /^options\.display: .*window\.surface/],
    [
      () => commitWith(client, { participants: [cpu] }),
      /^participants\[0\]: .*participant\(request\)/,
    ],
    [
      () => commitWith(client, { participants: (r) => cpu.participant(r) }),
      /^participants: .*list/,
    ],
    [() => commitWith(client, { participants: [{ name: 'x' }] }), /^participants\[0\]\.sets: /],
    [() => commitWith(remote, { participants: [{ sets: [] }] }), /^participants\[0\]\.name: /],
    [() => client.joinCollection(Promise.resolve('token'), options), /^token: /],
    [() => swapchain.resize(640, 480), /^size: .*\{ width: 640, height: 480 \}, not 640$/],
    [() => swapchain.resize({ width: 640 }), /^request\.height: missing$/],
    [() => cpu.participant(), /^request: /],
    [() => cpu.participant(REQUEST, 'cpu-write'), /^usage: expected a list/],
    [() => V4l2Device.open(0), /^path: /],
    [() => KmsDevice.open(), /^path: /],
    [() => allocate(empty), /^options\.allocators: /],
    [() => allocate({ ...empty, allocators: ['memfd'] }), /^options\.allocators\[0\]: /],
    [() => new Allocators([{ name: 'mine' }]), /^allocator\.properties: /],
    [() => new AllocatorGlobal({ allocators: [] }), /^server: /],
    [() => new AllocatorGlobal(server, { allocators: [], display: {} }), /^options\.display: /],
    [() => new AllocatorGlobal(server, { allocators: [], policy: () => true }), /policy\.grant: /],
  ];
  for (const [slip, message] of slips) {
    const error = await Promise.resolve()
      .then(slip)
      .catch((thrown) => thrown);
    expect(error, String(slip)).toBeInstanceOf(InputError);
    expect(error.message, String(slip)).toMatch(message);
  }
  expect(await scene.show(0)).toBeDefined();
});

test('with no compositor, the error says how to get one, unless a socket was named', async () => {
  vi.stubEnv('XDG_RUNTIME_DIR', scratchDirectory());
  vi.stubEnv('WAYLAND_DISPLAY', '');
  await expect(Client.connect()).rejects.toMatchObject({
    code: 'ENOENT',
    message: expect.stringMatching(/no such socket\. .* start `wlalloc compositor`/),
  });
  await expect(Client.connect({ display: 'mine' })).rejects.toThrow(/no such socket$/);
  vi.stubEnv('XDG_RUNTIME_DIR', '');
  await expect(Client.connect()).rejects.toThrow(/is not set.* start `wlalloc compositor`/);
});

describe('a misspelt key', () => {
  test('gets one warning with the right name, and the program runs on', async () => {
    using scene = await stage();
    const heard = warnings();
    const changes = {
      request: { width: 64, height: 64, format: 'NV12', maxcopies: 0 },
      participants: [{ name: 'mine', buffer: { held: 9 }, tryimport() {}, sets: [{}] }],
      ongeneration() {},
    };
    await commitWith(scene.client, changes);
    await commitWith(scene.client, changes);
    expect(
      heard.map((text) => /"(\w+)".*"(\w+)"\?$/.exec(text)!.slice(1).join(' ')).sort(),
    ).toEqual([
      'buffer buffers',
      'format formats',
      'maxcopies maxCopies',
      'ongeneration onGeneration',
      'tryimport tryImport',
    ]);
  });

  test('is noticed by negotiate and the encoders too', () => {
    const heard = warnings();
    const request = { width: 8, height: 8, max_copies: 0 };
    const allocators = [{ name: 'a', dmaBuf: true }];
    const party = { name: 'p', sets: [{}], usgae: [] };
    expect(negotiate({ request, participants: [party], allocators }).ok).toBe(true);
    encodeRequest({ width: 8, height: 8, alocator: 'a' });
    encodeUsage({ devices: 'x' });
    expect(heard.map((text) => /"(\w+)"\?$/.exec(text)![1])).toEqual([
      'maxCopies',
      'usage',
      'dmabuf',
      'allocator',
      'device',
    ]);
  });

  test("is noticed in a handler with the XML's spelling", async () => {
    using scene = await stage();
    const heard = warnings();
    (await scene.display.registry()).bind(WpPresentation).on({ clock_id() {}, my_own() {} });
    expect(heard.at(-1)).toMatch(/"clock_id".*"clockId"\?$/);
    expect(heard.join()).not.toContain('my_own');
  });

  test("is not seen in a program's own members", () => {
    const heard = warnings();
    const request = { width: 8, height: 8, fps: 30, title: 'x', formats: ['NV12'], format: 'NV12' };
    const party = {
      name: 'p',
      sets: [{}],
      devicePath: '/dev/x',
      id: 1,
      fd: 3,
      names: [],
      image: 0,
    };
    expect(negotiate({ request, participants: [party] }).ok).toBe(true);
    expect(heard).toEqual([]);
  });
});

test('resize keeps the rest of the latest request, where commit replaces it', async () => {
  using scene = await stage();
  const { swapchain } = scene;
  await swapchain.collection.commit({ ...REQUEST, formats: ['YUYV'] });
  await swapchain.resize({ width: 64, height: 32 });
  using frame = await swapchain.acquire();
  expect(frame.buffer.layout).toMatchObject({ width: 64, height: 32, format: 'YUYV' });
  const { terms } = await swapchain.collection.commit({ width: 32, height: 32 });
  expect(terms.layout.format).not.toBe('YUYV');
});

describe('an acquire that waits for the caller', () => {
  async function hoard(presents: boolean) {
    const scene = await stage();
    onTestFinished(() => scene.close());
    const { buffers } = await scene.swapchain.collection.commit();
    const frames = [];
    for (const _ of buffers) frames.push(await scene.swapchain.acquire());
    if (presents) await frames.at(-1).present();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    return { frames, heard: warnings(), acquire: () => scene.swapchain.acquire() };
  }

  test('warns once, and still resolves when a frame is closed', async () => {
    const { frames, heard, acquire } = await hoard(false);
    const waiting = acquire();
    vi.advanceTimersByTime(60_000);
    expect(heard).toEqual([expect.stringContaining(`holds all ${frames.length} frames`)]);
    frames[0].close();
    expect((await waiting).index).toBe(frames[0].index);
  });

  test('warns too if the one frame that was closed is on the screen', async () => {
    const { frames, heard, acquire } = await hoard(true);
    acquire().catch(() => {});
    frames.at(-1).close();
    vi.advanceTimersByTime(60_000);
    expect(heard).toEqual([expect.stringContaining(`holds all ${frames.length - 1} frames`)]);
  });

  test('is silent while frames still wait for the screen', async () => {
    const { frames, heard, acquire } = await hoard(false);
    for (const frame of frames) void frame.present();
    acquire().catch(() => {});
    vi.advanceTimersByTime(5000);
    expect(heard).toEqual([]);
  });

  test('is silent if a frame is closed soon', async () => {
    const { frames, heard, acquire } = await hoard(false);
    const waiting = acquire();
    vi.advanceTimersByTime(1000);
    frames[0].close();
    await waiting;
    vi.advanceTimersByTime(60_000);
    expect(heard).toEqual([]);
  });
});

describe('an allocator made of the exports alone', () => {
  const properties = { name: 'mine', dmabuf: false };
  const wanted = { request: REQUEST, participants: participants(REQUEST) };

  test('gives sealed memory', async () => {
    async function make(agreement) {
      const layout = agreedLayout(agreement, properties);
      return new SharedBuffer(
        layout,
        layout.sizes.map((size) => createSealedMemfd('mine', size)),
        false,
      );
    }
    const pool = await allocate({ ...wanted, allocators: [{ properties, allocate: make }] });
    const { raw } = pool.buffers[0].fds[0];
    expect(fstatSync(raw).size).toBe(192 * 128 * 4);
    expect(() => ftruncateSync(raw, 0)).toThrow(/EPERM/);
    pool.close();
    expect(() => fstatSync(raw)).toThrow(/EBADF/);
    expect(() => createSealedMemfd(4096)).toThrow(/^name: /);
    expect(() => createSealedMemfd('mine')).toThrow(/^size: /);
  });

  test.each([
    ['one after the other', [0, 8192, 12288], undefined],
    ['with chroma side by side', [0, 8192, 8256], undefined],
    ['with chroma inside luma', [0, 4096, 12288], 'layout: plane 1 overlaps plane 0'],
    ['with chroma on chroma', [0, 8192, 8208], 'layout: plane 2 overlaps plane 1'],
  ])('may lay its planes out in any way that keeps them apart: %s', async (_, offsets, reason) => {
    async function make(agreement) {
      const planes = offsets.map((offset) => ({ offset, stride: 128 }));
      const layout = { ...agreedLayout(agreement, properties), planes, sizes: [16384] };
      return new SharedBuffer(layout, [createSealedMemfd('mine', 16384)], false);
    }
    const request = { width: 64, height: 64, formats: ['YUV420'] };
    const allocators = [{ properties, allocate: make }];
    using pool = await allocate({ request, participants: participants(request), allocators });
    expect([pool.ok, pool.passedOver[0]?.reason]).toEqual([reason === undefined, reason]);
  });

  test('is told when it returns no buffer', async () => {
    const pool = await allocate({ ...wanted, allocators: [{ properties, async allocate() {} }] });
    expect(pool.passedOver[0].reason).toMatch(
      /allocate\(\): expected a SharedBuffer, not undefined/,
    );
  });
});

test('a request can be encoded', () => {
  const request = { ...REQUEST, maxCopies: 0, allocator: 'memfd' };
  expect(decodeRequest(encodeRequest(request))).toEqual(request);
});
