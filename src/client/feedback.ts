import { type Handlers, handlersOf } from '../wayland/entry.js';
import {
  type Display,
  type WlSurface,
  type WpPresentation,
  WpPresentationFeedback,
  type WpPresentationFeedbackEvents,
  WpPresentationFeedbackKind,
} from '../wayland/index.js';
import { fromHalves } from '../wayland/pieces.js';
import { Deadline, PATIENCE } from './deadline.js';

/** When and how a frame reached the screen. */
export interface Presentation {
  /** Nanoseconds on the compositor's clock: nearly always that of `process.hrtime.bigint()`. */
  readonly time: bigint;
  /** Nanoseconds until the next refresh, or 0 when that is not known. */
  readonly refresh: number;
  /** Whether the compositor says that display hardware read the client's own buffer. */
  readonly zeroCopy: boolean;
}

/** A frame that has been committed. */
export interface Committed {
  /** Whether feedback has been asked for and has not come. */
  asked: boolean;
  readonly settled: boolean;
  settle(presentation: Presentation | undefined): void;
}

/** The handlers of one feedback object. Once that is answered, they serve a later frame's. */
interface Question {
  frame: Committed | undefined;
  readonly handlers: Handlers;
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
  readonly #presentation: WpPresentation | undefined;
  readonly #spareQuestions: Question[] = [];
  /** Frames that have had their callback and no feedback, oldest first, with the time of that. */
  readonly #lagging = new Map<Committed, Presentation>();
  readonly #patience: Deadline;
  /** Frames committed since the last answer. */
  #unanswered = 0;
  #silent = false;

  constructor(display: Display, presentation: WpPresentation | undefined) {
    this.#patience = new Deadline(display, () => this.#giveUp());
    this.#presentation = presentation;
  }

  /** Asks about the surface's next commit. */
  request(surface: WlSurface, frame: Committed): void {
    const count = ++this.#unanswered;
    const asks = count <= MAX_UNANSWERED || Number.isInteger(Math.log2(count));
    if (!this.#presentation || !asks) return;
    const question = this.#spareQuestions.pop() ?? this.#newQuestion();
    question.frame = frame;
    frame.asked = true;
    this.#presentation.feedback(surface).$entry.handlers = question.handlers;
  }

  /** The frame's callback has come. */
  drawn(frame: Committed): void {
    if (frame.settled && !frame.asked) return;
    const guess = { time: process.hrtime.bigint(), refresh: 0, zeroCopy: false };
    if (this.#silent || !frame.asked) return frame.settle(guess);
    this.#lagging.set(frame, guess);
    if (this.#lagging.size > MAX_LAG) this.#giveUp();
    else if (!this.#patience.running) this.#patience.start(PATIENCE);
  }

  [Symbol.dispose](): void {
    this.#lagging.clear();
    this.#patience[Symbol.dispose]();
  }

  #newQuestion(): Question {
    const events: WpPresentationFeedbackEvents = {
      presented: (secondsHi, secondsLo, nanoseconds, refresh, _sequenceHi, _sequenceLo, flags) => {
        const seconds = secondsHi === 0 ? BigInt(secondsLo) : fromHalves(secondsHi, secondsLo);
        const time = seconds * 1_000_000_000n + BigInt(nanoseconds);
        const zeroCopy = (flags & WpPresentationFeedbackKind.zeroCopy) !== 0;
        this.#silent = false;
        this.#answered(question, { time, refresh, zeroCopy });
      },
      discarded: () => this.#answered(question, undefined),
    };
    const handlers = handlersOf(WpPresentationFeedback.interface.events, events);
    const question: Question = { frame: undefined, handlers };
    return question;
  }

  #answered(question: Question, presentation: Presentation | undefined): void {
    const { frame } = question;
    if (!frame) return;
    question.frame = undefined;
    this.#spareQuestions.push(question);
    this.#unanswered = 0;
    frame.asked = false;
    if (this.#lagging.size > 0 && this.#lagging.delete(frame)) {
      if (this.#lagging.size > 0) this.#patience.start(PATIENCE);
      else this.#patience.cancel();
    }
    frame.settle(presentation);
  }

  #giveUp(): void {
    this.#silent = true;
    this.#patience.cancel();
    for (const [frame, guess] of this.#lagging) {
      this.#lagging.delete(frame);
      frame.settle(guess);
    }
  }
}
