import {
  type WlBuffer,
  WlCompositor,
  type WlOutput,
  WlSurface,
  type WlSurfaceEvents,
} from '../wayland/index.js';
import type { Size } from './window-layout.js';

/** What a window hears from its surface. */
export interface SurfaceObserver {
  /** The last moment to add to the commit. */
  committing(): void;
  /** The compositor has drawn the latest frame, or is no longer expected to. */
  resting(): void;
  /** Returns whether the output is one that the window has bound, and not the program. */
  crossed(output: WlOutput, entered: boolean): boolean;
}

/**
 * A window's `wl_surface`. The program may send requests on it too, and Wayland has no way to read
 * them back, so this notes the ones that bear on the window's size.
 */
export class WindowSurface extends WlSurface {
  /** The size of the attached buffer. Known only when a swapchain has attached it. */
  picture: Size | undefined;
  /** Whether a swapchain's latest frame is yet to be drawn. */
  inFlight = false;
  /** Attaches that frame once more, if its buffer still holds it. */
  attachAgain = (): void => {};
  /** Whether the program's buffer transform swaps width and height. */
  sideways = false;
  /** The buffer scale, if the program has set one. */
  programScale: number | undefined;
  #observer: SurfaceObserver | undefined;
  readonly #programEvents: WlSurfaceEvents = {};

  observe(observer: SurfaceObserver): void {
    this.#observer = observer;
    super.on({
      enter: (output) => observer.crossed(output, true) || this.#programEvents.enter?.(output),
      leave: (output) => observer.crossed(output, false) || this.#programEvents.leave?.(output),
    });
  }

  /** A swapchain is about to commit a frame. */
  beginFrame(attachAgain: () => void): void {
    this.attachAgain = attachAgain;
    this.inFlight = true;
  }

  endFrame(): void {
    this.inFlight = false;
    this.#observer?.resting();
  }

  /** Sets the buffer scale for the window, without taking it for the program's choice. */
  shrinkBy(scale: number): void {
    super.setBufferScale(scale);
  }

  override on(handlers: WlSurfaceEvents): this {
    if (handlers.enter) this.#programEvents.enter = handlers.enter.bind(handlers);
    if (handlers.leave) this.#programEvents.leave = handlers.leave.bind(handlers);
    return this;
  }

  override attach(buffer: WlBuffer | null, x: number, y: number): void {
    super.attach(buffer, x, y);
    this.picture = undefined;
  }

  override setBufferTransform(transform: number): void {
    super.setBufferTransform(transform);
    this.sideways = transform % 2 === 1;
  }

  override setBufferScale(scale: number): void {
    super.setBufferScale(scale);
    this.programScale = scale;
  }

  override commit(): void {
    if (this.alive) this.#observer?.committing();
    super.commit();
  }
}

export class WindowCompositor extends WlCompositor {
  createWindowSurface(): WindowSurface {
    const opcode = this.interface.requests.findIndex(({ key }) => key === 'createSurface');
    return this.postNew(opcode, [WindowSurface])[0] as WindowSurface;
  }
}
