import type { Display } from '../wayland/index.js';

/**
 * A wait for an event that a compositor may withhold. Time alone would not tell that from a busy
 * machine, so each step of the wait is followed by a round trip. `onMissed` is called only when the
 * compositor has answered them all. It is started for every frame, so it keeps one timer throughout.
 */
export class Deadline implements Disposable {
  readonly #display: Display;
  readonly #onMissed: () => void;
  /** Nothing while it is not running. */
  #steps: readonly number[] | undefined;
  #step = 0;
  #starts = 0;
  #timer: NodeJS.Timeout | undefined;
  #timerMs = 0;

  constructor(display: Display, onMissed: () => void) {
    this.#display = display;
    this.#onMissed = onMissed;
  }

  get running(): boolean {
    return this.#steps !== undefined;
  }

  /** Starts afresh. `steps` are in milliseconds. */
  start(steps: readonly number[]): void {
    this.#steps = steps;
    this.#starts++;
    this.#wait(0);
  }

  cancel(): void {
    this.#steps = undefined;
  }

  [Symbol.dispose](): void {
    this.cancel();
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #wait(step: number): void {
    const milliseconds = this.#steps?.[step];
    this.#step = step;
    if (milliseconds === undefined) {
      this.cancel();
      this.#onMissed();
    } else if (this.#timer && milliseconds === this.#timerMs) {
      this.#timer.refresh();
    } else {
      clearTimeout(this.#timer);
      // The connection keeps the process running for as long as there is anything to wait for.
      this.#timer = setTimeout(this.#probe, milliseconds).unref();
      this.#timerMs = milliseconds;
    }
  }

  readonly #probe = (): void => {
    if (!this.running) return;
    const starts = this.#starts;
    this.#display.roundtrip().then(
      () => this.running && starts === this.#starts && this.#wait(this.#step + 1),
      () => {},
    );
  };
}

/** A second in two steps: after the first, the compositor has surely read the request. */
export const PATIENCE = [500, 500] as const;
