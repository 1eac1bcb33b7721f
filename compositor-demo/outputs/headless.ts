import type { Request } from 'wlalloc';
import type { Party, Pixels } from 'wlalloc/devices';
import { Alarm } from 'wlalloc/wayland';
import type { Size } from '../geometry.js';
import { createPicture, draw } from '../scene/draw.js';
import type {
  Canvas,
  FrameListener,
  Layer,
  Output,
  OutputOptions,
  Plane,
  Presentation,
} from './output.js';
import { defaultPlanes, type VirtualPlanes } from './virtual-planes.js';

export interface HeadlessOptions extends OutputOptions {
  readonly planes?: VirtualPlanes;
}

interface Pending {
  readonly layers: readonly Layer[];
  readonly presentation: Presentation;
  readonly listener: FrameListener;
}

const DEFAULT_SIZE: Size = { width: 1280, height: 720 };
const DEFAULT_REFRESH = 60;

/** A screen that nobody sees. Its planes only remember their buffers, and read them for a screenshot. */
export class HeadlessOutput implements Output {
  readonly kind = 'headless';
  readonly name = 'HEADLESS-1';
  readonly refresh: number;
  readonly planes: readonly Plane[];
  readonly #virtual: VirtualPlanes;
  readonly #epoch = process.hrtime.bigint();
  /** Of a refresh, in nanoseconds. */
  readonly #period: bigint;
  #size: Size | undefined;
  #canvas: Pixels | undefined;
  #layers: readonly Layer[] = [];
  readonly #alarm = new Alarm(() => this.#onRefresh());
  /** The frame that waits for the next refresh. */
  #pending: Pending | undefined;

  constructor({ size, refresh = DEFAULT_REFRESH, planes = defaultPlanes() }: HeadlessOptions = {}) {
    this.#size = size;
    this.refresh = refresh;
    this.#period = refresh > 0 ? BigInt(Math.round(1e9 / refresh)) : 0n;
    this.#virtual = planes;
    this.planes = planes.planes;
  }

  get width(): number {
    return (this.#size ?? DEFAULT_SIZE).width;
  }

  get height(): number {
    return (this.#size ?? DEFAULT_SIZE).height;
  }

  fit({ width, height }: Size): void {
    this.#size ??= { width, height };
  }

  participant(request: Request): Party {
    return this.#virtual.participant(request);
  }

  test(layers: readonly Layer[]): string | undefined {
    return this.#virtual.test(layers);
  }

  paint(): Canvas {
    const age = this.#canvas ? 1 : 0;
    this.#canvas ??= createPicture(this);
    return { ...this.#canvas, age, [Symbol.dispose]() {} };
  }

  commit(layers: readonly Layer[]): Promise<Presentation | undefined> {
    if (this.refresh > 0) {
      return new Promise((shown, failed) => this.#atNextRefresh(layers, { shown, failed }));
    }
    this.#layers = layers;
    return Promise.resolve(this.#nextRefresh());
  }

  swap(layers: readonly Layer[], listener: FrameListener): void {
    this.#atNextRefresh(layers, listener);
  }

  forget(): void {}

  capture(): Promise<Pixels> {
    const picture = createPicture(this);
    const canvas = this.#layers[0]?.plane === 0 ? undefined : this.#canvas?.planes[0];
    if (canvas) picture.planes[0]?.bytes.set(canvas.bytes);
    for (const layer of this.#layers) {
      draw(picture, { ...layer, transform: 0, opaque: false }, [layer.destination]);
    }
    return Promise.resolve(picture);
  }

  [Symbol.dispose](): void {
    this.#alarm.close();
    this.#layers = [];
  }

  #atNextRefresh(layers: readonly Layer[], listener: FrameListener): void {
    const presentation = this.#nextRefresh();
    this.#pending = { layers, presentation, listener };
    this.#alarm.set(presentation.time);
  }

  #onRefresh(): void {
    const pending = this.#pending;
    if (!pending) return;
    this.#pending = undefined;
    this.#layers = pending.layers;
    pending.listener.shown(pending.presentation);
  }

  /** Refreshes are counted from the start, so the clock needs no timer while nothing is shown. */
  #nextRefresh(): Presentation {
    const now = process.hrtime.bigint();
    const paced = this.refresh > 0;
    const sequence = paced ? (now - this.#epoch) / this.#period + 1n : 0n;
    return {
      time: paced ? this.#epoch + sequence * this.#period : now,
      sequence,
      vsync: false,
      hardwareClock: false,
      hardwareCompletion: false,
      zeroCopy: false,
    };
  }
}
