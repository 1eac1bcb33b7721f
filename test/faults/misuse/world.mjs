// Uses the library properly, so that there are live objects to misuse and sound calls to spoil.
import { constants, existsSync, writeFileSync } from 'node:fs';
import * as negotiation from 'wlalloc';
import * as allocation from 'wlalloc/allocators';
import { Client } from 'wlalloc/client';
import * as compositor from 'wlalloc/compositor';
import * as devices from 'wlalloc/devices';
import * as wayland from 'wlalloc/wayland';

const { cpu } = devices;
const size = { width: 64, height: 48 };
const rect = () => ({ x: 0, y: 0, ...size });
const options = (format = 'NV12', parties = [cpu]) => ({
  request: { ...size, formats: [format] },
  participants: (request) => parties.map((party) => party.participant(request)),
});

/** In each of these, `call(owner, name, ...args)` calls or constructs `owner[name]`. */
export async function memory(call) {
  const allocators = call(allocation.Allocators, 'open', {});
  const { request, participants } = options();
  const pool = await call(allocation, 'allocate', {
    request,
    participants: participants(request),
    allocators,
  });
  await call([...allocators][0], 'allocate', pool.agreement);
  const { layout } = pool;
  const open = (flags) => {
    writeFileSync('shrinks', Buffer.alloc(layout.sizes[0], 9));
    return call(wayland.OwnedFd, 'open', 'shrinks', flags);
  };
  const fds = [
    open(constants.O_RDONLY),
    open(constants.O_RDWR),
    call(allocation, 'createSealedMemfd', 'misuse', layout.sizes[0]),
  ];
  const others = fds.map((fd) => call(devices, 'SharedBuffer', { ...layout }, [fd], false));

  const canvas = call(devices, 'createPixels', { ...size, format: 'ARGB8888' });
  for (const buffer of [pool.buffers[0], ...others]) {
    const pixels = call(buffer, 'access', 'read');
    call(devices, 'blit', pixels, canvas, { source: rect(), destination: rect(), transform: 1 });
  }
  const pixels = call(others[2], 'access', 'write');
  call(devices, 'fill', pixels, [1, 2, 3], rect());
  call(devices, 'blit', canvas, pixels, { clip: rect() });
  call(pool.buffers[0], 'whenIdle', 'write', () => {});

  writeFileSync('frames', Buffer.alloc(20_000, 5));
  const file = call(devices, 'InputFile', 'frames');
  for (const target of [pool.buffers[0], pixels, canvas]) {
    await call(file, 'readPicture', target, { position: 0 });
  }
  await call(file, 'read', new Uint8Array(new ArrayBuffer(9999, { maxByteLength: 9999 })), {});
  call(await call(allocation, 'loadFile', 'frames', { direct: false }), 'read');
}

export function data(call) {
  const { request } = options();
  const participant = { name: 'cpu', usage: ['cpu-read'], sets: cpu.participant(request).sets };
  const scenario = { request, participants: [participant], allocators: [{ name: 'memfd' }] };
  call(negotiation, 'negotiate', scenario);
  call(negotiation, 'parseScenario', call(negotiation, 'stringifyScenario', scenario));
  call(negotiation, 'decodeSets', call(negotiation, 'encodeSets', participant.sets));
  call(negotiation, 'decodeRequest', call(negotiation, 'encodeRequest', request));
  call(negotiation, 'planeExtent', call(negotiation, 'formatInfo', 'NV12'), 1, 64, 48);
  const planes = [{ id: 1, type: 'primary', formats: [{ format: 'NV12', modifiers: [0n] }] }];
  call(devices, 'displayParticipant', { planes }, request, ['display']);
}

export async function server(call) {
  const own = call(wayland, 'Server', { limits: {} });
  call(compositor, 'AllocatorGlobal', own, { allocators: call(allocation.Allocators, 'open') });
  call(compositor, 'SecurityContextGlobal', own);
  const formats = new Map([['NV12', [0n]]]);
  const feedback = { mainDevice: 0n, tranches: [{ device: 0n, formats }] };
  call(compositor, 'DmabufGlobal', own, {
    formats,
    feedback: () => feedback,
    importBuffer: () => 'no',
  });
  const socket = call(own, 'listen', {});
  const [ours, theirs] = call(wayland, 'socketPair');
  call(own, 'adopt', theirs, { label: 'misuse' });
  const registry = await call(call(wayland, 'connect', ours), 'registry');
  call(registry, 'bind', wayland.WlallocV1);
  const client = await call(Client, 'connect', { display: socket.name });
  const collection = await call(client, 'createCollection', options());
  const { buffers } = await call(collection, 'commit');
  call(buffers[0], 'access', 'read');
  const token = await call(collection, 'invite', {});
  call(client, 'joinCollection', token, { participants: options().participants });
}

/** On the test's own compositor. */
export async function window(call) {
  const client = await call(Client, 'connect', {});
  const { surface } = await call(client, 'createWindow', { title: 'misuse' });
  const swapchain = await call(client, 'createSwapchain', surface, options('XRGB8888'));
  const frame = await call(swapchain, 'acquire');
  call(devices, 'fill', call(frame.buffer, 'access', 'write'), [9, 9, 9]);
  const device = await call(devices.CompositorDevice, 'open', client.display, surface);
  await call(device, 'importBuffer', frame.buffer);
  call(frame, 'present');
}

/** In a guest, with the card and the camera that the test names. */
export async function hardware(call) {
  const { CARD, CAMERA } = process.env;
  if (!existsSync(CARD)) throw new Error(`there is no ${CARD}`);
  const card = call(devices.KmsDevice, 'open', CARD, {});
  call(devices.KmsDevice, 'fromFd', card.fd);
  const screen = call(card, 'openScreen', { size: { width: 640, height: 480 } });
  const buffer = call(screen, 'createBuffer');
  const whole = { x: 0, y: 0, width: screen.width, height: screen.height };
  const layers = [{ plane: 0, buffer, source: whole, destination: whole }];
  call(screen, 'test', layers);
  await call(screen, 'commit', layers);
  call(buffer, 'access', 'read');

  const camera = call(devices.V4l2Device, 'open', CAMERA, {});
  const request = { width: 320, height: 180, formats: ['YUYV'] };
  const allocators = call(allocation.Allocators, 'open', { drm: { path: CARD, fd: card.fd } });
  const participants = [call(camera, 'participant', request), cpu.participant(request)];
  const pool = await call(allocation, 'allocate', { request, participants, allocators });
  for (const allocator of allocators) await call(allocator, 'allocate', pool.agreement);
  const capture = { layout: pool.layout, count: pool.buffers.length, copies: 0 };
  const stream = call(camera, 'startCapture', capture);
  for (const one of pool.buffers) call(stream, 'capture', one);
  call(pool.buffers[0], 'access', 'read');
}
