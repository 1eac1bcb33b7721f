import { constants, fstatSync, lstatSync, rmSync } from 'node:fs';
import { Cleanup } from '../sys/cleanup.js';
import { type Closable, closable } from '../sys/closable.js';
import { codeOf, messageOf } from '../sys/errors.js';
import { OwnedFd } from '../sys/fd.js';
import { setStatusFlag } from '../sys/read.js';
import { accept, connectTo, listenAt, tryLock } from '../sys/socket.js';
import { FdWatcher, HUNG_UP, READABLE } from '../sys/watch.js';
import type { Logger } from './debug.js';
import { socketPath } from './socket-path.js';

/** A socket that a server listens on. Disposing it removes its files and keeps its clients. */
export interface ListeningSocket extends Closable {
  /** What a client sets `WAYLAND_DISPLAY` to. */
  readonly name: string;
  readonly path: string;
}

/** Not `wayland-0`: clients fall back to it, and would end up here without being sent. */
const AUTOMATIC_NAMES = Array.from({ length: 32 }, (_, index) => `wayland-${index + 1}`);
const ACCEPTS_PER_TURN = 16;
/** With no fd to spare, a waiting connection keeps the socket readable. Watching on would spin. */
const ACCEPT_PAUSE_MS = 100;

/** Listens on `name`, or on the first free `wayland-N`. */
export function openListeningSocket(
  name: string | undefined,
  onConnection: (socket: OwnedFd) => void,
  log: Logger,
): ListeningSocket {
  let failure: unknown;
  for (const candidate of name === undefined ? AUTOMATIC_NAMES : [name]) {
    try {
      const path = socketPath(candidate);
      using cleanup = new Cleanup();
      const socket = claim(path, cleanup);
      if (!socket) continue;
      cleanup.use(acceptFrom(socket, onConnection, log));
      const owned = cleanup.move();
      return { name: candidate, path, ...closable(() => owned.close()) };
    } catch (error) {
      // What another user left behind spoils one name, not the rest.
      failure ??= error;
    }
  }
  const problem =
    name === undefined
      ? `every socket from wayland-1 to wayland-${AUTOMATIC_NAMES.length} is in use`
      : `the socket ${socketPath(name)} is in use by another server`;
  throw failure ?? Object.assign(new Error(problem), { code: 'EADDRINUSE' });
}

/** Takes the lock file that libwayland takes, then the path. Undefined if another server has them. */
function claim(path: string, cleanup: Cleanup): OwnedFd | undefined {
  const lockPath = `${path}.lock`;
  try {
    const flags = constants.O_RDWR | constants.O_CREAT | constants.O_NOFOLLOW;
    const lock = cleanup.use(OwnedFd.open(lockPath, flags, 0o660));
    if (!tryLock(lock)) return undefined;
    // A server that was just leaving may have unlinked the file between our open and our lock.
    if (fstatSync(lock.raw).nlink === 0) return claim(path, cleanup);
    cleanup.defer(() => rmSync(lockPath, { force: true }));
    if (!removeStale(path)) return undefined;
    const socket = cleanup.use(listenAt(path));
    cleanup.defer(() => rmSync(path, { force: true }));
    return socket;
  } catch (cause) {
    const problem = codeOf(cause) === 'ENOENT' ? 'its directory does not exist' : messageOf(cause);
    const error = new Error(`cannot listen on ${path}: ${problem}`, { cause });
    throw Object.assign(error, { code: codeOf(cause) });
  }
}

/** Returns false if the socket is live, as that of a server that takes no lock may be. */
function removeStale(path: string): boolean {
  const existing = lstatSync(path, { throwIfNoEntry: false });
  if (!existing) return true;
  if (!existing.isSocket()) throw new Error('it exists and is not a socket');
  try {
    connectTo(path)[Symbol.dispose]();
    return false;
  } catch (error) {
    if (codeOf(error) !== 'ECONNREFUSED') return false;
  }
  rmSync(path);
  return true;
}

/** Accepts until the result is disposed, which must come before `listener` is closed. */
export function acceptFrom(
  listener: OwnedFd,
  onConnection: (socket: OwnedFd) => void,
  log: Logger,
): Disposable {
  let pause: NodeJS.Timeout | undefined;
  let failing = false;
  let open = true;
  const watcher = new FdWatcher(listener, (events) => {
    // Whoever else has the socket can shut it down, and then it stays readable with nobody to accept.
    if (events & HUNG_UP) return watcher.watch(0);
    try {
      for (let count = 0; open && count < ACCEPTS_PER_TURN; count++) {
        // It can also clear this flag, which all descriptors of a socket share.
        setStatusFlag(listener, constants.O_NONBLOCK, true);
        using socket = accept(listener);
        if (!socket) break;
        failing = false;
        onConnection(socket);
      }
    } catch (error) {
      if (!failing) log(`cannot accept clients for now: ${messageOf(error)}`);
      failing = true;
      watcher.watch(0);
      pause = setTimeout(() => watcher.watch(READABLE | HUNG_UP), ACCEPT_PAUSE_MS);
    }
  });
  watcher.closeWithWorker(listener);
  watcher.watch(READABLE | HUNG_UP);
  return {
    [Symbol.dispose]() {
      open = false;
      clearTimeout(pause);
      watcher[Symbol.dispose]();
    },
  };
}
