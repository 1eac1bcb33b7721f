import {
  type Display,
  type WlSurface,
  type WpPresentation,
  WpPresentationFeedbackKind,
} from '../wayland/index.js';
import { fromHalves } from '../wayland/pieces.js';
import { deadline, PATIENCE } from './deadline.js';

/** When and how a frame reached the screen. */
export interface Presentation {
  /** Nanoseconds on the compositor's clock: nearly always that of `process.hrtime.bigint()`. */
  readonly time: bigint;
  /** Nanoseconds until the next refresh, or 0 when that is not known. */
  readonly refresh: number;
  /** Whether the compositor says that display hardware read the client's own buffer. */
  readonly zeroCopy: boolean;
}

interface Committed {
  settle(presentation: Presentation | undefined): void;
}

/** With triple buffering, this many frames can be drawn before the first of them is on screen. */
const MAX_LAG = 3;

/** A feedback object lives until it is answered. Past this many, only frames 16, 32, 64... ask. */
const MAX_UNANSWERED = 8;

/**
 * Finds out how frames were shown. wp_presentation tells, but some compositors offer it and then
 * leave it unanswered, as wlroots 0.15 does on a headless output. The frame callback then stands in.
 */
export class Feedback implements Disposable {
  readonly #display: Display;
  readonly #presentation: WpPresentation | undefined;
  readonly #asked = new WeakSet<Committed>();
  /** Frames that have had their callback and no feedback, oldest first. */
  readonly #lagging = new Map<Committed, { guess: Presentation; wait: Disposable }>();
  /** Frames committed since the last answer. */
  #unanswered = 0;
  #silent = false;

  constructor(display: Display, presentation: WpPresentation | undefined) {
    this.#display = display;
    this.#presentation = presentation;
  }

  /** Asks about the surface's next commit. */
  request(surface: WlSurface, frame: Committed): void {
    const count = ++this.#unanswered;
    const asks = count <= MAX_UNANSWERED || Number.isInteger(Math.log2(count));
    if (!this.#presentation || !asks) return;
    this.#asked.add(frame);
    this.#presentation.feedback(surface).on({
      presented: (secondsHi, secondsLo, nanoseconds, refresh, _sequenceHi, _sequenceLo, flags) => {
        const time = fromHalves(secondsHi, secondsLo) * 1_000_000_000n + BigInt(nanoseconds);
        const zeroCopy = (flags & WpPresentationFeedbackKind.zeroCopy) !== 0;
        this.#silent = false;
        this.#answered(frame, { time, refresh, zeroCopy });
      },
      discarded: () => this.#answered(frame, undefined),
    });
  }

  /** The frame's callback has come. */
  drawn(frame: Committed): void {
    const guess = { time: process.hrtime.bigint(), refresh: 0, zeroCopy: false };
    // If it has been answered already, settling it again changes nothing.
    if (this.#silent || !this.#asked.has(frame)) return frame.settle(guess);
    this.#lagging.set(frame, { guess, wait: deadline(this.#display, PATIENCE, this.#giveUp) });
    if (this.#lagging.size > MAX_LAG) this.#giveUp();
  }

  [Symbol.dispose](): void {
    for (const frame of this.#lagging.keys()) this.#forget(frame);
  }

  #answered(frame: Committed, presentation: Presentation | undefined): void {
    this.#unanswered = 0;
    this.#asked.delete(frame);
    this.#forget(frame);
    frame.settle(presentation);
  }

  readonly #giveUp = (): void => {
    this.#silent = true;
    for (const [frame, { guess }] of this.#lagging) {
      this.#forget(frame);
      frame.settle(guess);
    }
  };

  #forget(frame: Committed): void {
    this.#lagging.get(frame)?.wait[Symbol.dispose]();
    this.#lagging.delete(frame);
  }
}
