// A camera of libcamera's, as a program uses it.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { Worker } from 'node:worker_threads';
import type { SharedBuffer } from 'wlalloc/devices';
import { LibcameraDevice, listLibcameraCameras } from 'wlalloc/libcamera';
import { deviceNumbers } from '../../../src/devices/identity.js';
import { ioctls, MEMORY, TYPE } from '../../../src/devices/v4l2/ioctls.js';
import { openNode } from '../../../src/devices/v4l2/queue.js';
import { type Order, poolFor, requestOf } from './v4l2-pools.js';

export const list = listLibcameraCameras;

const SMALL = { width: 192, height: 108, formats: ['BGR888'], beside: {} };
const count = (directory: string) => fs.readdirSync(`/proc/self/${directory}`).length;
const failureOf = ({ code, message }) => ({ code, message });

/** The guest has no udev, and libcamera sees only the nodes that udev has recorded. */
export function recordNodes(): void {
  fs.mkdirSync('/run/udev/data', { recursive: true });
  for (const name of fs.readdirSync('/dev').filter((each) => /^(media|video|v4l-)/.test(each))) {
    const { rdev } = fs.statSync(`/dev/${name}`, { bigint: true });
    fs.writeFileSync(`/run/udev/data/c${deviceNumbers(rdev)}`, 'I:1\n');
  }
}

/** What the process holds. */
export function holdings() {
  return { fds: count('fd'), threads: count('task') };
}

export function idOf(wanted: string): string {
  using device = LibcameraDevice.open(wanted);
  return device.id;
}

/** Opens the camera while a V4L2 program, which takes none of libcamera's locks, has its node. */
export function openBesideV4l2(path: string): void {
  using fd = openNode(path);
  ioctls.v4l2RequestBuffers(fd.raw, TYPE.capture, MEMORY.dmabuf, 2);
  LibcameraDevice.open().close();
}

export function partyFor(order: Order) {
  using device = LibcameraDevice.open();
  const party = { ...device.participant(requestOf(order)), tryImport: undefined };
  return { party, usual: device.defaultRequest(), support: device.support() };
}

function bytesOf(buffer: SharedBuffer): Uint8Array {
  using pixels = buffer.access('read');
  const { bytes, stride } = pixels.planes[0]!;
  return bytes.slice(0, stride * buffer.layout.height);
}

/** Negotiates each order on one open camera, and captures twice into every buffer. */
export async function shoot(orders: Order[]) {
  using device = LibcameraDevice.open();
  const runs = [];
  for (const order of orders) {
    using pool = await poolFor(device, { ...SMALL, ...order });
    const { buffers, options } = pool;
    const refusal = buffers.map(() => pool.refusal()).find(Boolean);
    if (refusal) {
      runs.push({ refusal });
      continue;
    }
    using stream = device.startCapture(options);
    const round = () => Promise.all(buffers.map((buffer) => stream.capture(buffer)));
    const frames = [...(await round()), ...(await round())];
    runs.push({
      ...options,
      warning: stream.warning,
      sequences: frames.map(({ sequence }) => sequence),
      age: Number(process.hrtime.bigint() - frames[0]!.timestamp),
      pictures: buffers.map(bytesOf),
    });
  }
  return runs;
}

/** A camera with a request out for every buffer, and its first frame delivered. */
async function running(order: Order) {
  const device = LibcameraDevice.open();
  const pool = await poolFor(device, { ...SMALL, ...order });
  const stream = device.startCapture(pool.options);
  await stream.capture(pool.buffers[0]!);
  const loop = async (buffer) => {
    for (;;) await stream.capture(buffer);
  };
  const endings = Promise.all(pool.buffers.map((buffer) => loop(buffer).catch(failureOf)));
  return { device, pool, endings };
}

/** Lists the cameras and then runs a command, beside an open camera. Then closes a running one. */
export async function beside(order: Order, command: string) {
  const idle = LibcameraDevice.open();
  const listed = listLibcameraCameras();
  const said = spawnSync('bash', ['-c', `${command} 2>&1`], { encoding: 'utf8' }).stdout;
  idle.close();
  const { device, pool, endings } = await running(order);
  using _pool = pool;
  device.close();
  return { listed, said, endings: await endings };
}

/** Whether Node still learns of the end of a child that began while libcamera ran. */
export async function outliveChild() {
  const device = LibcameraDevice.open();
  const child = spawn('cat');
  device.close();
  child.stdin.end();
  return (await once(child, 'exit'))[0];
}

export async function streamForEver(order: Order, onStart: () => void) {
  const { endings } = await running(order);
  onStart();
  await endings;
}

export async function threadsLeftByWorker(order: Order) {
  // This starts Node's thread pool.
  await fs.promises.stat('/');
  const before = count('task');
  const code = `const { parentPort, workerData: [url, order] } = require('node:worker_threads');
    import(url).then(({ streamForEver }) => streamForEver(order, () => parentPort.postMessage(0)));`;
  const worker = new Worker(code, { eval: true, workerData: [import.meta.url, order] });
  await once(worker, 'message');
  await worker.terminate();
  return count('task') - before;
}
