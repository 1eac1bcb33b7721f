import type { Frame, Swapchain } from 'wlalloc/client';
import type { CapturedFrame, CaptureStream } from 'wlalloc/devices';

/** A webcam takes a second or two to start, and a long exposure adds as much. */
const MOST_SILENT_SECONDS = 20;

export interface Shot extends CapturedFrame {
  readonly frame: Frame;
}

/** Keeps a running camera supplied with the buffers of one generation. */
export class CameraFeed implements Disposable {
  readonly #swapchain: Swapchain;
  readonly #stream: CaptureStream;
  readonly #generation: Frame['generation'];
  readonly #depth: number;
  readonly #timer: NodeJS.Timeout;
  /** Filled, oldest first. */
  readonly #shots: Shot[] = [];
  #lent = 0;
  #acquiring = false;
  #silentSeconds = 0;
  #end: { readonly error?: unknown } | undefined;
  #wake: (() => void) | undefined;

  /** Takes over `stream` and `first`. The camera gets `depth` buffers at a time. */
  constructor(
    swapchain: Swapchain,
    stream: CaptureStream,
    first: Frame,
    depth: number,
    path: string,
  ) {
    this.#swapchain = swapchain;
    this.#stream = stream;
    this.#generation = first.generation;
    this.#depth = depth;
    const limit = MOST_SILENT_SECONDS + Math.floor(2 / (stream.frameRate ?? 1));
    // Ticks are counted, so that time in which this process was stopped is not held against it.
    this.#timer = setInterval(() => {
      if (this.#lent < depth || ++this.#silentSeconds < limit) return;
      this.#stop({
        error: new Error(`${path} has no signal: it sent no frame for ${limit} seconds`),
      });
    }, 1000).unref();
    this.#lend(first);
  }

  /** The next frame, or nothing once the swapchain has moved to other buffers. */
  async next(): Promise<Shot | undefined> {
    while (this.#shots.length === 0 && !this.#end) {
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    if (this.#shots.length === 0 && this.#end?.error) throw this.#end.error;
    return this.#shots.shift();
  }

  [Symbol.dispose](): void {
    this.#stop({});
    for (const { frame } of this.#shots.splice(0)) frame[Symbol.dispose]();
  }

  #lend(frame: Frame): void {
    if (frame.generation !== this.#generation) this.#stop({});
    if (this.#end) return frame[Symbol.dispose]();
    this.#lent++;
    this.#stream.capture(frame.buffer).then(
      (captured) => this.#receive({ ...captured, frame }),
      (error: unknown) => {
        frame[Symbol.dispose]();
        this.#stop({ error });
      },
    );
    this.#acquire();
  }

  #receive(shot: Shot): void {
    if (this.#end) return shot.frame[Symbol.dispose]();
    this.#lent--;
    this.#silentSeconds = 0;
    this.#shots.push(shot);
    this.#wake?.();
    this.#acquire();
  }

  #acquire(): void {
    if (this.#acquiring || this.#lent >= this.#depth) return;
    this.#acquiring = true;
    this.#swapchain.acquire().then(
      (frame) => {
        this.#acquiring = false;
        this.#lend(frame);
      },
      (error: unknown) => this.#stop({ error }),
    );
  }

  #stop(end: { readonly error?: unknown }): void {
    this.#end ??= end;
    clearInterval(this.#timer);
    this.#stream[Symbol.dispose]();
    this.#wake?.();
  }
}
