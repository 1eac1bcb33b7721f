import type { Presentation } from '../outputs/output.js';

/** Of each refresh period. The rest is for compositing. */
const CLIENTS_SHARE = 0.4;

/**
 * Decides when to start on a frame. A frame that began with the first commit after a flip would
 * leave out every client that answers a moment later, and halve their rate. So it begins part of
 * the way to the next flip. While nothing is due there is no timer.
 */
export class RepaintClock implements Disposable {
  readonly #repaint: () => void;
  #lastFlip = 0n;
  #waitMs = 0;
  #cancel: (() => void) | undefined;

  constructor(repaint: () => void) {
    this.#repaint = repaint;
  }

  flipped({ time }: Presentation, refresh: number): void {
    this.#lastFlip = time;
    this.#waitMs = refresh > 0 ? (CLIENTS_SHARE * 1000) / refresh : 0;
  }

  /** Whether the clients have had their share of the period since the last flip. */
  get due(): boolean {
    return this.#millisecondsLeft() < 1;
  }

  schedule(): void {
    if (this.#cancel) return;
    const start = (): void => {
      this.#cancel = undefined;
      this.#repaint();
    };
    const milliseconds = this.#millisecondsLeft();
    if (milliseconds >= 1) {
      const timer = setTimeout(start, milliseconds);
      this.#cancel = () => clearTimeout(timer);
    } else {
      const immediate = setImmediate(start);
      this.#cancel = () => clearImmediate(immediate);
    }
  }

  [Symbol.dispose](): void {
    this.#cancel?.();
  }

  #millisecondsLeft(): number {
    return this.#waitMs - Number(process.hrtime.bigint() - this.#lastFlip) / 1e6;
  }
}
