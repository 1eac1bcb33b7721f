import { minus, ORIGIN, overlaps, type Point, type Rect, rectOf, type Size } from '../geometry.js';
import { LIMITS } from '../limits.js';
import type { Output } from '../outputs/output.js';
import type { Placed } from '../surfaces/surface.js';
import type { Toplevel } from './toplevel.js';

export interface DesktopEvents {
  /** Something has appeared, gone or moved. */
  changed(): void;
  /** The output has taken the size of the first window. */
  resized(): void;
}

/** A mapped surface and the window that it is part of. */
export interface WindowPart extends Placed {
  readonly window: Toplevel;
}

const CASCADE_STEP = 32;
/** The search for a free place is quadratic, so with more windows than this they just cascade. */
const MAX_SEARCHED = 1024;

/** The mapped windows and their order. */
export class Desktop {
  readonly #output: Output;
  readonly #events: DesktopEvents;
  /** Bottom to top. */
  readonly #windows = new Set<Toplevel>();
  #first = true;
  #cascaded = 0;

  constructor(output: Output, events: DesktopEvents) {
    this.#output = output;
    this.#events = events;
  }

  get screen(): Rect {
    return rectOf(this.#output);
  }

  /** What a window should stay within. None where the output takes the size of its first window. */
  get bounds(): Size | undefined {
    return this.#output.fit ? undefined : this.screen;
  }

  /** Bottom to top. Nothing shows around or through a fullscreen window. */
  *surfaces(): Generator<WindowPart> {
    const windows = [...this.#windows];
    const lowest = windows.findLastIndex(({ fullscreen }) => fullscreen);
    for (const window of windows.slice(Math.max(lowest, 0))) {
      for (const { xdg, position } of [window, ...window.popups]) {
        if (!xdg.mapped) continue;
        const origin = minus(position, xdg.geometry);
        for (const placed of xdg.surface.tree(origin)) yield { ...placed, window };
      }
    }
  }

  /** Puts a window on top, whether or not it was shown before. */
  raise(window: Toplevel): void {
    this.#windows.delete(window);
    this.#windows.add(window);
    this.changed();
  }

  remove(window: Toplevel): void {
    this.#windows.delete(window);
    this.changed();
  }

  changed(): void {
    this.#events.changed();
  }

  /** The output may have another size, so each window is configured again. */
  resized(): void {
    for (const { xdg } of this.#windows) xdg.reconfigure();
  }

  /** Asks every window to close, and resolves once their clients have all left. */
  async closeWindows(): Promise<void> {
    const departures = Array.from(this.#windows, ({ resource }) => {
      resource.sendClose();
      return new Promise<void>((resolve) => resource.client.onDisconnect(resolve));
    });
    await Promise.all(departures);
  }

  /** Offers the output the size of the first window. */
  fitOutput(size: Size): void {
    if (!this.#first) return;
    this.#first = false;
    const before = this.screen;
    if (Math.max(size.width, size.height) <= LIMITS.dimension) this.#output.fit?.(size);
    const { width, height } = this.screen;
    if (width !== before.width || height !== before.height) this.#events.resized();
  }

  /** The first place, in reading order, where a new window covers no other. Failing that, a cascade. */
  findPlace(size: Size): Point {
    if (this.#windows.size === 0) {
      this.#cascaded = 0;
      return ORIGIN;
    }
    return this.#freePlace(size) ?? this.#nextInCascade();
  }

  #freePlace(size: Size): Point | undefined {
    if (this.#windows.size > MAX_SEARCHED) return undefined;
    const { width, height } = this.screen;
    const taken = Array.from(this.#windows, ({ xdg, position }) => rectOf(xdg.geometry, position));
    const corners = taken.flatMap((rect) => [
      { x: rect.x + rect.width, y: rect.y },
      { x: rect.x, y: rect.y + rect.height },
      { x: 0, y: rect.y + rect.height },
    ]);
    return [ORIGIN, ...corners]
      .filter(
        ({ x, y }) => x >= 0 && y >= 0 && x + size.width <= width && y + size.height <= height,
      )
      .sort((a, b) => a.y - b.y || a.x - b.x)
      .find((corner) => {
        const wanted = rectOf(size, corner);
        return !taken.some((rect) => overlaps(rect, wanted));
      });
  }

  #nextInCascade(): Point {
    const { width, height } = this.screen;
    const distance = CASCADE_STEP * ++this.#cascaded;
    return { x: distance % Math.ceil(width / 2), y: distance % Math.ceil(height / 2) };
  }
}
