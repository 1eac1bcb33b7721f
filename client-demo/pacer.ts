import { Alarm } from 'wlalloc/wayland';

/** A frame that is due this soon is not worth a wake-up. In nanoseconds. */
const SOON = 1_000_000n;

/** Keeps a source that has no clock of its own to its frame rate. */
export class Pacer implements Disposable {
  readonly #interval: bigint;
  readonly #signal: AbortSignal;
  #due: bigint | undefined;
  #resolve: (() => void) | undefined;
  readonly #wake = (): void => this.#resolve?.();
  readonly #alarm = new Alarm(this.#wake);

  /** `signal` ends every wait. */
  constructor(fps: number, signal: AbortSignal) {
    this.#interval = BigInt(Math.round(1e9 / fps));
    this.#signal = signal;
    signal.addEventListener('abort', this.#wake);
  }

  /** Resolves when the next frame is due. Returns nothing if it is due now. */
  next(): Promise<void> | undefined {
    const now = process.hrtime.bigint();
    const last = this.#due;
    // After a stall the clock starts afresh, rather than racing to catch up.
    const due =
      last === undefined || now - last > 2n * this.#interval ? now : last + this.#interval;
    this.#due = due;
    if (due - now < SOON || this.#signal.aborted) return undefined;
    this.#alarm.set(due);
    return new Promise((resolve) => (this.#resolve = resolve));
  }

  [Symbol.dispose](): void {
    this.#signal.removeEventListener('abort', this.#wake);
    this.#alarm.close();
  }
}
