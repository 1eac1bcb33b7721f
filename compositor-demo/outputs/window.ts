import { setTimeout as sleep } from 'node:timers/promises';
import type { Request } from 'wlalloc';
import { Client, type Frame, type Swapchain, type Window } from 'wlalloc/client';
import { blit, cpu, type Party, type Pixels, type SharedBuffer } from 'wlalloc/devices';
import type { Size } from '../geometry.js';
import { createPicture } from '../scene/draw.js';
import type { Canvas, Layer, Output, OutputOptions, Presentation } from './output.js';

export interface WindowOutputOptions extends OutputOptions {
  readonly fullscreen?: boolean;
}

const DEFAULT_SIZE: Size = { width: 1280, height: 720 };

/** The session's own rate is known only from its first frame. */
const USUAL_REFRESH = 60;

const NO_PLANES = 'a window has no planes, so every frame is composited';

const requestFor = ({ width, height }: Size): Request => ({ width, height, formats: ['XRGB8888'] });

/**
 * A window in the user's own Wayland session. Its canvases are the buffers of a swapchain. They keep
 * their size whatever becomes of the window's, and the session's compositor scales them.
 */
export class WindowOutput implements Output {
  readonly kind = 'window';
  readonly name = 'WINDOW-1';
  readonly planes = [{ name: 'window', formats: new Map<string, bigint[]>() }];
  readonly closed: Promise<void>;
  refresh = USUAL_REFRESH;
  readonly #client: Client;
  readonly #swapchain: Swapchain;
  #size: Size | undefined;
  /** The buffer that the next `paint` opens. */
  #next: Frame | undefined;
  /** Painted instead while there is no buffer of the right size. */
  #stopgap: Pixels | undefined;
  #painted = false;
  #paints = 0;
  readonly #lastPaint = new WeakMap<SharedBuffer, number>();

  static async open({ size, fullscreen }: WindowOutputOptions): Promise<WindowOutput> {
    const client = await Client.connect();
    try {
      const window = await client.createWindow({ title: 'wlalloc', appId: 'wlalloc', fullscreen });
      const swapchain = await client.createSwapchain(window.surface, {
        request: requestFor(size ?? DEFAULT_SIZE),
        participants: (request) => [{ ...cpu.participant(request), name: 'canvas' }],
      });
      return new WindowOutput(client, window, swapchain, size);
    } catch (error) {
      client[Symbol.dispose]();
      throw error;
    }
  }

  private constructor(
    client: Client,
    window: Window,
    swapchain: Swapchain,
    size: Size | undefined,
  ) {
    this.#client = client;
    this.#swapchain = swapchain;
    this.#size = size;
    this.closed = window.closed.then(() => {
      if (client.display.error) throw client.display.error;
    });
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

  participant(): Party {
    return { name: 'display', usage: ['display'], sets: [] };
  }

  test(layers: readonly Layer[]): string | undefined {
    return layers.length > 0 ? NO_PLANES : undefined;
  }

  paint(): Canvas {
    this.#painted = true;
    this.#paints++;
    if (!this.#next || !this.#fits(this.#next)) {
      this.#stopgap = createPicture(this);
      return { ...this.#stopgap, [Symbol.dispose]() {} };
    }
    const { buffer } = this.#next;
    const age = this.#paints - (this.#lastPaint.get(buffer) ?? this.#paints);
    this.#lastPaint.set(buffer, this.#paints);
    return { ...buffer.access('write'), age };
  }

  async commit(): Promise<Presentation | undefined> {
    const painted = this.#painted;
    const shown = painted ? await this.#present() : await sleep(1000 / this.refresh);
    if (painted && !shown) return undefined;
    if (shown?.refresh) this.refresh = 1e9 / shown.refresh;
    // The session's clock need not be ours, and it says nothing of our clients' buffers.
    const flags = {
      vsync: false,
      hardwareClock: false,
      hardwareCompletion: false,
      zeroCopy: false,
    };
    return { time: process.hrtime.bigint(), sequence: 0n, ...flags };
  }

  forget(): void {}

  [Symbol.dispose](): void {
    this.#next?.[Symbol.dispose]();
    this.#client[Symbol.dispose]();
  }

  #fits({ buffer: { layout } }: Frame): boolean {
    return layout.width === this.width && layout.height === this.height;
  }

  async #present(): ReturnType<Frame['present']> {
    const stopgap = this.#stopgap;
    [this.#painted, this.#stopgap] = [false, undefined];
    if (stopgap) {
      await this.#swapchain.collection.commit(requestFor(stopgap.layout));
      using pixels = (await this.#advance()).buffer.access('write');
      blit(stopgap, pixels);
    }
    const shown = this.#next?.present();
    await this.#advance();
    return await shown;
  }

  async #advance(): Promise<Frame> {
    this.#next?.[Symbol.dispose]();
    return (this.#next = await this.#swapchain.acquire());
  }
}
