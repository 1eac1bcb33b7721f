import type { Display, WlBuffer, WlSurface, WpPresentation } from '../wayland/index.js';
import { deadline, PATIENCE } from './deadline.js';
import { Feedback, type Presentation } from './feedback.js';
import { WindowSurface } from './window-surface.js';

export type { Presentation };

export interface Picture {
  readonly buffer: WlBuffer;
  readonly width: number;
  readonly height: number;
  /** Sets whatever else must be committed together with the buffer. */
  readonly onAttach: () => void;
  /** From here on, the compositor has the buffer. */
  readonly onCommit: () => void;
  /** Instead of `onCommit`: a newer picture has taken its place. */
  readonly onReplaced: () => void;
  /** Gives the compositor the buffer once more, or returns false if it has been reused. */
  readonly lendAgain: () => boolean;
}

interface Queued extends Picture {
  /** The caller of `present` hears only of the first call. */
  readonly settle: (presentation: Presentation | undefined) => void;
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
  readonly #display: Display;
  readonly #surface: WlSurface;
  readonly #window: WindowSurface | undefined;
  readonly #feedback: Feedback;
  readonly #onFailure: (error: Error) => void;
  readonly #mailbox: boolean;
  readonly #queue: Queued[] = [];
  /** Queued, or committed and not yet heard of. */
  readonly #unsettled = new Set<Queued>();
  /** The latest commit, until the next may follow it. */
  #inFlight: { readonly frame: Queued; readonly wait: Disposable } | undefined;
  #callback: 'none' | 'due' | 'overdue' = 'none';
  #visibility: 'unknown' | 'visible' | 'hidden' = 'unknown';
  #refreshMs = USUAL_REFRESH_MS;
  #open = true;

  constructor(parts: PresenterParts, onFailure: (error: Error) => void) {
    const { display, surface, presentation } = parts;
    this.#display = display;
    this.#surface = surface;
    this.#window = surface instanceof WindowSurface ? surface : undefined;
    this.#feedback = new Feedback(display, presentation);
    this.#onFailure = onFailure;
    this.#mailbox = parts.presentMode === 'mailbox';
  }

  /** Resolves with nothing if the frame was never shown. */
  present(picture: Picture): Promise<Presentation | undefined> {
    if (!this.#open) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      const frame: Queued = {
        ...picture,
        settle: (presentation) => {
          this.#unsettled.delete(frame);
          resolve(presentation);
          if (presentation) this.#seen(frame, presentation);
        },
      };
      this.#unsettled.add(frame);
      const replaced = this.#mailbox ? this.#queue.pop() : undefined;
      this.#queue.push(frame);
      replaced?.settle(undefined);
      replaced?.onReplaced();
      if (!this.#inFlight) this.#commitNext();
    });
  }

  [Symbol.dispose](): void {
    this.#open = false;
    this.#queue.length = 0;
    this.#feedback[Symbol.dispose]();
    for (const frame of this.#unsettled) frame.settle(undefined);
    if (this.#inFlight) this.#commitNext();
  }

  #commitNext(): void {
    this.#inFlight?.wait[Symbol.dispose]();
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
    this.#attach(frame);
    if (this.#callback === 'none') {
      surface.frame().on({ done: () => this.#called() });
      this.#callback = 'due';
    }
    this.#feedback.request(surface, frame);
    this.#window?.beginFrame(() => {
      if (frame.lendAgain()) this.#attach(frame);
    });
    surface.commit();
    this.#inFlight = { frame, wait: deadline(this.#display, this.#patience, () => this.#missed()) };
    frame.onCommit();
  }

  #attach({ buffer, width, height, onAttach }: Picture): void {
    const surface = this.#surface;
    onAttach();
    surface.attach(buffer, 0, 0);
    if (surface.supports('damageBuffer')) surface.damageBuffer(0, 0, width, height);
    else surface.damage(0, 0, 2 ** 31 - 1, 2 ** 31 - 1);
    if (this.#window) this.#window.picture = { width, height };
  }

  get #patience(): readonly number[] {
    if (this.#visibility === 'hidden') return [this.#refreshMs];
    const steps = this.#visibility === 'unknown' ? FIRST_PATIENCE : PATIENCE;
    return steps.map((step) => Math.max(step, 2 * this.#refreshMs));
  }

  #called(): void {
    this.#callback = 'none';
    this.#visibility = 'visible';
    if (!this.#inFlight) return;
    this.#feedback.drawn(this.#inFlight.frame);
    this.#commitNext();
  }

  #missed(): void {
    this.#callback = 'overdue';
    this.#visibility = 'hidden';
    this.#inFlight?.frame.settle(undefined);
    this.#commitNext();
  }

  /** Where callbacks are withheld from a surface that is shown all the same, feedback sets the pace. */
  #seen(frame: Queued, { refresh }: Presentation): void {
    if (refresh > 0) this.#refreshMs = Math.floor(refresh / 1e6);
    if (this.#callback !== 'overdue') return;
    this.#visibility = 'visible';
    if (this.#inFlight?.frame === frame) this.#commitNext();
  }
}
