import { fstatSync, readSync } from 'node:fs';
import { drmAddon } from '../../sys/addon.js';
import { Cleanup } from '../../sys/cleanup.js';
import { attempt, codeOf } from '../../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../../sys/fd.js';
import { FdWatcher, READABLE } from '../../sys/watch.js';
import { deviceNumbers } from '../identity.js';

/** Twice the kernel's `UEVENT_BUFFER_SIZE`, which leaves out the first line. */
const MAX_UEVENT_BYTES = 4096;

/**
 * Calls `listener` when the screens of this card may have changed, or the card has gone. It listens
 * to the kernel, so it needs no udev. Nothing, where this process may not have such a socket.
 */
export function watchHotplug(card: BorrowedFd, listener: () => void): Disposable | undefined {
  const [major, minor] = deviceNumbers(fstatSync(card.raw, { bigint: true }).rdev).split(':');
  const socket = attempt(() => new OwnedFd(drmAddon<{ ueventSocket(): number }>().ueventSocket()));
  if (!socket) return undefined;
  using setup = new Cleanup();
  setup.use(socket);
  const bytes = Buffer.alloc(MAX_UEVENT_BYTES);

  const readIsOurs = (): boolean => {
    try {
      const fields = bytes.toString('latin1', 0, readSync(socket.raw, bytes)).split('\0');
      const ours = ['SUBSYSTEM=drm', `MAJOR=${major}`, `MINOR=${minor}`];
      // The end of a lease is announced too, and each screen that closes ends one.
      return ours.every((field) => fields.includes(field)) && !fields.includes('LEASE=1');
    } catch (error) {
      // The queue has overflowed, and ours may be among the events lost.
      return codeOf(error) === 'ENOBUFS';
    }
  };
  const watcher = new FdWatcher(socket, () => {
    const changed = readIsOurs();
    // An overflow polls as an error, which stops the watcher.
    watcher.watch(READABLE);
    if (changed) listener();
  });
  setup.use(watcher).watch(READABLE);
  return setup.move();
}
