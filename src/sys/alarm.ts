import { coreAddon } from './addon.js';
import type { Closable } from './closable.js';
import { OwnedFd } from './fd.js';
import { FdWatcher, READABLE } from './watch.js';

const native = coreAddon<{
  timerCreate(): number;
  timerSet(fd: number, time: bigint): void;
  timerTake(fd: number): boolean;
}>();

/**
 * A timer for a frame clock. Unlike `setTimeout` it is exact, never early, and makes no garbage. It
 * keeps the process running while it is set.
 */
export class Alarm implements Closable {
  readonly #fd: OwnedFd;
  readonly #watcher: FdWatcher;
  #open = true;

  /** `onTime` is called from the event loop, once for each time that is reached. */
  constructor(onTime: () => void) {
    using fd = new OwnedFd(native.timerCreate());
    this.#watcher = new FdWatcher(fd, () => {
      // It may have been set again since it was polled.
      if (!native.timerTake(this.#fd.raw)) return;
      this.#watcher.keepAlive(false);
      onTime();
    });
    this.#watcher.closeWithWorker(fd);
    this.#fd = fd.move();
    this.#watcher.watch(READABLE);
    this.#watcher.keepAlive(false);
  }

  /** `time` is on the clock of `process.hrtime.bigint()`, and replaces any that was set before. */
  set(time: bigint): void {
    if (!this.#open) throw new Error('the alarm has been closed');
    if (typeof time !== 'bigint') throw new TypeError('the time must be a bigint of nanoseconds');
    // To the kernel, 0 means never.
    native.timerSet(this.#fd.raw, time > 0n ? time : 1n);
    this.#watcher.keepAlive(true);
  }

  [Symbol.dispose](): void {
    this.#open = false;
    this.#watcher[Symbol.dispose]();
    this.#fd[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }
}
