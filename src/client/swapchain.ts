import type { SharedBuffer } from '../buffers/buffer.js';
import type { CompositorDevice } from '../devices/compositor/compositor.js';
import { DISPLAY_BUFFERS } from '../devices/compositor/description.js';
import type { Request } from '../negotiation/index.js';
import { Cleanup } from '../sys/cleanup.js';
import { type Closable, closable } from '../sys/closable.js';
import type { Display, WlBuffer, WlSurface, WpPresentation } from '../wayland/index.js';
import type { Collection, Showing } from './collection.js';
import type { SurfaceColors } from './colors.js';
import { deadline, PATIENCE } from './deadline.js';
import type { Presentation } from './feedback.js';
import type { Generation } from './generation.js';
import { HoardWarning } from './hoard.js';
import { Presenter } from './presenter.js';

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

interface Slot {
  readonly generation: Generation;
  readonly index: number;
  readonly buffer: SharedBuffer;
  readonly wlBuffer: WlBuffer;
  /** Keeps the generation open while the caller or the compositor has this buffer. */
  hold?: Disposable | undefined;
  acquired?: boolean;
  shown?: 'queued' | 'committed' | undefined;
  /** The number of the commit that last carried it. */
  commit: number;
  /** Whether it still holds the frame of that commit. */
  intact?: boolean;
  /**
   * It was reused with a release still `owed`, so the next one may be for the earlier commit. If that
   * one has been `heard`, the buffer comes round once it is past the compositor's share.
   */
  doubt?: 'owed' | 'heard' | undefined;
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
  readonly #display: Display;
  readonly #compositor: CompositorDevice;
  readonly #colors: SurfaceColors;
  readonly #presenter: Presenter;
  readonly #slots = new Map<Generation, Slot[]>();
  /** Of the current generation, longest unused first. */
  #free: Slot[] = [];
  readonly #acquirers: Acquirer[] = [];
  readonly #fences = new Map<Slot, Disposable>();
  readonly #hoard = new HoardWarning(() => (this.#acquirers.length > 0 ? this.#hoarded() : 0));
  #commits = 0;
  /** The wait for a release that is overdue, while `acquire` has nothing else to give. */
  #starving: Disposable | undefined;
  #releasesWithheld = false;
  #starting = false;
  #cause: Error | undefined;

  /** @internal Takes over `compositor`. */
  constructor(parts: SwapchainParts) {
    const { display, surface } = parts;
    this.#display = display;
    this.#compositor = this.cleanup.use(parts.compositor);
    this.#colors = parts.colors;
    this.#presenter = new Presenter(parts, (error) => this.#stop(error));
    this.collection = this.cleanup.use(
      parts.open(
        (generation) => this.#prepare(generation),
        (generation) => {
          this.#free = [...(this.#slots.get(generation) ?? [])];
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
        const slot: Slot = { generation, index, buffer, wlBuffer, commit: 0 };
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
    this.#slots.set(generation, slots);
    generation.cleanup.defer(() => this.#slots.delete(generation));
    return undefined;
  }

  #serve(): void {
    while (this.#acquirers.length > 0) {
      const slot = this.#free.shift();
      if (!slot) break;
      slot.hold = slot.generation.hold();
      slot.acquired = true;
      slot.intact = false;
      this.#acquirers.shift()?.resolve(this.#frameOf(slot));
    }
    this.#hoard.update();
    if (this.#acquirers.length > 0 && this.#overdue()) {
      const patience = this.#releasesWithheld ? [0] : PATIENCE;
      this.#starving ??= deadline(this.#display, patience, () => this.#takeBack());
    } else {
      this.#starving?.[Symbol.dispose]();
      this.#starving = undefined;
    }
  }

  /** How many frames the caller has, if every other buffer is the one that stays on screen. Else 0. */
  #hoarded(): number {
    const { current } = this.collection;
    let held = 0;
    for (const slot of (current && this.#slots.get(current)) ?? []) {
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
    return [...this.#slots.values()]
      .flat()
      .filter((slot) => slot.shown === 'committed' && this.#isPastShare(slot))
      .filter((slot) => !this.#fences.has(slot))
      .sort((a, b) => a.commit - b.commit)[0];
  }

  /** Writing to a buffer that was never released is no protocol error. At worst it tears a frame. */
  #takeBack(): void {
    this.#starving = undefined;
    this.#releasesWithheld = true;
    const slot = this.#overdue();
    if (slot) {
      slot.doubt = 'owed';
      this.#released(slot);
    }
    this.#serve();
  }

  #settleDoubts(): void {
    for (const slots of this.#slots.values()) {
      for (const slot of slots) {
        if (slot.doubt !== 'heard' || !this.#isPastShare(slot)) continue;
        slot.doubt = undefined;
        this.#released(slot);
      }
    }
  }

  #frameOf(slot: Slot): Frame {
    const { buffer, generation, index, wlBuffer } = slot;
    let state: 'acquired' | 'presented' | 'disposed' = 'acquired';
    return {
      buffer,
      generation,
      index,
      present: () => {
        if (state !== 'acquired') throw new Error(`the frame has already been ${state}`);
        state = 'presented';
        if (!this.#cause) slot.shown = 'queued';
        const { width, height } = buffer.layout;
        const onCommit = () => {
          slot.shown &&= 'committed';
          slot.commit = ++this.#commits;
          slot.intact = true;
          this.#settleDoubts();
          this.#serve();
        };
        const lendAgain = () => this.#lendAgain(slot);
        const onAttach = () => this.#colors.tell(wlBuffer, buffer.layout);
        const onReplaced = () => this.#unshow(slot);
        return this.#presenter.present({
          buffer: wlBuffer,
          width,
          height,
          onAttach,
          onCommit,
          onReplaced,
          lendAgain,
        });
      },
      ...closable(() => {
        if (state === 'disposed') return;
        state = 'disposed';
        slot.acquired = false;
        this.#recycle(slot);
      }),
    };
  }

  #lendAgain(slot: Slot): boolean {
    if (this.#cause || !slot.intact || !slot.wlBuffer.alive || this.#fences.has(slot)) return false;
    this.#free = this.#free.filter((other) => other !== slot);
    slot.hold ??= slot.generation.hold();
    if (slot.shown) slot.doubt = 'owed';
    slot.shown = 'committed';
    return true;
  }

  /** A GPU may still be reading after the release, and a camera does not wait for fences. */
  #released(slot: Slot): void {
    if (slot.shown !== 'committed' || this.#fences.has(slot)) return;
    if (slot.buffer.isIdle('write')) return this.#unshow(slot);
    this.#fences.set(
      slot,
      slot.buffer.whenIdle('write', () => this.#unshow(slot)),
    );
  }

  #unshow(slot: Slot): void {
    this.#fences.get(slot)?.[Symbol.dispose]();
    this.#fences.delete(slot);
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
    this.#starving?.[Symbol.dispose]();
    for (const acquirer of this.#acquirers.splice(0)) acquirer.reject(cause);
    for (const slot of [...this.#slots.values()].flat()) this.#unshow(slot);
  }
}
