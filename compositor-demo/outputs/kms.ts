import { fstatSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Participant, Request } from 'wlalloc';
import {
  type DisplayOptions,
  type KmsScreen,
  KmsSession,
  listDisplayNodes,
  type ModeOptions,
  type PageFlip,
  type Party,
  type Pixels,
  type SharedBuffer,
} from 'wlalloc/devices';
import { OwnedFd } from 'wlalloc/wayland';
import { rectOf } from '../geometry.js';
import type {
  Canvas,
  DrmNode,
  FrameListener,
  Layer,
  Output,
  OutputOptions,
  Plane,
  Presentation,
} from './output.js';

export type KmsOptions = OutputOptions & DisplayOptions & ModeOptions;

/**
 * Takes over a screen. `device` is a node's path or a driver's name; without it, the first display
 * that can be had is taken. It throws one line that says what stands in the way.
 */
export function openKmsOutput(device: string | undefined, options: KmsOptions = {}): Output {
  const problems: string[] = [];
  for (const path of device?.includes('/') ? [device] : findDisplays(device)) {
    let session: KmsSession | undefined;
    try {
      session = KmsSession.open(path, options);
      return new KmsOutput(session);
    } catch (error) {
      session?.[Symbol.dispose]();
      problems.push(error instanceof Error ? error.message : String(error));
    }
  }
  throw new Error(problems.join('; '));
}

function findDisplays(name: string | undefined): string[] {
  const nodes = listDisplayNodes();
  // A seat manager may open a node that this process cannot.
  const found = nodes.filter(({ path, description, problem }) =>
    name === undefined
      ? (description ?? problem?.includes('permission denied'))
      : description?.driver === name.toLowerCase() || path.endsWith(`/${name}`),
  );
  if (found.length > 0) return found.map(({ path }) => path);
  const others = nodes.map((node) => node.problem ?? `${node.path} is ${node.description?.driver}`);
  const why = [...new Set(others)].join('; ') || '/dev/dri has no card';
  throw new Error(`there is no display${name === undefined ? '' : ` '${name}'`}: ${why}`);
}

interface CanvasBuffer {
  readonly buffer: SharedBuffer;
  /** The number of the call of `paint` that last handed it out. */
  painted: number;
}

/**
 * A real screen, for as long as the session has one. While it is dark, frames go unseen at the pace
 * of the last screen. The canvases are made when they are first needed, so pure scanout has none.
 */
class KmsOutput implements Output {
  readonly kind = 'kms';
  readonly drm: DrmNode & { readonly fd: OwnedFd };
  readonly closed: Promise<void>;
  readonly #session: KmsSession;
  /** While it is dark, the last one, which is closed. */
  #screen: KmsScreen;
  /** Two at most, the latest painted first. */
  #canvases: CanvasBuffer[] = [];
  #onScreen: SharedBuffer | undefined;
  #paints = 0;
  /** Ends the wait for a screen that has been closed. */
  #abandon: (() => void) | undefined;
  /** Of the swap that is pending. */
  #listener: FrameListener | undefined;

  constructor(session: KmsSession) {
    const { screen, device } = session;
    if (!screen) throw new Error(session.whyDark);
    this.#session = session;
    this.#screen = screen;
    this.closed = session.lost;
    const { rdev } = fstatSync(screen.fd.raw, { bigint: true });
    this.drm = { path: device.path, fd: OwnedFd.duplicate(screen.fd), device: rdev };
    session.onChange(() => {
      this.#screen = session.screen ?? this.#screen;
      this.#dropCanvases();
      this.#abandon?.();
      this.#takeListener()?.shown(undefined);
    });
  }

  get name(): string {
    return this.#screen.name;
  }

  get width(): number {
    return this.#screen.width;
  }

  get height(): number {
    return this.#screen.height;
  }

  get refresh(): number {
    return this.#screen.refresh;
  }

  get unpaced(): boolean {
    return !this.#screen.vsync;
  }

  get planes(): readonly Plane[] {
    return this.#screen.planes;
  }

  get whyDark(): string | undefined {
    return this.#session.whyDark;
  }

  onChange(listener: () => void): void {
    this.#session.onChange(listener);
  }

  participant(request: Request, others?: readonly Participant[]): Party {
    const party = this.#session.device.participant(request, undefined, others);
    return {
      ...party,
      tryImport: (buffer, set, allocator) =>
        party.tryImport?.(buffer, set, allocator) ?? this.#whyNotFitted(buffer),
    };
  }

  test(layers: readonly Layer[]): string | undefined {
    return this.whyDark ?? this.#screen.test(this.#withCanvas(layers));
  }

  paint(): Canvas {
    const spare = this.#canvases.find(({ buffer }) => buffer !== this.#onScreen);
    const canvas = spare ?? { buffer: this.#screen.createBuffer(), painted: 0 };
    this.#canvases = [canvas, ...this.#canvases.filter((other) => other !== canvas)];
    this.#paints++;
    const age = spare ? this.#paints - spare.painted : 0;
    canvas.painted = this.#paints;
    return { ...canvas.buffer.access('write'), age };
  }

  async commit(layers: readonly Layer[]): Promise<Presentation | undefined> {
    if (this.whyDark !== undefined) return await sleep(1000 / (this.refresh || 60), undefined);
    const frame = this.#withCanvas(layers);
    const flip = await this.#whileLit(this.#screen.commit(frame));
    if (!flip) return undefined;
    this.#onScreen = frame[0]?.buffer;
    return this.#presentationOf(flip);
  }

  swap(layers: readonly Layer[], listener: FrameListener): void {
    this.#listener = listener;
    this.#screen.flip(this.#withCanvas(layers), this.#onSwapped);
  }

  forget(buffer: SharedBuffer): void {
    this.#screen.forget(buffer);
  }

  async capture(): Promise<Pixels | undefined> {
    return this.whyDark === undefined ? await this.#whileLit(this.#screen.capture()) : undefined;
  }

  [Symbol.dispose](): void {
    using _session = this.#session;
    this.#dropCanvases();
    this.drm.fd[Symbol.dispose]();
  }

  readonly #onSwapped = (outcome: PageFlip | Error): void => {
    if (!(outcome instanceof Error))
      return this.#takeListener()?.shown(this.#presentationOf(outcome));
    // If the screen turns out to be of no use, the frame ends as unseen, and this finds no listener.
    this.#session.check();
    this.#takeListener()?.failed(outcome);
  };

  #takeListener(): FrameListener | undefined {
    const listener = this.#listener;
    this.#listener = undefined;
    return listener;
  }

  #presentationOf({ time, sequence }: PageFlip): Presentation {
    const { vsync } = this.#screen;
    return {
      time,
      sequence,
      vsync,
      hardwareClock: vsync,
      hardwareCompletion: true,
      zeroCopy: true,
    };
  }

  /** The result of a commit, or nothing if the screen is closed first or turns out to be of no use. */
  #whileLit<Value>(commit: Promise<Value>): Promise<Value | undefined> {
    return new Promise((resolve, reject) => {
      this.#abandon = () => resolve(undefined);
      commit.then(resolve, (error: Error) => {
        this.#session.check();
        reject(error);
      });
    });
  }

  /** A window fits a picture that is larger than the screen, so only a plane that scales will do. */
  #whyNotFitted(buffer: SharedBuffer): string | undefined {
    const { width, height } = buffer.layout;
    const scale = Math.min(this.width / width, this.height / height);
    if (scale >= 1 || this.whyDark !== undefined) return undefined;
    const source = rectOf({ width, height });
    const destination = rectOf({
      width: Math.round(width * scale),
      height: Math.round(height * scale),
    });
    const scales = this.planes.some(
      (_, plane) => !this.test([{ plane, buffer, source, destination }]),
    );
    this.forget(buffer);
    const screen = `${this.width}x${this.height}`;
    return scales ? undefined : `no plane scales ${width}x${height} down to the ${screen} screen`;
  }

  #dropCanvases(): void {
    for (const { buffer } of this.#canvases.splice(0)) buffer[Symbol.dispose]();
  }

  #withCanvas(layers: readonly Layer[]): readonly Layer[] {
    const buffer = this.#canvases[0]?.buffer;
    if (!buffer || layers[0]?.plane === 0) return layers;
    const whole = rectOf(this);
    return [{ plane: 0, buffer, source: whole, destination: whole }, ...layers];
  }
}
