import { type Handlers, handlersOf } from '../wayland/entry.js';
import {
  type Display,
  type WlBuffer,
  WlCallback,
  type WlSurface,
  type WpPresentation,
} from '../wayland/index.js';
import { Deadline, PATIENCE } from './deadline.js';
import { type Committed, Feedback, type Presentation } from './feedback.js';
import type { Size } from './window-layout.js';
import { WindowSurface } from './window-surface.js';

export type { Presentation };

/** One buffer of a swapchain. The same picture is presented again and again. */
export interface Picture {
  readonly buffer: WlBuffer;
  readonly size: Size;
  /** Sets whatever else must be committed together with the buffer. */
  readonly onAttach: () => void;
  /** From here on, the compositor has the buffer. */
  readonly onCommit: () => void;
  /** Instead of `onCommit`: a newer picture has taken its place. */
  readonly onReplaced: () => void;
  /** Gives the compositor the buffer once more, or returns false if it has been reused. */
  readonly lendAgain: () => boolean;
}

/** One call of `present`. */
class Queued implements Committed {
  readonly picture: Picture;
  readonly outcome: Promise<Presentation | undefined>;
  asked = false;
  settled = false;
  readonly #onSettled: (frame: Queued, presentation: Presentation | undefined) => void;
  #resolve: ((presentation: Presentation | undefined) => void) | undefined;

  constructor(
    picture: Picture,
    onSettled: (frame: Queued, presentation: Presentation | undefined) => void,
  ) {
    this.picture = picture;
    this.#onSettled = onSettled;
    this.outcome = new Promise((resolve) => (this.#resolve = resolve));
  }

  /** The caller of `present` hears only of the first call. */
  settle(presentation: Presentation | undefined): void {
    this.settled = true;
    this.#resolve?.(presentation);
    this.#onSettled(this, presentation);
  }
}

export interface PresenterParts {
  readonly display: Display;
  readonly surface: WlSurface;
  readonly presentation: WpPresentation | undefined;
  readonly presentMode?: 'fifo' | 'mailbox' | undefined;
}

/** The pace of a hidden surface whose refresh rate was never told. */
const USUAL_REFRESH_MS = 16;

/** Until a first frame is drawn, a display may still be waking up or setting its mode. */
const FIRST_PATIENCE = [1500, 1500] as const;

/**
 * Commits buffers to a surface in order, one for each frame callback, so that none is skipped. In
 * mailbox mode only the newest waits for its turn.
 *
 * Compositors send no callbacks to a surface that cannot be seen. Once one is overdue the surface
 * counts as hidden: frames are committed by the clock, and settle as never shown. No further callback
 * is asked for meanwhile, since they would pile up in the compositor.
 */
export class Presenter implements Disposable {
  readonly #surface: WlSurface;
  readonly #window: WindowSurface | undefined;
  readonly #feedback: Feedback;
  readonly #onFailure: (error: Error) => void;
  readonly #mailbox: boolean;
  readonly #hasDamageBuffer: boolean;
  readonly #callbackHandlers: Handlers;
  /** For the callback of the frame in flight. */
  readonly #deadline: Deadline;
  readonly #queue: Queued[] = [];
  /** Queued, or committed and not yet heard of. */
  readonly #unsettled = new Set<Queued>();
  /** The latest commit, until the next may follow it. */
  #inFlight: Queued | undefined;
  #latest: Picture | undefined;
  #callback: 'none' | 'due' | 'overdue' = 'none';
  #visibility: 'unknown' | 'visible' | 'hidden' = 'unknown';
  #refreshMs = USUAL_REFRESH_MS;
  #open = true;

  constructor(parts: PresenterParts, onFailure: (error: Error) => void) {
    const { display, surface, presentation } = parts;
    this.#surface = surface;
    this.#window = surface instanceof WindowSurface ? surface : undefined;
    this.#feedback = new Feedback(display, presentation);
    this.#onFailure = onFailure;
    this.#mailbox = parts.presentMode === 'mailbox';
    this.#hasDamageBuffer = surface.supports('damageBuffer');
    this.#callbackHandlers = handlersOf(WlCallback.interface.events, {
      done: () => this.#called(),
    });
    this.#deadline = new Deadline(display, () => this.#missed());
  }

  /** Resolves with nothing if the frame was never shown. */
  present(picture: Picture): Promise<Presentation | undefined> {
    if (!this.#open) return Promise.resolve(undefined);
    const frame = new Queued(picture, this.#onSettled);
    this.#unsettled.add(frame);
    const replaced = this.#mailbox ? this.#queue.pop() : undefined;
    this.#queue.push(frame);
    replaced?.settle(undefined);
    replaced?.picture.onReplaced();
    if (!this.#inFlight) this.#commitNext();
    return frame.outcome;
  }

  [Symbol.dispose](): void {
    this.#open = false;
    this.#queue.length = 0;
    this.#feedback[Symbol.dispose]();
    for (const frame of this.#unsettled) frame.settle(undefined);
    if (this.#inFlight) this.#commitNext();
    this.#deadline[Symbol.dispose]();
  }

  #commitNext(): void {
    this.#deadline.cancel();
    this.#inFlight = undefined;
    const next = this.#queue.shift();
    try {
      if (next) this.#commit(next);
      else this.#window?.endFrame();
    } catch (error) {
      this.#onFailure(error as Error);
    }
  }

  /** Throws if the compositor has deleted one of the objects. */
  #commit(frame: Queued): void {
    const surface = this.#surface;
    const { picture } = frame;
    const { connection } = surface.$entry.endpoint;
    connection.cork();
    try {
      this.#attach(picture);
      if (this.#callback === 'none') {
        surface.frame().$entry.handlers = this.#callbackHandlers;
        this.#callback = 'due';
      }
      this.#feedback.request(surface, frame);
      this.#latest = picture;
      this.#window?.beginFrame(this.#attachAgain);
      surface.commit();
    } finally {
      connection.uncork();
    }
    this.#inFlight = frame;
    this.#deadline.start(this.#patience);
    picture.onCommit();
  }

  #attach({ buffer, size, onAttach }: Picture): void {
    const surface = this.#surface;
    onAttach();
    surface.attach(buffer, 0, 0);
    if (this.#hasDamageBuffer) surface.damageBuffer(0, 0, size.width, size.height);
    else surface.damage(0, 0, 2 ** 31 - 1, 2 ** 31 - 1);
    if (this.#window) this.#window.picture = size;
  }

  readonly #attachAgain = (): void => {
    if (this.#latest?.lendAgain()) this.#attach(this.#latest);
  };

  get #patience(): readonly number[] {
    if (this.#visibility === 'hidden') return [this.#refreshMs];
    const steps = this.#visibility === 'unknown' ? FIRST_PATIENCE : PATIENCE;
    const least = 2 * this.#refreshMs;
    return least <= steps[0] ? steps : steps.map((step) => Math.max(step, least));
  }

  #called(): void {
    this.#callback = 'none';
    this.#visibility = 'visible';
    if (!this.#inFlight) return;
    this.#feedback.drawn(this.#inFlight);
    this.#commitNext();
  }

  #missed(): void {
    this.#callback = 'overdue';
    this.#visibility = 'hidden';
    this.#inFlight?.settle(undefined);
    this.#commitNext();
  }

  readonly #onSettled = (frame: Queued, presentation: Presentation | undefined): void => {
    this.#unsettled.delete(frame);
    if (presentation) this.#seen(frame, presentation);
  };

  /** Where callbacks are withheld from a surface that is shown all the same, feedback sets the pace. */
  #seen(frame: Queued, { refresh }: Presentation): void {
    if (refresh > 0) this.#refreshMs = Math.floor(refresh / 1e6);
    if (this.#callback !== 'overdue') return;
    this.#visibility = 'visible';
    if (this.#inFlight === frame) this.#commitNext();
  }
}
