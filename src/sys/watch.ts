import { isMainThread } from 'node:worker_threads';
import { coreAddon } from './addon.js';
import { type BorrowedFd, type OwnedFd, watchersByFd } from './fd.js';

type Handle = { readonly watcher: unique symbol };

const native = coreAddon<{
  watcherCreate(fd: number, onReady: (events: number) => void): Handle;
  watcherWatch(handle: Handle, events: number): void;
  watcherKeepAlive(handle: Handle, keep: boolean): void;
  watcherCloseWithThread(handle: Handle, fd: number): void;
  watcherClose(handle: Handle): void;
}>();

export const READABLE = 1;
export const WRITABLE = 2;
/** The other end has been closed, or a socket shut down for reading. Data alone is not that. */
export const HUNG_UP = 4;
/** `POLLPRI`, with which V4L2 announces an event. */
export const PRIORITY = 8;
/** The fd polled as an error. The watcher has stopped, though data may still be there to read. */
export const FAILED = 1 << 8;

const afterwards: (() => void)[] = [];
let inCallback = false;

function runAfterwards(): void {
  try {
    for (let action = afterwards.shift(); action; action = afterwards.shift()) action();
  } finally {
    if (afterwards.length > 0) setImmediate(runAfterwards);
  }
}

/**
 * Runs `action` once the running code has returned. In a watcher's callback that is at its end, which
 * costs far less than the `setImmediate` that it takes anywhere else.
 */
export function afterThisTurn(action: () => void): void {
  if (afterwards.push(action) === 1 && !inCallback) setImmediate(runAfterwards);
}

/**
 * Calls back from the event loop while an fd is ready. An fd can have one watcher, which stops
 * when its `OwnedFd` is closed. Watching makes the open file non-blocking.
 */
export class FdWatcher implements Disposable {
  readonly #raw: number;
  #handle: Handle | undefined;
  #events = 0;

  constructor(fd: BorrowedFd, onReady: (events: number) => void) {
    this.#raw = fd.raw;
    this.#handle = native.watcherCreate(this.#raw, (events) => {
      if (events < 0) this.#events = 0;
      inCallback = true;
      try {
        onReady(events < 0 ? FAILED : events);
      } finally {
        inCallback = false;
        if (afterwards.length > 0) runAfterwards();
      }
    });
    watchersByFd.set(this.#raw, (watchersByFd.get(this.#raw) ?? new Set()).add(this));
  }

  /** Sets what to wait for: any of `READABLE`, `WRITABLE`, `HUNG_UP` and `PRIORITY`, or 0 to pause. */
  watch(events: number): void {
    if (!this.#handle || events === this.#events) return;
    native.watcherWatch(this.#handle, events);
    this.#events = events;
  }

  /** Whether watching keeps the process running, as it does at first. It takes no system call. */
  keepAlive(keep: boolean): void {
    if (this.#handle) native.watcherKeepAlive(this.#handle, keep);
  }

  /** Has the watched fd closed if this Worker ends first, when its owner can no longer do so. */
  closeWithWorker(fd: OwnedFd): void {
    if (this.#handle && !isMainThread) native.watcherCloseWithThread(this.#handle, fd.raw);
  }

  [Symbol.dispose](): void {
    if (this.#handle) native.watcherClose(this.#handle);
    this.#handle = undefined;
    const watchers = watchersByFd.get(this.#raw);
    if (watchers?.delete(this) && watchers.size === 0) watchersByFd.delete(this.#raw);
  }
}
