import { constants, ftruncateSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { Cleanup } from '../../src/sys/cleanup.js';
import { isDmabuf } from '../../src/sys/dmabuf.js';
import { OwnedFd } from '../../src/sys/fd.js';
import { Mapping } from '../../src/sys/mapping.js';
import { createReadOnlyMemfd, createSealedMemfd, isSharedMemory } from '../../src/sys/memfd.js';
import { socketPair } from '../../src/sys/socket.js';
import { FdWatcher, READABLE } from '../../src/sys/watch.js';
import { scratchDirectory } from '../support/cli.js';
import { checkForLeaks } from '../support/leaks.js';

checkForLeaks();

describe('OwnedFd', () => {
  test.each([0.5, 2 ** 32, '1', undefined])('%s is no descriptor', (raw) => {
    expect(() => new OwnedFd(raw as never)).toThrow(
      'raw: expected the number of a file descriptor',
    );
  });

  test('closing it stops a watcher, over which libuv would abort', async () => {
    const [ours, theirs] = socketPair();
    const heard: number[] = [];
    await turn();
    using watcher = new FdWatcher(ours, (events) => heard.push(events));
    watcher.watch(READABLE);
    theirs.close();
    ours.close();
    await turn();
    expect(heard).toEqual([]);
  });

  test('a moved descriptor outlives its first owner', () => {
    const first = createSealedMemfd('test', 1);
    using second = first.move();
    first[Symbol.dispose]();
    expect(() => first.raw).toThrow('closed or moved');
    expect(readSync(second.raw, new Uint8Array(4))).toBe(1);
  });

  test('a failed open carries code, syscall and path', () => {
    expect(() => OwnedFd.open('/no/such/file', constants.O_RDONLY)).toThrow(
      expect.objectContaining({ code: 'ENOENT', syscall: 'open', path: '/no/such/file' }),
    );
  });
});

describe('memfd', () => {
  test('cannot be resized, and is not called a dma-buf', () => {
    using fd = createSealedMemfd('test', 4096);
    expect(() => ftruncateSync(fd.raw, 0)).toThrow('EPERM');
    expect(() => ftruncateSync(fd.raw, 8192)).toThrow('EPERM');
    expect([isSharedMemory(fd), isDmabuf(fd)]).toEqual([true, false]);
  });

  test('a read-only one cannot be mapped for writing', () => {
    using fd = createReadOnlyMemfd('test', Uint8Array.of(7));
    expect(() => new Mapping(fd, 1, 'write')).toThrow('EPERM');
  });
});

describe('Mapping', () => {
  test('shares memory, and its views are empty once it is disposed', () => {
    using fd = createSealedMemfd('test', 4096);
    using reader = new Mapping(fd, 4096, 'read');
    const writer = new Mapping(fd, 4096, 'write');
    const view = writer.bytes.subarray(8);
    view[0] = 42;
    writer[Symbol.dispose]();
    expect([reader.bytes[8], view.length]).toEqual([42, 0]);
  });

  test('survives a file that shrinks', () => {
    using fd = OwnedFd.open(join(scratchDirectory(), 'pool'), constants.O_RDWR | constants.O_CREAT);
    ftruncateSync(fd.raw, 1 << 16);
    using mapping = new Mapping(fd, 1 << 16, 'read');
    expect(mapping.truncated).toBe(false);
    ftruncateSync(fd.raw, 0);
    expect([mapping.bytes[40_000], mapping.truncated]).toEqual([0, true]);
  });
});

test('Cleanup disposes everything, last first, even past a failure', () => {
  const order: number[] = [];
  const cleanup = new Cleanup();
  cleanup.defer(() => order.push(1));
  cleanup.defer(() => {
    throw new Error('second');
  });
  cleanup.defer(() => order.push(3));
  expect(() => cleanup[Symbol.dispose]()).toThrow('second');
  expect(order).toEqual([3, 1]);
});
