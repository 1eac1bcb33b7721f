// The host has no dma-bufs, so a memfd stands in for their memory and a pipe for their fences.
import { constants, readSync, writeSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { SharedBuffer } from 'wlalloc/devices';
import { coreAddon } from '../../src/sys/addon.js';
import { OwnedFd } from '../../src/sys/fd.js';
import { createSealedMemfd } from '../../src/sys/memfd.js';
import { scratchFifo } from '../support/fifo.js';
import { checkForLeaks } from '../support/leaks.js';

checkForLeaks();

/** NV12 with an fd for each plane. */
function twoPlanes(open: () => OwnedFd, dmabuf = true) {
  const planes = [0, 0].map((offset) => ({ offset, stride: 64 }));
  const size = { width: 64, height: 64, rows: 64, sizes: [4096, 4096] };
  const layout = { ...size, format: 'NV12', modifier: 0n, planes };
  return new SharedBuffer(layout, [open(), open()], dmabuf);
}

describe('CPU access', () => {
  // From linux/dma-buf.h.
  const [READ, WRITE, END] = [1, 2, 4];
  const memory = () => createSealedMemfd('test', 4096);

  function recordSyncs() {
    const addon = coreAddon<{ dmabufSync(fd: number, flags: number): void }>();
    const sync = vi.spyOn(addon, 'dmabufSync').mockReturnValue();
    onTestFinished(() => sync.mockRestore());
    return sync;
  }

  test.each([
    ['read', READ],
    ['write', READ | WRITE],
  ] as const)('to %s is bracketed by a sync of every dma-buf, each time', (access, flags) => {
    const sync = recordSyncs();
    using buffer = twoPlanes(memory);
    const onEach = (bits: number) => new Set(buffer.fds.map(({ raw }) => [raw, bits]));
    for (let time = 0; time < 2; time++) {
      const pixels = buffer.access(access);
      expect(new Set(sync.mock.calls.splice(0))).toEqual(onEach(flags));
      pixels[Symbol.dispose]();
      expect(new Set(sync.mock.calls.splice(0))).toEqual(onEach(flags | END));
    }
  });

  test('ends the syncs that it began when a later one fails', () => {
    const sync = recordSyncs();
    sync.mockReturnValueOnce().mockImplementationOnce(() => {
      throw new Error('EIO');
    });
    using buffer = twoPlanes(memory);
    expect(() => buffer.access('read')).toThrow('EIO');
    expect(sync.mock.calls.slice(2)).toEqual([[buffer.fds[0]!.raw, READ | END]]);
  });

  test('asks the kernel for the sync, unless the memory is a memfd', () => {
    using pretender = twoPlanes(memory);
    // qemu-user answers ENOSYS to an ioctl that it does not know.
    expect(() => pretender.access('read')).toThrow(/(ENOTTY|ENOSYS).*DMA_BUF_IOCTL_SYNC/);
    using honest = twoPlanes(memory, false);
    using pixels = honest.access('read');
    expect(pixels.planes).toHaveLength(2);
  });
});

test('a buffer that a device still reads is idle for writing once every fd is', async () => {
  // A full pipe polls as such a dma-buf does: readable, but not writable.
  const filling = Buffer.alloc(1 << 21);
  using buffer = twoPlanes(() => {
    const pipe = OwnedFd.open(scratchFifo(), constants.O_RDWR | constants.O_NONBLOCK);
    writeSync(pipe.raw, filling);
    return pipe;
  });
  const whenIdle = (access) => new Promise<void>((resolve) => buffer.whenIdle(access, resolve));
  const woken = vi.fn<() => void>();
  const writable = whenIdle('write').then(woken);

  for (const { raw } of buffer.fds) {
    await whenIdle('read');
    expect([buffer.isIdle('write'), woken.mock.calls.length]).toEqual([false, 0]);
    readSync(raw, filling, 0, 4096, null);
  }
  await writable;
  expect(buffer.isIdle('write')).toBe(true);
});
