import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, readFileSync, readSync } from 'node:fs';
import type { Agreement } from 'wlalloc';
import { Allocators, loadFile } from 'wlalloc/allocators';
import { cpu, InputFile, type Pixels } from 'wlalloc/devices';
import { isDmabuf } from '../../../src/sys/dmabuf.js';
import { codeOf } from '../../../src/sys/errors.js';
import { OwnedFd } from '../../../src/sys/fd.js';
import { contentsOf, paddedLayout } from '../../support/pixels.js';

type Picture = Pixels['layout'];

export async function allocate(name: string, picture: Picture, padding: number, card?: string) {
  using fd = card ? OwnedFd.open(card, constants.O_RDWR) : undefined;
  using allocators = Allocators.open(card && fd ? { drm: { path: card, fd } } : {});
  const layout = paddedLayout(picture, padding);
  const wanted = { ...layout, size: layout.sizes[0], constraints: {}, chosen: [] };
  const allocator = [...allocators].find(({ properties }) => properties.name === name)!;
  return await allocator.allocate(wanted as unknown as Agreement);
}

export async function readPicture(allocator: string, picture: Picture, path: string) {
  using buffer = await allocate(allocator, picture, 24);
  using file = new InputFile(path);
  await file.readPicture(buffer);
  return { dmabuf: isDmabuf(buffer.fds[0]), copying: file.copying, contents: contentsOf(buffer) };
}

export async function disposeDuringRead(picture: Picture, path: string) {
  using file = new InputFile(path);
  const buffer = await allocate('dma-heap:system', picture, 24);
  const reading = file.readPicture(buffer);
  buffer[Symbol.dispose]();
  await reading;
}

/** `early` is whether the fenced read ended before one that began later. */
export async function readBehindFence(program: string, picture: Picture, path: string) {
  using buffer = await allocate('dma-heap:system', picture, 24);
  using file = new InputFile(path);
  const fence = spawn(program, { stdio: ['pipe', 'pipe', 'inherit', buffer.fds[0].raw] });
  await once(fence.stdout!, 'data');
  let done = false;
  const reading = file.readPicture(buffer).then(() => (done = true));
  await readPicture('udmabuf', picture, path);
  const early = done;
  fence.stdin!.end();
  await Promise.all([reading, once(fence, 'close')]);
  return { early, contents: contentsOf(buffer) };
}

/** The error of a direct read into the mapping of a dma-buf, if there is one. */
export async function readDirectly(allocator: string, picture: Picture, path: string) {
  using buffer = await allocate(allocator, picture, 0);
  using pixels = buffer.access('write');
  const fd = openSync(path, constants.O_RDONLY | constants.O_DIRECT);
  try {
    return void readSync(fd, pixels.planes[0].bytes, 0, 8192, 0);
  } catch (error) {
    return codeOf(error);
  } finally {
    closeSync(fd);
  }
}

export async function load(path: string) {
  using loaded = await loadFile(path);
  using view = loaded.read();
  const { dmabuf, direct, reason } = loaded;
  const intact = readFileSync(path).equals(view.bytes);
  return { dmabuf, direct, reason, intact, reallyDmabuf: isDmabuf(loaded.fd) };
}

export async function cpuRefusals(allocator: string, card: string) {
  const picture = { format: 'XRGB8888', width: 64, height: 64 };
  using buffer = await allocate(allocator, picture, 0, card);
  return (['cpu-read', 'cpu-write'] as const).map((usage) => {
    const party = cpu.participant(picture, [usage]);
    return party.tryImport!(buffer, party.sets[0], allocator);
  });
}
