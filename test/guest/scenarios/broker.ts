// Clients of compositors without the wlalloc global: through a broker, and on their own.
import { readdirSync, readlinkSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { LINEAR, type Request } from 'wlalloc';
import { Allocators, allocate, type Config } from 'wlalloc/allocators';
import { Client, type Frame, type Generation, type Swapchain } from 'wlalloc/client';
import { AllocatorGlobal } from 'wlalloc/compositor';
import { CompositorDevice, cpu, KmsDevice, V4l2Device } from 'wlalloc/devices';
import * as wl from 'wlalloc/wayland';
import { drawPattern, readFrameNumber } from '../../../client-demo/pattern.js';
import { Compositor } from '../../../compositor-demo/compositor.js';
import { openKmsOutput } from '../../../compositor-demo/outputs/kms.js';
import { runBroker } from '../../../src/compositor/broker/broker.js';
import { openNode } from '../../../src/devices/kms/card.js';
import { Cleanup } from '../../../src/sys/cleanup.js';
import { type Nodes, type Script, withFeedback, withoutFeedback } from './scripted-compositor.js';

type Via = 'broker' | 'local';

const SIZE = { width: 320, height: 240 };
const painter = (request: Request) => [cpu.participant(request, ['cpu-write'])];

/** Puts `server` on a socket, with a broker beside it if one is wanted, and connects to them. */
async function connect(cleanup: Cleanup, server: wl.Server, via: Via, config: Config = {}) {
  const { name } = cleanup.use(server.listen());
  if (via === 'broker') {
    const ending = new AbortController();
    cleanup.defer(() => ending.abort());
    process.env.WAYLAND_DISPLAY = name;
    await new Promise((onListening, reject) => {
      const options = { socket: 'broker', sandboxSockets: [], config, logger: console.error };
      runBroker({ ...options, onListening, signal: ending.signal }).catch(reject);
    }).finally(() => delete process.env.WAYLAND_DISPLAY);
  }
  const broker = via === 'broker' && 'broker';
  return cleanup.use(await Client.connect({ display: name, broker }));
}

function summary({ terms: { layout, allocator, copies, count, passedOver } }: Generation) {
  const [format, stride] = [layout.format, layout.planes[0]!.stride];
  return { format, stride, allocator: allocator.name, copies, count, passedOver };
}

async function show(swapchain: Swapchain, number: number) {
  using frame = await swapchain.acquire();
  {
    using pixels = frame.buffer.access('write');
    drawPattern(pixels, number);
  }
  return { shown: frame.present() };
}

/** Streams four frames to the demo compositor on a card. */
export async function scanOut(card: string, via: Via, config?: Config) {
  using cleanup = new Cleanup();
  const compositor = cleanup.use(new Compositor(openKmsOutput(card, { size: SIZE })));
  const client = await connect(cleanup, compositor.server, via, config);
  const { surface } = await client.createWindow();
  const request = { ...SIZE, formats: ['NV12', 'XRGB8888'] };
  const swapchain = await client.createSwapchain(surface, { request, participants: painter });
  for (let number = 0; number < 4; number++) await (await show(swapchain, number)).shown;
  return {
    ...summary(swapchain.collection.current!),
    via: client.via,
    frames: compositor.frames,
    onScreen: readFrameNumber(await compositor.screenshot()),
  };
}

/** What the broker answers a client that says nothing of its surface, as one in C might. */
export async function askBroker(card: string) {
  using cleanup = new Cleanup();
  const compositor = cleanup.use(new Compositor(openKmsOutput(card, { size: SIZE })));
  await connect(cleanup, compositor.server, 'broker');
  const client = cleanup.use(await Client.connect({ display: 'broker' }));
  const answers = [];
  for (const format of ['XRGB8888', 'NV12']) {
    const request = { ...SIZE, formats: [format] };
    const collection = await client.createCollection({
      request,
      participants: painter,
      display: true,
    });
    answers.push(summary(await collection.commit()));
  }
  return answers;
}

/** Streams while the surface loses its scanout tranche, by being turned, and gets it back. */
export async function followFeedback(card: string, via: Via) {
  using cleanup = new Cleanup();
  const compositor = cleanup.use(new Compositor(openKmsOutput(card, { size: SIZE })));
  const client = await connect(cleanup, compositor.server, via);
  return await turnAndBack(compositor, client, ['NV12', 'XRGB8888']);
}

/** The same in one format, where the compositor allocates. */
export async function losePlane(card: string, config: Config) {
  using cleanup = new Cleanup();
  const output = openKmsOutput(card, { size: SIZE });
  const allocators = cleanup.use(Allocators.open({ drm: output.drm, config }));
  const compositor = cleanup.use(new Compositor(output, { allocation: { allocators } }));
  const client = await connect(cleanup, compositor.server, 'local');
  return await turnAndBack(compositor, client, ['XRGB8888']);
}

async function turnAndBack(compositor: Compositor, client: Client, formats: readonly string[]) {
  const { surface } = await client.createWindow();
  const generations: ReturnType<typeof summary>[] = [];
  const swapchain = await client.createSwapchain(surface, {
    request: { ...SIZE, formats },
    participants: painter,
    onGeneration: (generation) => void generations.push(summary(generation)),
  });
  const frames: ReturnType<Frame['present']>[] = [];
  const streamInto = async (generation: number) => {
    const deadline = AbortSignal.timeout(60_000);
    while (generations.length < generation && !deadline.aborted) {
      frames.push((await show(swapchain, frames.length)).shown);
    }
    frames.push((await show(swapchain, frames.length)).shown);
    await frames.at(-1);
    return compositor.surfaces()[0]!.shown;
  };
  const shown = [await streamInto(1)];
  surface.setBufferTransform(2);
  shown.push(await streamInto(2));
  surface.setBufferTransform(0);
  shown.push(await streamInto(3));
  const times = (await Promise.all(frames)).map((presentation) => presentation?.time);
  return { generations, shown, times, onScreen: readFrameNumber(await compositor.screenshot()) };
}

/** What a camera agrees on with a scripted compositor, and every kind of buffer that went to it. */
export async function offerTo(video: string, via: Via, script: Script, nodes?: Nodes) {
  using cleanup = new Cleanup();
  const { server, sent } = nodes
    ? cleanup.use(withFeedback(script.pairs, nodes))
    : withoutFeedback(script);
  const client = await connect(cleanup, cleanup.use(server), via);
  const camera = cleanup.use(V4l2Device.open(video));
  const surface = (await client.display.registry()).bind(wl.WlCompositor).createSurface();
  const swapchain = await client.createSwapchain(surface, {
    request: { width: 320, height: 180 },
    participants: (request) => [camera.participant(request)],
  });
  const generation = await swapchain.collection.commit();
  await client.display.roundtrip();
  return { ...summary(generation), sent: [...new Set(sent)] };
}

/** Takes buffers from a broker, as a client that makes no trial of its own. */
async function takeUntried(cleanup: Cleanup, broker: string, display: boolean) {
  const client = cleanup.use(await Client.connect({ display: broker }));
  const request = { ...SIZE, formats: ['XRGB8888'] };
  return (await client.createCollection({ request, participants: painter, display })).commit();
}

/** One such client after another, and how many buffers the compositor had been sent by then. */
export async function askInTurn(script: Script, shown: readonly boolean[], by: string) {
  using cleanup = new Cleanup();
  const { server, sent } = withoutFeedback(script);
  if (by === 'WAYLAND_SOCKET') {
    const [ours, theirs] = wl.socketPair();
    server.adopt(theirs);
    // The broker closes it.
    process.env.WAYLAND_SOCKET = String(ours.closedBy(() => {}).raw);
  }
  await connect(cleanup, cleanup.use(server), 'broker');
  const answers = [];
  for (const display of shown) {
    answers.push({ ...summary(await takeUntried(cleanup, 'broker', display)), sent: sent.length });
  }
  return answers;
}

/** What such a client gets from a running broker, and what its compositor then says of each buffer. */
export async function importUntried(broker: string, compositor: string) {
  using cleanup = new Cleanup();
  const generation = await takeUntried(cleanup, broker, true);
  const device = cleanup.use(await CompositorDevice.open(cleanup.use(wl.connect(compositor))));
  const imports = await Promise.all(generation.buffers.map((it) => device.importBuffer(it)));
  return { ...summary(generation), failures: imports.filter((it) => typeof it === 'string') };
}

/** What a surface agrees on while this process is master of `cards`, as their compositor would be. */
export async function agreeOnTarget(cards: readonly string[], nodes: Nodes, config: Config) {
  using cleanup = new Cleanup();
  for (const card of cards) cleanup.use(KmsDevice.open(card)).openScreen();
  const { server } = cleanup.use(withFeedback([['XRGB8888', LINEAR]], nodes));
  const client = await connect(cleanup, cleanup.use(server), 'broker', config);
  const surface = (await client.display.registry()).bind(wl.WlCompositor).createSurface();
  const swapchain = await client.createSwapchain(surface, { request: SIZE, participants: painter });
  return summary(await swapchain.collection.commit());
}

/** The render nodes that GBM holds for a card, or for a compositor's main device, and whether it allocates. */
export async function useGbm(card: string, as: 'card' | 'main device' = 'card') {
  using fd = openNode(card);
  using allocators = Allocators.open(
    as === 'card'
      ? { drm: { path: card, fd } }
      : { mainDevice: statSync(card, { bigint: true }).rdev },
  );
  const isRenderNode = (name: string) => name.startsWith('renderD');
  const own = readdirSync(`/sys/class/drm/${basename(card)}/device/drm`).find(isRenderNode);
  const opened = filesOf('self')
    .map((path) => basename(path))
    .filter(isRenderNode);
  if (as !== 'card') return { own, opened };
  const request = { ...SIZE, formats: ['XRGB8888'], allocator: 'gbm' };
  using pool = await allocate({ request, participants: [{ name: 'gpu', sets: [{}] }], allocators });
  return { own, opened, made: pool.ok };
}

let vgemServer: Disposable | undefined;

/** Offers the global on `socket` with vgem's memory, which a broker lacks since vgem is no display. */
export function serveVgem(path: string, socket: string): void {
  using cleanup = new Cleanup();
  const fd = cleanup.use(openNode(path));
  const allocators = cleanup.use(Allocators.open({ drm: { path, fd } }));
  const server = cleanup.use(new wl.Server());
  cleanup.use(new AllocatorGlobal(server, { allocators }));
  server.listen({ name: socket });
  vgemServer = cleanup.move();
}

export function stopVgem(): void {
  vgemServer?.[Symbol.dispose]();
}

export function interruptUsersOf(node: string): void {
  const pids = readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  for (const pid of pids) if (filesOf(pid).includes(node)) process.kill(Number(pid), 'SIGINT');
}

/** What a process has open. Processes and their files come and go meanwhile. */
function filesOf(pid: string): string[] {
  const unlessGone = (read: () => string[]) => {
    try {
      return read();
    } catch {
      return [];
    }
  };
  return unlessGone(() => readdirSync(`/proc/${pid}/fd`)).flatMap((fd) =>
    unlessGone(() => [readlinkSync(`/proc/${pid}/fd/${fd}`)]),
  );
}
