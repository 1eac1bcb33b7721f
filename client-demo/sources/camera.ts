import { setTimeout as sleep } from 'node:timers/promises';
import { type CapabilitySet, FORMATS, type Request } from 'wlalloc';
import type { Frame, Presentation, Swapchain } from 'wlalloc/client';
import { BLIT_FORMATS, cpu, type Party, V4l2Device } from 'wlalloc/devices';
import { CameraFeed } from './camera-feed.js';
import { type CameraFigures, CameraTally } from './camera-tally.js';
import { FALLBACK_FORMAT, type Source, type SourceOptions } from './source.js';

/** The least rate that looks like motion. It is worth a copy, unless the user says otherwise. */
const SMOOTH_FPS = 25;

/** An HDMI source drops its signal for some seconds whenever it changes its mode. */
const SIGNAL_WAIT_MS = 10_000;
const SIGNAL_POLL_MS = 250;

const codeOf = (error: unknown) => (error as NodeJS.ErrnoException | undefined)?.code;

/** What a V4L2 camera and one of libcamera's have in common. */
type Camera = Disposable &
  Pick<V4l2Device, 'defaultRequest' | 'participant' | 'startCapture'> &
  Partial<Pick<V4l2Device, 'checkIdle' | 'lockToSignal'>>;

/** A camera. It captures straight into the negotiated buffers whenever it can import them. */
export class CameraSource implements Source {
  request: Request;
  fps = 0;
  interlacing: Source['interlacing'];
  pixelAspect: Source['pixelAspect'];
  readonly live = true;
  readonly endless = true;
  readonly #path: string;
  readonly #device: Camera;
  readonly #options: SourceOptions;
  readonly #tally = new CameraTally();
  #warned: string | undefined;

  /** Takes over `device`. Without one, it opens the video node at `path`. */
  constructor(path: string, options: SourceOptions, device?: Camera) {
    const { input, fps } = options;
    this.#options = options;
    this.#path = path;
    this.#device = device ?? V4l2Device.open(path, { input, minFrameRate: fps || SMOOTH_FPS });
    try {
      this.#device.checkIdle?.();
      this.#device.lockToSignal?.();
      this.request = this.#requestNow();
    } catch (error) {
      this.#device[Symbol.dispose]();
      throw error;
    }
  }

  get figures(): CameraFigures | undefined {
    return this.#tally.figures;
  }

  participant(request: Request): Party {
    const own = this.#ownParty(request);
    // The spare one waits for the screen, where the next frame may replace it.
    const camera = { ...own, buffers: { ...own.buffers, slack: 1 } };
    const domain = this.#options.protected;
    if (domain !== undefined) {
      const direct = camera.sets.filter(({ copies }) => !copies);
      const sets = direct.map((set) => ({
        ...set,
        constraints: { ...set.constraints, protected: domain },
      }));
      // Whether the kernel's CPU can reach the domain shows in the driver's trial of a buffer.
      return { ...camera, usage: ['device-write'], sets };
    }
    // Only the fallback is converted to, and only when the camera lacks it.
    const converts =
      !this.#options.format && !gives(own.sets, FALLBACK_FORMAT) && convertible(own, request);
    if (!converts) return camera;
    const writer = cpu.participant(request, ['cpu-write']);
    return {
      ...camera,
      sets: [...camera.sets, { formats: [FALLBACK_FORMAT], copies: 1 }],
      tryImport: (buffer, set, allocator) =>
        (buffer.layout.format === FALLBACK_FORMAT ? writer : camera).tryImport?.(
          buffer,
          set,
          allocator,
        ),
    };
  }

  async *frames(swapchain: Swapchain): AsyncGenerator<Frame> {
    for (;;) {
      try {
        using feed = this.#start(swapchain, await swapchain.acquire());
        for (let shot = await feed.next(); shot; shot = await feed.next()) {
          this.#tally.take(shot);
          yield shot.frame;
        }
      } catch (error) {
        if (codeOf(error) !== 'ESTALE' && codeOf(error) !== 'ENOLINK') throw error;
        await this.#awaitSignal();
        this.request = this.#requestNow();
        await swapchain.collection.commit(this.request);
      }
    }
  }

  onShown(frame: Frame, presentation: Presentation): void {
    this.#tally.show(frame, presentation);
  }

  [Symbol.dispose](): void {
    this.#device[Symbol.dispose]();
  }

  #requestNow(): Request {
    const { size, format, allocator } = this.#options;
    const usual = { ...this.#device.defaultRequest(), ...size };
    // The fallback comes last if it takes a conversion, so that the camera's own picture wins a tie.
    const fallback = this.#device.participant({
      ...usual,
      formats: [FALLBACK_FORMAT],
      maxCopies: 0,
    });
    // Drivers list formats in no useful order, and the table has full colour before RGB565 and grey.
    const own = FORMATS.map(({ name }) => name)
      .filter((name) => usual.formats?.includes(name))
      .filter((name) => name !== FALLBACK_FORMAT || fallback.sets.length > 0);
    // libcamera's first is its pipeline's own choice for video.
    const first = this.#device instanceof V4l2Device ? [] : (usual.formats?.slice(0, 1) ?? []);
    const formats = [...new Set(format ? [format] : [...first, ...own, FALLBACK_FORMAT])];
    return { ...usual, formats, ...(allocator !== undefined && { allocator }) };
  }

  #ownParty(request: Request): Party {
    const isProtected = this.#options.protected !== undefined;
    return this.#device.participant(isProtected ? { ...request, maxCopies: 0 } : request);
  }

  /** Takes over `first`. */
  #start(swapchain: Swapchain, first: Frame): CameraFeed {
    const { layout, count, choices } = first.generation.terms;
    const { fps } = this.#options;
    try {
      const own = this.#ownParty(this.request);
      const format = gives(own.sets, layout.format) ? undefined : convertible(own, this.request);
      const started = process.hrtime.bigint();
      const stream = this.#device.startCapture({
        layout: { ...layout, ...(format && { format }) },
        count,
        copies: choices[0] ?? 0,
        ...(fps && { frameRate: fps }),
      });
      const { frameRate, field, pixelAspect, warning } = stream;
      this.fps = frameRate ?? 0;
      this.interlacing = field === 'top-first' ? 't' : field === 'bottom-first' ? 'b' : 'p';
      this.pixelAspect = pixelAspect;
      this.#tally.follow(stream, started);
      const isSlow = fps && frameRate && frameRate < fps * 0.99;
      const rate = `${this.#path} gives at most ${Number(frameRate?.toFixed(2))}`;
      this.#warn(
        warning ?? (isSlow ? `${rate} frames a second at this size, not ${fps}` : undefined),
      );
      return new CameraFeed(swapchain, stream, first, depthOf(own), this.#path);
    } catch (error) {
      first[Symbol.dispose]();
      throw error;
    }
  }

  async #awaitSignal(): Promise<void> {
    for (let waited = 0; ; waited += SIGNAL_POLL_MS) {
      try {
        return this.#device.lockToSignal?.();
      } catch (error) {
        if (codeOf(error) !== 'ENOLINK' || waited >= SIGNAL_WAIT_MS) throw error;
      }
      if (waited === 0) {
        const seconds = SIGNAL_WAIT_MS / 1000;
        this.#options.logger?.(`${this.#path} has no signal; waiting ${seconds} seconds for one`);
      }
      await sleep(SIGNAL_POLL_MS);
    }
  }

  /** Once, and not again for each generation. */
  #warn(line: string | undefined): void {
    if (line !== undefined && line !== this.#warned) this.#options.logger?.(line);
    this.#warned = line;
  }
}

function depthOf({ buffers }: Party): number {
  return buffers?.held ?? 1;
}

/** The first of the camera's formats that the pixel loops can read. */
function convertible({ sets }: Party, { formats }: Request): string | undefined {
  return formats?.find((format) => BLIT_FORMATS.includes(format) && gives(sets, format));
}

function gives(sets: readonly CapabilitySet[], format: string): boolean {
  return sets.some(({ formats }) => formats?.includes(format));
}
