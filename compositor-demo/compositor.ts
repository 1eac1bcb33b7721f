import {
  AllocatorGlobal,
  type AllocatorGlobalOptions,
  type DmabufGlobal,
  SecurityContextGlobal,
  type SurfaceStatus,
} from 'wlalloc/compositor';
import type { Pixels } from 'wlalloc/devices';
import { type Logger, Server, type WlSurfaceResource } from 'wlalloc/wayland';
import type { ClientBuffer } from './buffers/client-buffer.js';
import { offerDmabuf } from './buffers/dmabuf.js';
import { type Describe, Importer } from './buffers/importer.js';
import { Shm } from './buffers/shm.js';
import { displayParty } from './display.js';
import type { Point } from './geometry.js';
import { Budget } from './limits.js';
import type { Output } from './outputs/output.js';
import type { FrameCounts } from './scene/reporter.js';
import { Screen } from './scene/screen.js';
import { offerSeat } from './seat.js';
import { Desktop } from './shell/desktop.js';
import { Toplevel } from './shell/toplevel.js';
import { XdgSurface } from './shell/xdg-surface.js';
import { offerShell } from './shell/xdg-wm-base.js';
import { surfaceStatuses } from './status.js';
import { offerColorRepresentation } from './surfaces/color-representation.js';
import { offerPresentation } from './surfaces/presentation.js';
import { offerSubcompositor } from './surfaces/subcompositor.js';
import { Surface } from './surfaces/surface.js';
import { offerViewporter } from './surfaces/viewporter.js';
import { offerCompositor } from './surfaces/wl-compositor.js';
import { OutputGlobal } from './surfaces/wl-output.js';

export interface CompositorOptions {
  /** Offers wlalloc, with this compositor as the display. */
  readonly allocation?: Omit<AllocatorGlobalOptions, 'display'>;
  /** The protection domains that planes may show. */
  readonly protectionDomains?: readonly string[];
  /** Takes a screenshot whenever the last window goes, for `screenshot` to return later. */
  readonly keepLastPicture?: boolean;
  /** Called once, when a second frame has been presented. */
  readonly onStreaming?: () => void;
  readonly logger?: Logger;
}

/** A Wayland compositor on one output, which it takes over. Clients come through `server`. */
export class Compositor implements Disposable {
  readonly server: Server;
  readonly allocation: AllocatorGlobal | undefined;
  /** Resolves when the user closes the output, and rejects when it fails. */
  readonly closed: Promise<void>;
  readonly #output: Output;
  readonly #desktop: Desktop;
  readonly #screen: Screen;
  readonly #dmabuf: DmabufGlobal<ClientBuffer>;
  readonly #securityContexts: SecurityContextGlobal;
  /** Surfaces that no buffer would get on a plane. Until it is seen, a surface has a chance. */
  readonly #chanceless = new WeakSet<WlSurfaceResource>();
  #disposed = false;

  constructor(output: Output, options: CompositorOptions = {}) {
    const {
      allocation,
      protectionDomains: domains = [],
      keepLastPicture = false,
      logger,
    } = options;
    const server = new Server({ logger });
    this.server = server;
    this.#output = output;

    let fail: (error: unknown) => void;
    this.closed = new Promise((resolve, reject) => {
      fail = reject;
      output.closed?.then(resolve, reject);
    });
    const budget = new Budget();
    const outputGlobal = new OutputGlobal(server, output, budget);
    const desktop = new Desktop(output, {
      changed: () => this.#screen.rearranged(),
      resized: () => outputGlobal.resized(),
    });
    this.#desktop = desktop;
    this.#screen = new Screen({
      output,
      outputGlobal,
      keepLastPicture,
      parts: () => [...desktop.surfaces()],
      onChance: (surface, chance) => this.#setChance(surface.resource, chance),
      onStreaming: options.onStreaming,
      onFailure: (error) => fail(error),
    });

    const describe: Describe = (fd) => this.allocation?.describe(fd);
    const importer = new Importer(budget, describe, (memory) => {
      if (!this.#disposed) output.forget(memory);
    });
    const shm = new Shm(server, importer, budget);
    const hasPlaneChance = (surface: WlSurfaceResource) => !this.#chanceless.has(surface);
    this.#dmabuf = offerDmabuf(server, { output, importer, hasPlaneChance, logger });
    offerCompositor(server, {
      observer: this.#screen,
      budget,
      bufferOf: (buffer) => shm.bufferOf(buffer) ?? this.#dmabuf.bufferOf(buffer),
    });
    offerSubcompositor(server);
    offerViewporter(server);
    offerPresentation(server);
    offerColorRepresentation(server);
    offerSeat(server);
    offerShell(server, desktop, budget);
    this.#securityContexts = new SecurityContextGlobal(server);
    const display: AllocatorGlobalOptions['display'] = (request, surface, others) =>
      displayParty(output, request, {
        chance: !surface || hasPlaneChance(surface),
        domains,
        others,
      });
    this.allocation = allocation && new AllocatorGlobal(server, { ...allocation, logger, display });
    output.onChange?.(() => {
      if (output.whyDark !== undefined) {
        logger?.(`the screen is dark for now: ${output.whyDark}`);
      } else {
        outputGlobal.resized();
        desktop.resized();
        for (const { surface } of desktop.surfaces()) this.#dmabuf.refresh(surface.resource);
        this.allocation?.reconsider();
      }
      this.#screen.rearranged();
    });
  }

  get frames(): FrameCounts {
    return { ...this.#screen.reporter.frames };
  }

  /** Why the colours of some frame on a plane may have been wrong, if there was such a frame. */
  get colorsNotAssured(): string | undefined {
    return this.#screen.reporter.colorsNotAssured;
  }

  /** Each mapped surface and how the latest frame showed it, from the top down. */
  surfaces(): SurfaceStatus[] {
    return surfaceStatuses(this.#screen, this.#output);
  }

  /** Puts the corner of a toplevel's window geometry at `place`. Throws for any other surface. */
  placeWindow(surface: WlSurfaceResource, place: Point): void {
    const { role } = Surface.of(surface);
    const window = role instanceof XdgSurface ? role.role : undefined;
    if (!(window instanceof Toplevel)) throw new Error(`${surface.toString()} is not a toplevel`);
    window.moveTo(place);
  }

  /** Asks every window to close, and resolves once their clients have all left. */
  closeWindows(): Promise<void> {
    return this.#desktop.closeWindows();
  }

  /** What is on screen, with black in place of protected buffers. */
  screenshot(): Promise<Pixels> {
    return this.#screen.screenshot();
  }

  /** Restores the display, removes the sockets and disconnects the clients. */
  [Symbol.dispose](): void {
    if (this.#disposed) return;
    this.#disposed = true;
    this.#screen.stop();
    try {
      this.#output[Symbol.dispose]();
    } finally {
      this.server[Symbol.dispose]();
      this.#securityContexts[Symbol.dispose]();
      this.allocation?.[Symbol.dispose]();
      this.#screen[Symbol.dispose]();
      this.#dmabuf[Symbol.dispose]();
    }
  }

  #setChance(surface: WlSurfaceResource, chance: boolean): void {
    if (chance !== this.#chanceless.has(surface)) return;
    if (chance) this.#chanceless.delete(surface);
    else this.#chanceless.add(surface);
    this.#dmabuf.refresh(surface);
    this.allocation?.reconsider(surface);
  }
}
