import type { SharedBuffer } from '../buffers/buffer.js';
import type { CompositorDevice } from '../devices/compositor/compositor.js';
import { DISPLAY_BUFFERS } from '../devices/compositor/description.js';
import type { Request } from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import type { Closable } from '../sys/closable.js';
import type { Display, WlBuffer, WlSurface, WpPresentation } from '../wayland/index.js';
import type { Collection, Showing } from './collection.js';
import type { SurfaceColors } from './colors.js';
import { Deadline, PATIENCE } from './deadline.js';
import type { Presentation } from './feedback.js';
import type { Generation } from './generation.js';
import { HoardWarning } from './hoard.js';
import { type Picture, Presenter } from './presenter.js';
import { type Slot, UNUSED } from './slot.js';

/**
 * A buffer that is the caller's to fill. Close it when done with it, presented or not. It comes
 * round again once the compositor has let go too.
 */
export interface Frame extends Closable {
  readonly buffer: SharedBuffer;
  readonly generation: Generation;
  /** Its place in `generation.buffers`. */
  readonly index: number;
  /**
   * Queues the frame for the screen, behind those presented before it, or in mailbox mode in place
   * of one that still waits. Resolves once it is shown, or with nothing if it never was. It does not
   * reject: `acquire` reports a lost compositor.
   */
  present(): Promise<Presentation | undefined>;
}

interface Acquirer {
  resolve(frame: Frame): void;
  reject(error: Error): void;
}

/** @internal */
export interface SwapchainParts {
  readonly display: Display;
  readonly surface: WlSurface;
  readonly compositor: CompositorDevice;
  readonly colors: SurfaceColors;
  readonly presentation: WpPresentation | undefined;
  readonly presentMode?: 'fifo' | 'mailbox' | undefined;
  open(prepare: Showing['prepare'], onGeneration: (generation: Generation) => void): Collection;
}

/**
 * Streams a collection's buffers to a surface. It follows the collection from one generation to the
 * next: frames that are already acquired or queued are still shown, in order.
 */
export class Swapchain implements Closable {
  /** To invite other members, to pin the buffers, or to commit a whole new request. */
  readonly collection: Collection;
  /** @internal */
  readonly cleanup = new Cleanup();
  readonly #compositor: CompositorDevice;
  readonly #colors: SurfaceColors;
  readonly #presenter: Presenter;
  /** Of every generation that is still open. */
  #slots: readonly Slot[] = [];
  /** Of the current generation, longest unused first. */
  #free: Slot[] = [];
  readonly #acquirers: Acquirer[] = [];
  readonly #hoard = new HoardWarning(() => (this.#acquirers.length > 0 ? this.#hoarded() : 0));
  #commits = 0;
  /** The wait for a release that is overdue, while `acquire` has nothing else to give. */
  readonly #starving: Deadline;
  #releasesWithheld = false;
  #starting = false;
  #cause: Error | undefined;

  /** @internal Takes over `compositor`. */
  constructor(parts: SwapchainParts) {
    const { display, surface } = parts;
    this.#starving = new Deadline(display, () => this.#takeBack());
    this.#compositor = this.cleanup.use(parts.compositor);
    this.#colors = parts.colors;
    this.#presenter = new Presenter(parts, (error) => this.#stop(error));
    this.collection = this.cleanup.use(
      parts.open(
        (generation) => this.#prepare(generation),
        (generation) => {
          this.#free = this.#slots.filter((slot) => slot.generation === generation);
          // Later, so that the caller's `onGeneration` comes before the first frame.
          queueMicrotask(() => this.#serve());
        },
      ),
    );
    this.collection.disposal.defer(() => this.#stop(new Error('the collection has been disposed')));
    this.cleanup.use(
      surface.onDestroy(() => this.#stop(display.error ?? new Error('the surface is gone'))),
    );
  }

  /**
   * Waits for a buffer that nobody is using. The first call commits the collection, unless that has
   * been done. Rejects if there are no buffers to be had, or the compositor is gone.
   */
  acquire(): Promise<Frame> {
    if (this.#cause) return Promise.reject(this.#cause);
    const free = this.#acquirers.length === 0 ? this.#free.shift() : undefined;
    if (free) return Promise.resolve(this.#frameOf(free));
    return new Promise((resolve, reject) => {
      this.#acquirers.push({ resolve, reject });
      if (this.collection.current) this.#serve();
      else void this.#start();
    });
  }

  /**
   * Moves to buffers of another size, and keeps the rest of the request. Frames that are acquired
   * after it has resolved have that size.
   */
  resize(size: Pick<Request, 'width' | 'height'>): Promise<Generation> {
    return this.collection.resize(size);
  }

  /** Frames that the caller still has stay valid until they are disposed. */
  [Symbol.dispose](): void {
    this.#stop(new Error('the swapchain has been disposed'));
    this.cleanup[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  async #start(): Promise<void> {
    if (this.#starting) return;
    this.#starting = true;
    try {
      await this.collection.commit();
    } catch (error) {
      for (const acquirer of this.#acquirers.splice(0)) acquirer.reject(error as Error);
    }
    this.#starting = false;
  }

  async #prepare(generation: Generation): Promise<string | undefined> {
    const slots: Slot[] = [];
    const results = await Promise.allSettled(
      generation.buffers.map(async (buffer, index) => {
        const wlBuffer = await this.#compositor.importBuffer(buffer);
        if (typeof wlBuffer === 'string') throw new Error(wlBuffer);
        const slot = this.#slotFor(generation, index, buffer, wlBuffer);
        generation.cleanup.use(wlBuffer).on({
          release: () => {
            this.#releasesWithheld = false;
            const isRecent = slot.shown === 'committed' && !this.#isPastShare(slot);
            slot.doubt = slot.doubt === 'owed' && isRecent ? 'heard' : undefined;
            if (!slot.doubt) this.#released(slot);
          },
        });
        slots[index] = slot;
      }),
    );
    const failed = results.find((result) => result.status === 'rejected');
    if (failed) return (failed.reason as Error).message;
    this.#slots = [...this.#slots, ...slots];
    generation.cleanup.defer(() => {
      this.#slots = this.#slots.filter((slot) => slot.generation !== generation);
    });
    return undefined;
  }

  #slotFor(generation: Generation, index: number, buffer: SharedBuffer, wlBuffer: WlBuffer): Slot {
    const { layout } = buffer;
    const picture: Picture = {
      buffer: wlBuffer,
      size: { width: layout.width, height: layout.height },
      onAttach: () => this.#colors.tell(wlBuffer, layout),
      onCommit: () => this.#committed(slot),
      onReplaced: () => this.#unshow(slot),
      lendAgain: () => this.#lendAgain(slot),
    };
    const slot: Slot = { generation, index, buffer, picture, ...UNUSED };
    return slot;
  }

  #serve(): void {
    const acquirers = this.#acquirers;
    while (acquirers.length > 0) {
      const slot = this.#free.shift();
      if (!slot) break;
      acquirers.shift()?.resolve(this.#frameOf(slot));
    }
    this.#hoard.update();
    if (acquirers.length === 0 || !this.#overdue()) this.#starving.cancel();
    else if (!this.#starving.running) this.#starving.start(this.#releasesWithheld ? [0] : PATIENCE);
  }

  /** How many frames the caller has, if every other buffer is the one that stays on screen. Else 0. */
  #hoarded(): number {
    const { current } = this.collection;
    let held = 0;
    for (const slot of this.#slots) {
      if (slot.generation !== current) continue;
      if (slot.shown === 'queued') return 0;
      if (slot.acquired) held++;
      else if (slot.shown !== 'committed' || slot.commit !== this.#commits) return 0;
    }
    return held;
  }

  /** The compositor's share of the buffers is the latest two commits. */
  #isPastShare(slot: Slot): boolean {
    return slot.commit <= this.#commits - DISPLAY_BUFFERS.held;
  }

  /** The oldest buffer that the compositor keeps beyond its share. */
  #overdue(): Slot | undefined {
    let oldest: Slot | undefined;
    for (const slot of this.#slots) {
      if (slot.shown !== 'committed' || slot.fence || !this.#isPastShare(slot)) continue;
      if (!oldest || slot.commit < oldest.commit) oldest = slot;
    }
    return oldest;
  }

  /** Writing to a buffer that was never released is no protocol error. At worst it tears a frame. */
  #takeBack(): void {
    this.#releasesWithheld = true;
    const slot = this.#overdue();
    if (slot) {
      slot.doubt = 'owed';
      this.#released(slot);
    }
    this.#serve();
  }

  #committed(slot: Slot): void {
    slot.shown &&= 'committed';
    slot.commit = ++this.#commits;
    slot.intact = true;
    for (const other of this.#slots) {
      if (other.doubt !== 'heard' || !this.#isPastShare(other)) continue;
      other.doubt = undefined;
      this.#released(other);
    }
    this.#serve();
  }

  /** Hands a free buffer to the caller. A frame's methods work unbound, so they are closures. */
  #frameOf(slot: Slot): Frame {
    const { buffer, generation, index } = slot;
    slot.hold = generation.hold();
    slot.acquired = true;
    slot.intact = false;
    let state: 'acquired' | 'presented' | 'disposed' = 'acquired';
    const present = (): Promise<Presentation | undefined> => {
      if (state !== 'acquired') throw new Error(`the frame has already been ${state}`);
      state = 'presented';
      if (!this.#cause) slot.shown = 'queued';
      return this.#presenter.present(slot.picture);
    };
    const close = (): void => {
      if (state === 'disposed') return;
      state = 'disposed';
      slot.acquired = false;
      this.#recycle(slot);
    };
    const frame = { buffer, generation, index, present, close } as Frame;
    // In a literal, V8 would define a computed key in its runtime.
    frame[Symbol.dispose] = close;
    return frame;
  }

  #lendAgain(slot: Slot): boolean {
    if (this.#cause || !slot.intact || !slot.picture.buffer.alive || slot.fence) return false;
    this.#free = this.#free.filter((other) => other !== slot);
    slot.hold ??= slot.generation.hold();
    if (slot.shown) slot.doubt = 'owed';
    slot.shown = 'committed';
    return true;
  }

  /** A GPU may still be reading after the release, and a camera does not wait for fences. */
  #released(slot: Slot): void {
    if (slot.shown !== 'committed' || slot.fence) return;
    if (slot.buffer.isIdle('write')) return this.#unshow(slot);
    slot.fence = slot.buffer.whenIdle('write', () => this.#unshow(slot));
  }

  #unshow(slot: Slot): void {
    slot.fence?.[Symbol.dispose]();
    slot.fence = undefined;
    slot.shown = undefined;
    this.#recycle(slot);
  }

  #recycle(slot: Slot): void {
    if (slot.acquired || slot.shown || !slot.hold) return;
    slot.hold[Symbol.dispose]();
    slot.hold = undefined;
    if (slot.generation !== this.collection.current) return;
    this.#free.push(slot);
    this.#serve();
  }

  #stop(cause: Error): void {
    this.#cause ??= cause;
    this.#hoard[Symbol.dispose]();
    this.#presenter[Symbol.dispose]();
    this.#starving[Symbol.dispose]();
    for (const acquirer of this.#acquirers.splice(0)) acquirer.reject(cause);
    for (const slot of this.#slots) this.#unshow(slot);
  }
}
