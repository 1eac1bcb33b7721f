import { readSync } from 'node:fs';
import { asError, codeOf } from '../../sys/errors.js';
import type { BorrowedFd } from '../../sys/fd.js';
import { FAILED, FdWatcher, READABLE } from '../../sys/watch.js';

/** When a frame reached the screen. */
export interface PageFlip {
  /** Nanoseconds on `CLOCK_MONOTONIC`. */
  readonly time: bigint;
  /** The count of vertical retraces, or 0 where there is none. */
  readonly sequence: bigint;
}

const FLIP_COMPLETE = 2;
/** The words of a `struct drm_event_vblank`. Its length is in bytes. */
const AT = { type: 0, length: 1, serial: 2, seconds: 4, microseconds: 5, sequence: 6 };

/** Not reset with the screen: a flip that was pending at its end is still in the file's queue. */
let lastSerial = 0;

/** Hears once how a commit has ended. */
export type FlipListener = (outcome: PageFlip | Error) => void;

/** Reads page flips from the event loop, which is kept awake only while one is awaited. */
export class Flips implements Disposable {
  readonly #fd: BorrowedFd;
  readonly #watcher: FdWatcher;
  readonly #events = new Uint8Array(1024);
  readonly #words = new Uint32Array(this.#events.buffer);
  #serial = 0;
  #listener: FlipListener | undefined;

  constructor(fd: BorrowedFd) {
    this.#fd = fd;
    this.#watcher = new FdWatcher(fd, (events) => this.#onReady(events));
  }

  /** A serial for the event of the next commit. Throws while one is pending. */
  nextSerial(): number {
    if (this.#listener) throw new Error('a commit is still pending');
    return (this.#serial = lastSerial = (lastSerial + 1) >>> 0);
  }

  /** Waits for the event that carries the latest serial. */
  listen(listener: FlipListener): void {
    this.#listener = listener;
    this.#watcher.watch(READABLE);
    this.#watcher.keepAlive(true);
  }

  /** `commit` must ask for an event that carries the serial. What it throws is thrown at once. */
  after(commit: (serial: number) => void): Promise<PageFlip> {
    commit(this.nextSerial());
    return new Promise((resolve, reject) =>
      this.listen((outcome) => (outcome instanceof Error ? reject(outcome) : resolve(outcome))),
    );
  }

  [Symbol.dispose](): void {
    this.#watcher[Symbol.dispose]();
  }

  #onReady(events: number): void {
    const listener = this.#listener;
    // Pausing after each flip would cost two system calls a frame.
    if (!listener) return this.#watcher.watch(0);
    const outcome = events & FAILED ? new Error('the display is gone') : this.#read();
    if (!outcome) return;
    this.#listener = undefined;
    this.#watcher.keepAlive(false);
    listener(outcome);
  }

  #read(): PageFlip | Error | undefined {
    let length: number;
    try {
      length = readSync(this.#fd.raw, this.#events, 0, this.#events.length, null) / 4;
    } catch (error) {
      return codeOf(error) === 'EAGAIN' ? undefined : asError(error);
    }
    for (let at = 0; at < length; at += this.#word(at + AT.length) / 4) {
      if (this.#word(at + AT.type) !== FLIP_COMPLETE) continue;
      if (this.#word(at + AT.serial) !== this.#serial) continue;
      const microseconds = this.#word(at + AT.seconds) * 1e6 + this.#word(at + AT.microseconds);
      return { time: BigInt(microseconds) * 1000n, sequence: BigInt(this.#word(at + AT.sequence)) };
    }
    return undefined;
  }

  #word(index: number): number {
    return this.#words[index] ?? 0;
  }
}
