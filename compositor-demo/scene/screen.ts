import type { Pixels } from 'wlalloc/devices';
import type { ClientBuffer } from '../buffers/client-buffer.js';
import { rectOf } from '../geometry.js';
import type { FrameListener, Output, Presentation } from '../outputs/output.js';
import type { WindowPart } from '../shell/desktop.js';
import type { Update } from '../surfaces/state.js';
import type { Surface, SurfaceObserver } from '../surfaces/surface.js';
import type { OutputGlobal } from '../surfaces/wl-output.js';
import { RepaintClock } from './clock.js';
import { Painter } from './painter.js';
import { type Assignment, assignPlanes, NOT_TRIED, type Verdict } from './planes.js';
import { Reporter } from './reporter.js';
import { Scene, type View } from './scene.js';
import { takeScreenshot } from './screenshot.js';
import { Swaps } from './swaps.js';

export interface ScreenOptions {
  readonly output: Output;
  readonly outputGlobal: OutputGlobal;
  /** The mapped surfaces, bottom to top. */
  readonly parts: () => WindowPart[];
  readonly keepLastPicture: boolean;
  /** Whether the right buffer could get this surface on a plane. Called even if that is no news. */
  readonly onChance: (surface: Surface, chance: boolean) => void;
  readonly onStreaming: (() => void) | undefined;
  readonly onFailure: (error: unknown) => void;
}

/** What one surface brings to a frame. */
interface Change {
  readonly surface: Surface;
  readonly update: Update;
}

const NO_CHANGES: readonly Change[] = [];
const NOTHING_ASSIGNED: Assignment = { layers: [], verdicts: new Map(), lasting: false };

/**
 * The frame loop: takes what has been committed, shows it, and then tells the clients. `#frame` is the
 * general path, and `#swap` the short one for a frame that only changes the buffers on planes.
 */
export class Screen implements SurfaceObserver, Disposable {
  readonly reporter: Reporter;
  readonly #options: ScreenOptions;
  readonly #output: Output;
  readonly #clock = new RepaintClock(() => this.#repaint());
  readonly #swaps = new Swaps();
  #scene: Scene;
  #painter: Painter;
  #assignment: Assignment = NOTHING_ASSIGNED;
  #updates = new Map<Surface, Update>();
  /** Those of the pending frame. */
  #changes: readonly Change[] = NO_CHANGES;
  /** The surface that had the latest frame to itself. No other is about to answer a frame callback. */
  #lone: Surface | undefined;
  /** Buffers that the pending frame replaces. They are still on screen. */
  readonly #retiring: ClientBuffer[] = [];
  /** Frames and screenshots take turns. */
  #turn: Promise<unknown> = Promise.resolve();
  /** How many of them are under way or waiting for their turn, not counting a swap. */
  #tasks = 0;
  #swapping = false;
  #afterSwap: (() => void) | undefined;
  #lastPicture: Pixels | undefined;
  #rearranged = false;
  #canvasIsBlack = true;
  #busy = false;
  #stopped = false;

  constructor(options: ScreenOptions) {
    this.#options = options;
    this.#output = options.output;
    this.reporter = new Reporter(options.output, options.outputGlobal, options.onStreaming);
    this.#scene = new Scene([], rectOf(this.#output));
    this.#painter = new Painter(this.#output, this.#scene);
  }

  /** As of the latest frame. */
  get scene(): Scene {
    return this.#scene;
  }

  verdictOn(view: View): Verdict {
    return this.#assignment.verdicts.get(view) ?? NOT_TRIED;
  }

  updated(surface: Surface, update: Update, alone: boolean): void {
    if (alone && this.#mayStartWith(update) && this.#swap([{ surface, update }])) return;
    const earlier = this.#updates.get(surface);
    if (earlier) earlier.absorb(update);
    else this.#updates.set(surface, update);
    this.#schedule();
  }

  streams(surface: Surface): boolean {
    return surface === this.#lone;
  }

  rearranged(): void {
    this.#rearranged = true;
    this.#schedule();
  }

  /** What is on screen once the frame under way is. With no window there, the last picture kept. */
  screenshot(): Promise<Pixels> {
    return this.#inTurn(async () => {
      const kept = this.#scene.views.length === 0 ? this.#lastPicture : undefined;
      return kept ?? (await takeScreenshot(this.#output, this.#scene));
    });
  }

  /** Ends the loop. The holds on buffers remain until this is disposed. */
  stop(): void {
    this.#stopped = true;
    this.#clock[Symbol.dispose]();
  }

  /** The output must have let go of its buffers by now. */
  [Symbol.dispose](): void {
    this.stop();
    this.#replaceScene([]);
    for (const buffer of this.#retiring.splice(0)) buffer.drop();
  }

  #schedule(): void {
    if (!this.#busy && !this.#stopped) this.#clock.schedule();
  }

  /** Whether a lone stream's commit can start a frame without waiting for the clock. */
  #mayStartWith({ attached }: Update): boolean {
    // A commit that brings no buffer is often followed by one that does, and would take its refresh.
    if (!attached || this.#busy || this.#updates.size > 0) return false;
    return !this.#output.unpaced || this.#clock.due;
  }

  #repaint(): void {
    if (this.#updates.size > 0 && this.#swap(changesOf(this.#updates)))
      return this.#updates.clear();
    this.#busy = true;
    this.#inTurn(() => this.#frame()).then(() => this.#rest(), this.#options.onFailure);
  }

  #rest(): void {
    this.#busy = false;
    if (this.#rearranged || this.#updates.size > 0) this.#schedule();
  }

  #inTurn<Value>(task: () => Promise<Value>): Promise<Value> {
    if (this.#swapping && !this.#afterSwap) {
      this.#turn = new Promise<void>((resolve) => (this.#afterSwap = resolve));
    }
    this.#tasks++;
    const result = this.#turn.then(task).finally(() => this.#tasks--);
    this.#turn = result.catch(() => {});
    return result;
  }

  /** Starts a frame on the short path, or returns false and changes nothing. */
  #swap(changes: readonly Change[]): boolean {
    const output = this.#output;
    if (!output.swap || this.#rearranged || this.#tasks > 0 || this.#stopped) return false;
    const layers = this.#swaps.advance(changes);
    if (!layers) return false;
    this.#busy = this.#swapping = true;
    this.#begin(changes);
    try {
      output.swap(layers, this.#swapListener);
    } catch (error) {
      this.#swapListener.failed(error);
    }
    return true;
  }

  readonly #swapListener: FrameListener = {
    shown: (presentation) => {
      this.#endSwap();
      this.#finish(presentation);
      this.#rest();
    },
    failed: (error) => {
      this.#endSwap();
      this.#options.onFailure(error);
    },
  };

  #endSwap(): void {
    this.#swapping = false;
    this.#afterSwap?.();
    this.#afterSwap = undefined;
  }

  async #frame(): Promise<void> {
    const { keepLastPicture, parts } = this.#options;
    const hadViews = this.#scene.views.length > 0;
    if (keepLastPicture && hadViews && this.#rearranged && parts().length === 0) {
      this.#lastPicture = await takeScreenshot(this.#output, this.#scene);
    }
    if (this.#stopped) return;

    const updates = this.#updates;
    this.#updates = new Map();
    const rearranged = this.#rearranged && this.#replaceScene(parts());
    if (!rearranged && ![...updates].some((entry) => this.#needsFrame(...entry))) return;
    this.#begin(changesOf(updates));
    if (this.#output.whyDark === undefined) {
      this.#assignPlanes(rearranged);
      this.#composite(updates);
    } else {
      this.#assignment = NOTHING_ASSIGNED;
    }
    this.#swaps.learn(this.#assignment);
    this.#finish(await this.#output.commit(this.#assignment.layers));
  }

  /** Gives each view its surface's new buffer. */
  #begin(changes: readonly Change[]): void {
    this.#changes = changes;
    for (const { surface, update } of changes) {
      const view = this.#scene.viewOf(surface);
      const { buffer } = surface.current;
      if (!view || !buffer || !update.attached) continue;
      buffer.hold();
      this.#retiring.push(view.buffer);
      view.buffer = buffer;
    }
  }

  #finish(presentation: Presentation | undefined): void {
    if (this.#stopped) return;
    const changes = this.#changes;
    this.#changes = NO_CHANGES;
    this.#lone = this.#output.swap && changes.length === 1 ? changes[0]?.surface : undefined;
    if (presentation) this.#clock.flipped(presentation, this.#output.refresh);
    // A client with two buffers needs the old one back before it is told to draw.
    while (this.#retiring.length > 0) this.#retiring.shift()?.drop();
    for (const { surface, update } of changes) {
      this.reporter.report(update, this.#scene.viewOf(surface), presentation);
    }
  }

  #needsFrame(surface: Surface, { callbacks, feedbacks }: Update): boolean {
    return callbacks.length + feedbacks.length > 0 || this.#scene.viewOf(surface) !== undefined;
  }

  /** Returns whether that makes a difference on screen. */
  #replaceScene(parts: WindowPart[]): boolean {
    const { views: before, parts: shown } = this.#scene;
    for (const { surface } of shown) {
      if (!surface.current.buffer && surface.resource.alive) this.#options.onChance(surface, true);
    }
    this.#rearranged = false;
    this.#scene = new Scene(parts, rectOf(this.#output));
    this.#painter = new Painter(this.#output, this.#scene);
    for (const { buffer } of before) this.#retiring.push(buffer);
    this.#options.outputGlobal.show(new Set(Array.from(this.#scene.onOutput, (it) => it.resource)));
    return before.length + this.#scene.views.length > 0;
  }

  #assignPlanes(rearranged: boolean): void {
    const { views } = this.#scene;
    this.#assignment = assignPlanes(this.#output, views);
    for (const view of rearranged ? views : this.#assignment.verdicts.keys()) {
      const verdict = this.verdictOn(view);
      if ((view.plane === undefined) !== (verdict.plane === undefined)) this.#painter.reset();
      view.plane = verdict.plane;
      this.#options.onChance(view.surface, verdict.chance);
    }
  }

  #composite(updates: Map<Surface, Update>): void {
    const { layers } = this.#assignment;
    if (layers[0]?.plane === 0) return this.#painter.reset();
    for (const [surface, { damage }] of updates) {
      const view = this.#scene.viewOf(surface);
      if (!view || view.plane !== undefined) continue;
      const whole = view.black !== undefined || view.buffer.layout.protected !== undefined;
      this.#painter.damage(view, whole ? undefined : damage);
      view.black = undefined;
    }
    const black = layers.length === this.#scene.views.length;
    if (!black || !this.#canvasIsBlack) this.#painter.paint();
    this.#canvasIsBlack = black;
  }
}

function changesOf(updates: ReadonlyMap<Surface, Update>): Change[] {
  return Array.from(updates, ([surface, update]) => ({ surface, update }));
}
