import { isDeepStrictEqual } from 'node:util';
import { Cleanup } from '../sys/cleanup.js';
import type { Closable } from '../sys/closable.js';
import { Listeners } from '../sys/listeners.js';
import {
  type Display,
  type Registry,
  type WlSurface,
  type XdgSurface,
  type XdgToplevel,
  XdgToplevelState,
  XdgWmBase,
} from '../wayland/index.js';
import { fitText } from '../wayland/pieces.js';
import { Fitter } from './window-fitter.js';
import { OPEN, type Room, type Size, sameSize } from './window-layout.js';
import { WindowOutputs } from './window-outputs.js';
import { WindowCompositor, type WindowSurface } from './window-surface.js';

export interface WindowOptions {
  readonly title?: string;
  readonly appId?: string;
  /** Asks to start fullscreen. Mutter and wlroots put no other window on a plane. */
  readonly fullscreen?: boolean;
  /**
   * The size to start at, in surface coordinates. The compositor scales the picture to fit within it.
   * By default the window has the picture's own size.
   */
  readonly size?: { readonly width: number; readonly height: number };
}

/**
 * An xdg-shell toplevel. It takes the size that the compositor gives it, or else that of its buffers,
 * and has the compositor scale a swapchain's picture to fit, at the picture's own aspect.
 */
export interface Window extends Closable {
  readonly surface: WlSurface;
  /** Resolves when the user asks to close it, or it is gone. */
  readonly closed: Promise<void>;
  /** What the compositor has last asked of it. */
  readonly state: {
    /** In surface coordinates. A side of 0 is left to the picture. */
    readonly width: number;
    readonly height: number;
    /** The output's pixels to one surface coordinate. */
    readonly scale: number;
    readonly maximized: boolean;
    readonly fullscreen: boolean;
  };
  /** Calls `listener` when `state` has changed. Disposing the result cancels that. */
  onChange(listener: () => void): Closable;
  /** A request, like the next two. The compositor may refuse it. */
  setFullscreen(fullscreen: boolean): void;
  setMaximized(maximized: boolean): void;
  minimize(): void;
}

const { maximized, fullscreen, tiledLeft, tiledRight, tiledTop, tiledBottom } = XdgToplevelState;
const FILLING = [maximized, tiledLeft, tiledRight, tiledTop, tiledBottom];

/** The events that one `xdg_surface.configure` ends. */
interface Configure {
  readonly size: Size;
  readonly bounds: Size;
  readonly states: readonly number[];
}

class Toplevel implements Window {
  readonly surface: WindowSurface;
  readonly closed: Promise<void>;
  /** Resolves once a buffer may be attached. */
  readonly configured: Promise<void>;
  state = { ...OPEN, scale: 1, maximized: false, fullscreen: false };
  readonly #cleanup: Cleanup;
  readonly #role: XdgSurface;
  readonly #toplevel: XdgToplevel;
  readonly #outputs: WindowOutputs;
  readonly #fitter: Fitter;
  readonly #listeners = new Listeners<() => void>();
  #configure: Configure = { size: OPEN, bounds: OPEN, states: [] };
  #room: Room = { mode: 'floating', size: OPEN, bounds: OPEN, scale: 1 };
  /** The size that the user has given the floating window. */
  #chosen = OPEN;
  /** The window's size when it was last committed floating. */
  #floated: Size | undefined;
  /** The size before that one. An echo of it may be on its way when the picture changes size. */
  #floatedBefore: Size | undefined;
  #unacknowledged: number | undefined;
  /** The room as of the last commit. */
  #obeyed = this.#room;

  constructor(display: Display, registry: Registry, options: WindowOptions) {
    if (options.size) this.#chosen = checkedSize(options.size);
    using setup = new Cleanup();
    const shell = setup.use(registry.bind(XdgWmBase));
    shell.on({ ping: (serial) => shell.pong(serial) });
    const surface = setup.use(setup.use(registry.bind(WindowCompositor)).createWindowSurface());
    this.surface = surface;
    this.#outputs = setup.use(new WindowOutputs(registry, () => this.#rearrange()));
    const role = (this.#role = setup.use(shell.getXdgSurface(surface)));
    const toplevel = (this.#toplevel = setup.use(role.getToplevel()));
    this.#fitter = setup.use(new Fitter(registry, surface, role));
    surface.observe({
      committing: () => this.#obey(),
      resting: () => this.#catchUp(),
      crossed: (output, entered) => this.#outputs.crossed(output, entered),
    });

    let pending = this.#configure;
    toplevel.on({
      configure: (width, height, states) =>
        (pending = { ...pending, size: sizeOf(width, height), states: wordsOf(states) }),
      configureBounds: (width, height) => (pending = { ...pending, bounds: sizeOf(width, height) }),
    });
    this.closed = new Promise((resolve) => toplevel.on({ close: resolve }).onDestroy(resolve));
    this.configured = new Promise((resolve, reject) => {
      role.onDestroy(() => reject(display.error ?? new Error('the connection is closed')));
      role.on({
        configure: (serial) => {
          this.#adopt(pending, serial);
          resolve();
        },
      });
    });
    // If the rest of this throws, nobody is left to hear that the window has gone.
    this.configured.catch(() => {});

    if (options.title !== undefined) toplevel.setTitle(fitText(options.title));
    if (options.appId !== undefined) toplevel.setAppId(fitText(options.appId));
    if (options.fullscreen) toplevel.setFullscreen(null);
    surface.commit();
    this.#cleanup = setup.move();
  }

  onChange(listener: () => void): Closable {
    return this.#listeners.add(listener);
  }

  setFullscreen(wanted: boolean): void {
    if (wanted) this.#toplevel.setFullscreen(null);
    else this.#toplevel.unsetFullscreen();
  }

  setMaximized(wanted: boolean): void {
    if (wanted) this.#toplevel.setMaximized();
    else this.#toplevel.unsetMaximized();
  }

  minimize(): void {
    this.#toplevel.setMinimized();
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #adopt(configure: Configure, serial: number): void {
    const { size } = configure;
    // Neither an open size nor an echo of the window's own is a choice: Weston sends the one after a
    // resize by hand, and Mutter the other when the focus moves.
    const echoes = [this.#floated, this.#chosen === OPEN ? this.#floatedBefore : undefined];
    const isChoice = [OPEN, ...echoes].every((known) => !sameSize(size, known ?? OPEN));
    if (modeOf(configure) === 'floating' && isChoice) this.#chosen = size;
    this.#configure = configure;
    this.#unacknowledged = serial;
    this.#rearrange();
  }

  #rearrange(): void {
    const { size, bounds, states } = this.#configure;
    const { scale } = this.#outputs;
    const mode = modeOf(this.#configure);
    const room = { mode, size: mode === 'floating' ? this.#chosen : size, bounds, scale };
    if (!isDeepStrictEqual(room, this.#room)) this.#room = room;
    this.#catchUp();

    const state = {
      ...this.#room.size,
      scale,
      maximized: states.includes(maximized),
      fullscreen: states.includes(fullscreen),
    };
    if (isDeepStrictEqual(state, this.state)) return;
    this.state = state;
    for (const listener of this.#listeners) listener();
  }

  /**
   * Refits the picture that is up, so that a paused stream obeys too. It waits for a frame in flight,
   * since a compositor reports a frame as discarded if another commit comes before it is drawn.
   */
  #catchUp(): void {
    const { surface } = this;
    if (!surface.alive || !this.#role.alive) return;
    if (!surface.picture) return this.#acknowledge();
    if (surface.inFlight) return;
    const moves = this.#room !== this.#obeyed;
    // Once Weston 10 has drawn a buffer, its shell ignores commits that bring none.
    if (moves) surface.attachAgain();
    if (moves || this.#unacknowledged !== undefined) surface.commit();
  }

  #obey(): void {
    if (!this.#role.alive) return;
    this.#obeyed = this.#room;
    this.#acknowledge();
    this.#fitter.fit(this.#room);
    const { size } = this.#fitter;
    if (this.#room.mode !== 'floating' || size === this.#floated) return;
    if (size && this.#floated && sameSize(size, this.#floated)) return;
    [this.#floatedBefore, this.#floated] = [this.#floated, size];
  }

  #acknowledge(): void {
    if (this.#unacknowledged !== undefined) this.#role.ackConfigure(this.#unacknowledged);
    this.#unacknowledged = undefined;
  }
}

/** Resolves once the compositor has configured the window, so that a buffer may be attached. */
export async function createWindow(display: Display, options: WindowOptions): Promise<Window> {
  using setup = new Cleanup();
  const window = setup.use(new Toplevel(display, await display.registry(), options));
  await window.configured;
  setup.move();
  return window;
}

function modeOf({ states }: Configure): Room['mode'] {
  if (states.includes(fullscreen)) return 'fullscreen';
  return FILLING.some((state) => states.includes(state)) ? 'filled' : 'floating';
}

function checkedSize({ width, height }: Size): Size {
  if ([width, height].every((side) => Number.isInteger(side) && side > 0)) return { width, height };
  throw new RangeError(`size: each side must be a whole number above 0, not ${width}x${height}`);
}

function sizeOf(width: number, height: number): Size {
  return { width: Math.max(width, 0), height: Math.max(height, 0) };
}

/** The copy is aligned, as the message's bytes need not be. */
function wordsOf(bytes: Uint8Array): number[] {
  return [...new Uint32Array(Uint8Array.from(bytes).buffer, 0, bytes.length >> 2)];
}
