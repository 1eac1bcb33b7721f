import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { coreAddon } from './addon.js';
import { codeOf, withPath } from './errors.js';
import { type BorrowedFd, OwnedFd } from './fd.js';

/** Who was at the other end when the socket was connected. `pid` is 0 if it cannot be seen. */
export interface Credentials {
  readonly pid: number;
  readonly uid: number;
  readonly gid: number;
}

const native = coreAddon<{
  socketCreate(): number;
  socketPair(): [number, number];
  socketConnect(fd: number, path: string): void;
  socketListen(fd: number, path: string): void;
  socketAccept(fd: number): number;
  socketIsUnixStream(fd: number): boolean;
  socketIsListening(fd: number): boolean;
  socketPeer(fd: number): Credentials;
  socketUnread(fd: number): number;
  socketSend(fd: number, bytes: Uint8Array, start: number, end: number, fds?: number[]): number;
  socketReceive(fd: number, bytes: Uint8Array, start: number, end: number, fds: number[]): number;
  closeReceived(this: void, fd: number): void;
  closeConnection(this: void, fd: number): void;
  setCloseOnExec(fd: number): void;
  tryLockFile(fd: number): boolean;
}>();

/** The most fds that libwayland takes from one `recvmsg`. It would lose the rest. */
export const MAX_FDS_PER_SEND = 28;
/** The size of `sun_path`, less its terminator. */
export const MAX_SOCKET_PATH = 107;

const { EAGAIN, ECONNABORTED, ECONNRESET, EPIPE } = constants.errno;
// Node has no constant for it. This is its number on all but Alpha, MIPS, PA-RISC and SPARC.
const ETOOMANYREFS = 109;

function systemError(errno: number, syscall: string): Error {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(`${code}, ${syscall}`), { code, errno, syscall });
}

/** Two connected Unix sockets, close-on-exec and non-blocking. The caller owns both. */
export function socketPair(): [OwnedFd, OwnedFd] {
  const [first, second] = native.socketPair();
  return [new OwnedFd(first), new OwnedFd(second)];
}

function socketAt(path: string, attach: (fd: number, path: string) => void): OwnedFd {
  using socket = new OwnedFd(native.socketCreate());
  try {
    attach(socket.raw, path);
  } catch (error) {
    throw withPath(error, path);
  }
  return socket.move();
}

export function connectTo(path: string): OwnedFd {
  return socketAt(path, (fd) => native.socketConnect(fd, path));
}

export function listenAt(path: string): OwnedFd {
  return socketAt(path, (fd) => native.socketListen(fd, path));
}

/** The next waiting connection, if there is one. */
export function accept(listener: BorrowedFd): OwnedFd | undefined {
  const result = native.socketAccept(listener.raw);
  if (result >= 0) return new OwnedFd(result);
  if (result === -EAGAIN || result === -ECONNABORTED) return undefined;
  throw systemError(result, 'accept');
}

/** Checks that an fd from elsewhere is a Unix stream socket, and keeps it from child processes. */
export function claimSocket(fd: BorrowedFd): void {
  if (!native.socketIsUnixStream(fd.raw)) throw new Error('not a Unix stream socket');
  native.setCloseOnExec(fd.raw);
}

/** Whether an fd from elsewhere is a Unix stream socket that is ready to accept. */
export function isListening(fd: BorrowedFd): boolean {
  try {
    return native.socketIsUnixStream(fd.raw) && native.socketIsListening(fd.raw);
  } catch (error) {
    // The second is for an fd opened with O_PATH.
    if (codeOf(error) === 'ENOTSOCK' || codeOf(error) === 'EBADF') return false;
    throw error;
  }
}

/** Ends a connection and closes its socket, without blocking on any fds left unread in it. */
export function hangUp(socket: OwnedFd): void {
  socket.closedBy(native.closeConnection)[Symbol.dispose]();
}

export function peerCredentials(socket: BorrowedFd): Credentials {
  return native.socketPeer(socket.raw);
}

/** Whether the peer has read all that was sent to it. */
export function isDrained(socket: BorrowedFd): boolean {
  return native.socketUnread(socket.raw) === 0;
}

/** Takes an exclusive `flock` that lasts until the file is closed. False if someone else has it. */
export function tryLock(file: BorrowedFd): boolean {
  return native.tryLockFile(file.raw);
}

/**
 * Sends some of `bytes[start, end)`, with all of `fds`, and returns how many bytes went. Or nothing
 * goes: the socket is `full`, the peer is `gone`, or this user has `too-many-fds` unread in sockets.
 */
export function send(
  socket: BorrowedFd,
  bytes: Uint8Array,
  start: number,
  end: number,
  fds?: readonly BorrowedFd[],
): number | 'full' | 'gone' | 'too-many-fds' {
  const raw = fds?.map((fd) => fd.raw);
  const result = native.socketSend(socket.raw, bytes, start, end, raw);
  if (result >= 0) return result;
  if (result === -EAGAIN) return 'full';
  if (result === -EPIPE || result === -ECONNRESET) return 'gone';
  if (result === -ETOOMANYREFS) return 'too-many-fds';
  throw systemError(result, 'sendmsg');
}

const arrived: number[] = [];

/**
 * Reads into `bytes` from `start` on, appends any fds to `fds`, and returns how many bytes came.
 * `lost-fds` means that this process had none to spare. Disposing a received fd never blocks.
 * With `standIn`, one closed fd takes the place of those lost, and the bytes count as usual.
 */
export function receive(
  socket: BorrowedFd,
  bytes: Uint8Array,
  start: number,
  fds: OwnedFd[],
  standIn = false,
): number | 'empty' | 'gone' | 'lost-fds' {
  const result = native.socketReceive(socket.raw, bytes, start, bytes.length, arrived);
  if (arrived.length > 0) {
    for (const raw of arrived.splice(0)) {
      if (raw < 0 && !standIn) return 'lost-fds';
      fds.push(new OwnedFd(raw).closedBy(native.closeReceived));
    }
  }
  if (result > 0) return result;
  if (result === -EAGAIN) return 'empty';
  if (result === 0 || result === -ECONNRESET) return 'gone';
  throw systemError(result, 'recvmsg');
}
