import type { Pixels } from 'wlalloc/devices';
import { areaOf, boundsOf, clip, plus, type Rect, rectOf } from '../geometry.js';
import type { Output } from '../outputs/output.js';
import { blacken, draw } from './draw.js';
import type { Backdrop, Scene, View } from './scene.js';

interface Damage {
  readonly rect: Rect;
  readonly backdrop: Backdrop;
}

/** The damage of this many frames is remembered, for an output with three canvases. */
const MAX_AGE = 3;

/** Composites one scene onto the output's canvas, drawing only what has changed. */
export class Painter {
  readonly #output: Output;
  readonly #scene: Scene;
  /** What changed before each earlier paint, newest first. */
  readonly #history: Damage[][] = [];
  #damage: Damage[] = [];

  constructor(output: Output, scene: Scene) {
    this.#output = output;
    this.#scene = scene;
  }

  /** Marks parts of a view, in its surface's coordinates, or else all of it. */
  damage(view: View, parts?: readonly Rect[]): void {
    // Before the first paint everything is due anyway.
    if (this.#history.length === 0) return;
    const backdrop = this.#scene.around(view);
    for (const part of parts ?? [undefined]) {
      const changed = part ? rectOf(part, plus(part, view.origin)) : view.destination;
      for (const rect of clip(view.visible, changed)) this.#damage.push({ rect, backdrop });
    }
  }

  /** Forgets the damage, so that the next paint draws everything. */
  reset(): void {
    this.#history.length = 0;
    this.#damage = [];
  }

  paint(): void {
    if (this.#history.length > 0 && this.#damage.length === 0) return;
    using canvas = this.#output.paint();
    const { age = 0 } = canvas;
    const known = age > 0 && age <= this.#history.length;
    this.#history.unshift(this.#damage);
    this.#history.splice(MAX_AGE);
    this.#damage = [];

    const screen = rectOf(this.#output);
    if (!known) {
      // Also under the planes, where a client's claim to be opaque might be false.
      return composite(canvas, screen, { views: this.#scene.views, background: [screen] });
    }
    const due = this.#history.slice(0, age).flat();
    const rects = due.map(({ rect }) => rect);
    if (areaOf(rects) > areaOf([screen])) return composite(canvas, boundsOf(rects), this.#scene);
    for (const { rect, backdrop } of due) composite(canvas, rect, backdrop);
  }
}

function composite(canvas: Pixels, area: Rect, { views, background }: Backdrop): void {
  for (const rect of clip(background, area)) blacken(canvas, rect);
  for (const view of views.toReversed()) {
    if (view.plane !== undefined) continue;
    const parts = clip(view.visible, area);
    if (parts.length === 0) continue;
    const memory = view.buffer.memoryIn(view.colors);
    const problem = draw(canvas, { ...view, buffer: memory }, parts);
    view.black ??= problem;
    if (memory.truncated) view.buffer.blame('its file shrank while it was being read');
  }
}
