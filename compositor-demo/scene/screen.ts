import type { Pixels } from 'wlalloc/devices';
import type { ClientBuffer } from '../buffers/client-buffer.js';
import { rectOf } from '../geometry.js';
import type { Output, Presentation } from '../outputs/output.js';
import type { WindowPart } from '../shell/desktop.js';
import { sendPresented } from '../surfaces/presentation.js';
import type { Update } from '../surfaces/state.js';
import type { Surface, SurfaceObserver } from '../surfaces/surface.js';
import type { OutputGlobal } from '../surfaces/wl-output.js';
import { RepaintClock } from './clock.js';
import { Painter } from './painter.js';
import { type Assignment, assignPlanes, doubtOfColors, NOT_TRIED, type Verdict } from './planes.js';
import { Scene, type View } from './scene.js';
import { takeScreenshot } from './screenshot.js';

/** Commits with a new buffer, by what became of them. The first is the sum of the next three. */
export interface FrameCounts {
  presented: number;
  onPlane: number;
  composited: number;
  /** The buffer could be neither put on a plane nor read. */
  black: number;
}

export interface ScreenOptions {
  readonly output: Output;
  readonly outputGlobal: OutputGlobal;
  /** The mapped surfaces, bottom to top. */
  readonly parts: () => WindowPart[];
  readonly keepLastPicture: boolean;
  /** Whether the right buffer could get this surface on a plane. Called even if that is no news. */
  readonly onChance: (surface: Surface, chance: boolean) => void;
  readonly onFailure: (error: unknown) => void;
}

const NOTHING_ASSIGNED: Assignment = { layers: [], verdicts: new Map() };

/** The frame loop: takes what has been committed, shows it, and then tells the clients. */
export class Screen implements SurfaceObserver, Disposable {
  readonly frames: FrameCounts = { presented: 0, onPlane: 0, composited: 0, black: 0 };
  /** Set by the first YUV frame on a plane that does not assure its colours. */
  colorsNotAssured: string | undefined;
  readonly #options: ScreenOptions;
  readonly #output: Output;
  readonly #clock = new RepaintClock(() => this.#repaint());
  #scene: Scene;
  #painter: Painter;
  #assignment: Assignment = NOTHING_ASSIGNED;
  #updates = new Map<Surface, Update>();
  /** Buffers that the pending frame replaces. They are still on screen. */
  readonly #retiring: ClientBuffer[] = [];
  /** Frames and screenshots take turns. */
  #turn: Promise<unknown> = Promise.resolve();
  #lastPicture: Pixels | undefined;
  #rearranged = false;
  #canvasIsBlack = true;
  #busy = false;
  #stopped = false;

  constructor(options: ScreenOptions) {
    this.#options = options;
    this.#output = options.output;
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

  updated(surface: Surface, update: Update): void {
    const earlier = this.#updates.get(surface);
    if (earlier) earlier.absorb(update);
    else this.#updates.set(surface, update);
    this.#schedule();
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

  #repaint(): void {
    this.#busy = true;
    this.#inTurn(() => this.#frame()).then(() => {
      this.#busy = false;
      if (this.#rearranged || this.#updates.size > 0) this.#schedule();
    }, this.#options.onFailure);
  }

  #inTurn<Value>(task: () => Promise<Value>): Promise<Value> {
    const result = this.#turn.then(task);
    this.#turn = result.catch(() => {});
    return result;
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
    for (const [surface, update] of updates) this.#swapBuffer(surface, update);
    if (this.#output.whyDark === undefined) {
      this.#assignPlanes(rearranged);
      this.#composite(updates);
    } else {
      this.#assignment = NOTHING_ASSIGNED;
    }

    const presentation = await this.#output.commit(this.#assignment.layers);
    if (this.#stopped) return;
    if (presentation) this.#clock.flipped(presentation, this.#output.refresh);
    // A client with two buffers needs the old one back before it is told to draw.
    for (const buffer of this.#retiring.splice(0)) buffer.drop();
    for (const [surface, update] of updates) this.#report(surface, update, presentation);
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

  #swapBuffer(surface: Surface, update: Update): void {
    const view = this.#scene.viewOf(surface);
    const { buffer } = surface.current;
    if (!view || !buffer || !update.attached) return;
    buffer.hold();
    this.#retiring.push(view.buffer);
    view.buffer = buffer;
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

  #report(surface: Surface, update: Update, presentation: Presentation | undefined): void {
    const view = this.#scene.viewOf(surface);
    if (view && presentation) {
      this.colorsNotAssured ??= doubtOfColors(this.#output, view);
      const onPlane = view.plane !== undefined;
      if (update.attached) {
        this.frames.presented++;
        this.frames[onPlane ? 'onPlane' : view.black === undefined ? 'composited' : 'black']++;
      }
      const outputs = this.#options.outputGlobal.boundBy(surface.resource.client);
      const how = { outputs, refresh: this.#output.refresh, onPlane };
      for (const feedback of update.feedbacks) sendPresented(feedback, presentation, how);
    } else {
      update.discardFeedbacks();
    }
    const time = presentation?.time ?? process.hrtime.bigint();
    const milliseconds = Number((time / 1_000_000n) & 0xffff_ffffn);
    for (const callback of update.callbacks) callback.sendDone(milliseconds);
  }
}
