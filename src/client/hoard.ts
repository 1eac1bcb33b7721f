/** Long enough for a camera to start, with every buffer lent to it. */
const PATIENCE_MS = 5000;
const CURE = 'Close each frame, presented or not. To hold more at once, raise `buffers.held`.';

/**
 * Warns, once, of an `acquire` that only its own caller can end, by closing a frame. The caller may
 * be about to do so, so this must have lasted a while.
 */
export class HoardWarning implements Disposable {
  readonly #held: () => number;
  #timer: NodeJS.Timeout | undefined;
  #given = false;

  /** `held` counts the caller's frames while an `acquire` waits for nothing else, and is otherwise 0. */
  constructor(held: () => number) {
    this.#held = held;
  }

  /** Call it when an `acquire` begins or ends, and after a commit. */
  update(): void {
    if (this.#given || this.#held() === 0) this[Symbol.dispose]();
    else this.#timer ??= setTimeout(() => this.#warn(), PATIENCE_MS).unref();
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #warn(): void {
    this.#timer = undefined;
    const held = this.#held();
    if (held === 0) return;
    this.#given = true;
    const frames = held === 1 ? 'the only frame' : `all ${held} frames`;
    const message = `acquire() cannot resolve: this program holds ${frames} that it could have`;
    process.emitWarning(message, { code: 'WLALLOC_FRAMES_HELD', detail: CURE });
  }
}
