import { messageOf } from '../sys/errors.js';
import type { OwnedFd } from '../sys/fd.js';
import { hangUp, MAX_FDS_PER_SEND, receive } from '../sys/socket.js';
import { afterThisTurn, FdWatcher, READABLE, WRITABLE } from '../sys/watch.js';
import { Decoder, type Encoder } from './codec.js';
import { INVALID_METHOD, NO_MEMORY, WireError } from './errors.js';
import type { ConnectionLimits } from './limits.js';
import type { Meters } from './meter.js';
import { SendQueue } from './send-queue.js';

// In one turn of the event loop a connection gets one read, and dispatches it in batches until its
// time is up. A batch holds the messages of a frame, so those are never split.
const READ_BYTES = 32 * 1024;
const BATCH_MESSAGES = 16;
const TURN_MS = 2;

/** This many bytes of answers go out between batches, so that the peer can work on them meanwhile. */
const EARLY_FLUSH_BYTES = 4096;

/** Nothing signals that fds can be sent again, so a stalled queue is retried, ever less often. */
const MAX_RETRY_MS = 500;

/** Shared by all connections: each keeps only the bytes that it could not dispatch. */
const decoder = new Decoder(READ_BYTES);

export interface Receiver {
  /** Handles the decoder's current message. */
  dispatch(decoder: Decoder): void;
  /** Reading, writing or `dispatch` went wrong. The receiver is expected to call `end`. */
  fail(error: unknown): void;
  /** The socket is closed. Called once. */
  closed(): void;
}

/** One socket on the event loop: frames what arrives, and flushes what is queued once a turn. */
export class Connection {
  /** Whether an fd that there was no room for arrives as a closed one, rather than as a failure. */
  survivesLostFds = false;
  readonly #socket: OwnedFd;
  readonly #watcher: FdWatcher;
  readonly #receiver: Receiver;
  readonly #limits: ConnectionLimits;
  readonly #meters: Meters;
  readonly #queue = new SendQueue();
  readonly #fds: OwnedFd[] = [];
  #unread: Uint8Array | undefined;
  #state: 'open' | 'ending' | 'closed' = 'open';
  /** Whether `#settle` is going to run without being asked again. */
  #settling = false;
  /** Whether the last turn ran out of time. Reading waits until the rest is dispatched. */
  #behind = false;
  #corked = false;
  #full = false;
  #retry: NodeJS.Timeout | undefined;
  #retryMs = 1;

  /** Takes over `socket`, unless it throws. */
  constructor(socket: OwnedFd, limits: ConnectionLimits, meters: Meters, receiver: Receiver) {
    this.#watcher = new FdWatcher(socket, (events) => this.#onReady(events));
    this.#watcher.closeWithWorker(socket);
    this.#socket = socket.move();
    this.#limits = limits;
    this.#meters = meters;
    this.#receiver = receiver;
    this.#watch();
  }

  get open(): boolean {
    return this.#state === 'open';
  }

  /** Queues the encoder's message. Trouble goes to the receiver, never to the sender. */
  send(encoder: Encoder): void {
    if (this.#state !== 'open') return;
    const queue = this.#queue;
    try {
      queue.push(encoder);
    } catch (error) {
      return this.#receiver.fail(error);
    }
    const { byteCount, fdCount } = queue;
    // A full batch of fds needs a `sendmsg` of its own anyway, and sending it frees the duplicates.
    const batched = fdCount > MAX_FDS_PER_SEND && this.#canFlush;
    if (batched || byteCount > this.#limits.queuedBytes || fdCount > this.#limits.queuedFds) {
      this.flush();
    }
    if (!this.#settling && !this.#corked) this.#settleSoon();
  }

  /** Until `uncork`, sending arranges no flush. For a sender that knows when it has finished. */
  cork(): void {
    this.#corked = true;
  }

  /** Flushes now, unless that is about to happen anyway. */
  uncork(): void {
    this.#corked = false;
    if (!this.#settling && this.#state === 'open') this.flush();
  }

  takeFd(): OwnedFd {
    const fd = this.#fds.shift();
    if (!fd) throw new WireError(INVALID_METHOD, 'a file descriptor is missing');
    return fd;
  }

  /** Writes as much as the socket takes now. The rest follows when there is room. */
  flush(): void {
    if (this.#state === 'closed') return;
    try {
      const queued = this.#queue.byteCount;
      const result = this.#queue.flush(this.#socket);
      // A peer that hung up may have said why, so the connection lasts until that is read.
      if (result === 'gone') this.#queue.clear();
      if (this.#queue.byteCount < queued) this.#retryMs = 1;
      if (result === 'too-many-fds') this.#retryLater();
      this.#full = result === 'full';
      this.#watch();
      this.#checkBacklog();
    } catch (error) {
      // Part of a message may have gone, so nothing can follow it, not even the error.
      this.end();
      this.#queue.clear();
      this.#receiver.fail(error instanceof WireError ? error : writeFailure(error));
    }
  }

  /** Stops dispatching and sending at once, and closes when the running code has returned. */
  end(): void {
    if (!this.open) return;
    this.#state = 'ending';
    this.#settleSoon();
  }

  close(): void {
    if (this.#state === 'closed') return;
    this.#state = 'ending';
    this.flush();
    this.#state = 'closed';
    clearTimeout(this.#retry);
    this.#queue.clear();
    this.#unread = undefined;
    for (const fd of this.#fds.splice(0)) fd[Symbol.dispose]();
    this.#watcher[Symbol.dispose]();
    hangUp(this.#socket);
    for (const meter of Object.values(this.#meters)) meter.release();
    this.#receiver.closed();
  }

  get #canFlush(): boolean {
    return !this.#full && !this.#retry;
  }

  #onReady(events: number): void {
    // After a poll error, too, the peer's last words are still there to be read.
    if (events === WRITABLE || this.#behind) this.#settle();
    else this.#turn();
  }

  #turn(): void {
    this.#settling = true;
    try {
      if (this.open) this.#readAndDispatch();
    } catch (error) {
      this.#receiver.fail(error);
    }
    this.#settle();
    if (this.#behind && this.open) setImmediate(() => this.#turn());
  }

  #readAndDispatch(): void {
    let end = this.#unread?.length ?? 0;
    if (this.#unread) decoder.bytes.set(this.#unread);
    if (!this.#behind) end += this.#read(end);
    const done = this.#dispatch(end);
    this.#unread = done < end ? new Uint8Array(decoder.bytes.subarray(done, end)) : undefined;
    this.#meters.unclaimedFds.set(this.#fds.length);
    const excess = this.#fds.length > 0 && !this.#behind && this.#meters.unclaimedFds.excess();
    if (excess) throw excess;
  }

  #read(offset: number): number {
    const received = receive(this.#socket, decoder.bytes, offset, this.#fds, this.survivesLostFds);
    if (typeof received === 'number') return received;
    if (received === 'lost-fds') {
      const problem = 'file descriptors were lost: too many are open';
      throw new WireError(NO_MEMORY, problem);
    }
    if (received === 'gone') this.end();
    return 0;
  }

  /** Returns how many bytes it used. */
  #dispatch(end: number): number {
    let at = 0;
    let deadline = 0;
    this.#behind = false;
    for (let count = 1; this.#state === 'open'; count++) {
      const size = decoder.frame(at, end);
      if (size === 0) break;
      // A short read cannot hold more than a batch, and does without the clock.
      if (count === 1 && end > BATCH_MESSAGES * 8) deadline = performance.now() + TURN_MS;
      at += size;
      this.#receiver.dispatch(decoder);
      if (count % BATCH_MESSAGES !== 0 || at === end) continue;
      if (this.#queue.byteCount >= EARLY_FLUSH_BYTES && this.#canFlush) this.flush();
      this.#behind = performance.now() > deadline;
      if (this.#behind) break;
    }
    return at;
  }

  readonly #settle = (): void => {
    this.#settling = false;
    if (this.#state === 'open') this.flush();
    if (this.#state !== 'open') this.close();
  };

  #settleSoon(): void {
    if (this.#settling) return;
    this.#settling = true;
    afterThisTurn(this.#settle);
  }

  /** Only a connection that has a backlog itself can be blamed for its identity's. */
  #checkBacklog(): void {
    const { byteCount, fdCount } = this.#queue;
    this.#meters.queuedBytes.set(byteCount);
    if (byteCount === 0 || !this.open) return;
    const excess = this.#meters.queuedBytes.excess();
    if (excess) throw excess;
    const { queuedFds } = this.#limits;
    if (fdCount > queuedFds) {
      throw new WireError(NO_MEMORY, `more than ${queuedFds} fds are waiting to be read`);
    }
  }

  #retryLater(): void {
    this.#retry ??= setTimeout(() => {
      this.#retry = undefined;
      this.#retryMs = Math.min(2 * this.#retryMs, MAX_RETRY_MS);
      this.#settle();
    }, this.#retryMs);
  }

  #watch(): void {
    this.#watcher.watch((this.#behind ? 0 : READABLE) | (this.#full ? WRITABLE : 0));
  }
}

function writeFailure(error: unknown): WireError {
  return new WireError(NO_MEMORY, `cannot write: ${messageOf(error)}`);
}
