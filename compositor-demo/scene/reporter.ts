import type { Output, Presentation } from '../outputs/output.js';
import { sendPresented } from '../surfaces/presentation.js';
import type { Update } from '../surfaces/state.js';
import type { OutputGlobal } from '../surfaces/wl-output.js';
import { doubtOfColors } from './planes.js';
import type { View } from './scene.js';

/** Commits with a new buffer, by what became of them. The first is the sum of the next three. */
export interface FrameCounts {
  presented: number;
  onPlane: number;
  composited: number;
  /** The buffer could be neither put on a plane nor read. */
  black: number;
}

/** Tells clients what became of their commits, and counts them. */
export class Reporter {
  readonly frames: FrameCounts = { presented: 0, onPlane: 0, composited: 0, black: 0 };
  /** Set by the first YUV frame on a plane that does not assure its colours. */
  colorsNotAssured: string | undefined;
  readonly #output: Output;
  readonly #outputGlobal: OutputGlobal;
  readonly #onStreaming: (() => void) | undefined;

  constructor(output: Output, outputGlobal: OutputGlobal, onStreaming?: () => void) {
    this.#onStreaming = onStreaming;
    this.#output = output;
    this.#outputGlobal = outputGlobal;
  }

  /** Without a view or without a presentation, nobody saw it. */
  report(update: Update, view: View | undefined, presentation: Presentation | undefined): void {
    if (view && presentation) this.#presented(update, view, presentation);
    else update.discardFeedbacks();
    const time = presentation?.time ?? process.hrtime.bigint();
    const milliseconds = Number(time / 1_000_000n) >>> 0;
    for (const callback of update.callbacks) callback.sendDone(milliseconds);
  }

  #presented(update: Update, view: View, presentation: Presentation): void {
    const { frames } = this;
    this.colorsNotAssured ??= doubtOfColors(this.#output, view);
    const onPlane = view.plane !== undefined;
    if (update.attached) {
      if (++frames.presented === 2) this.#onStreaming?.();
      if (onPlane) frames.onPlane++;
      else if (view.black === undefined) frames.composited++;
      else frames.black++;
    }
    for (const feedback of update.feedbacks) {
      const outputs = this.#outputGlobal.boundBy(feedback.client);
      sendPresented(feedback, presentation, { outputs, refresh: this.#output.refresh, onPlane });
    }
  }
}
