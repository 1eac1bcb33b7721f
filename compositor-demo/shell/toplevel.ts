import {
  ProtocolError,
  XdgToplevelError,
  type XdgToplevelResource,
  XdgToplevelState,
} from 'wlalloc/wayland';
import { minus, ORIGIN, type Point, plus, type Size } from '../geometry.js';
import type { Desktop } from './desktop.js';
import type { Popup } from './popup.js';
import type { XdgRole, XdgSurface } from './xdg-surface.js';

const toplevels = new WeakMap<XdgToplevelResource, Toplevel>();

/** 0 is "no limit", and in a configure event "as you like". */
const NO_SIZE: Size = { width: 0, height: 0 };

const crossed = (least: number, most: number): boolean => most > 0 && most < least;

type Mode = 'floating' | 'maximized' | 'fullscreen';

/** What a client has asked for. Unmapping the window forgets it. */
class Wishes {
  title: string | undefined;
  parent: Toplevel | undefined;
  minSize = NO_SIZE;
  maxSize = NO_SIZE;
  maximized = false;
  fullscreen = false;
}

/** A window. It has the size that it likes, unless it asks for the whole output. */
export class Toplevel implements XdgRole {
  readonly resource: XdgToplevelResource;
  readonly xdg: XdgSurface;
  readonly depth = 0;
  /** Its popups and theirs, oldest first. */
  readonly popups = new Set<Popup>();
  readonly #desktop: Desktop;
  readonly #children = new Set<Toplevel>();
  #wishes = new Wishes();
  #place: Point | undefined;
  /** What the client has acknowledged and committed to. */
  #mode: Mode = 'floating';

  constructor(resource: XdgToplevelResource, xdg: XdgSurface, desktop: Desktop) {
    this.resource = resource;
    this.xdg = xdg;
    this.#desktop = desktop;
    toplevels.set(resource, this);
    const wish = (change: Partial<Wishes>): void => void Object.assign(this.#wishes, change);
    const request = (change: Partial<Wishes>): void => {
      wish(change);
      xdg.reconfigure();
    };
    resource.onDestroy(() => this.#setParent(undefined));
    resource.on({
      setTitle: (title) => wish({ title }),
      setParent: (parent) => this.#setParent(parent ? toplevels.get(parent) : undefined),
      setMinSize: (width, height) => wish({ minSize: this.#limit(width, height) }),
      setMaxSize: (width, height) => wish({ maxSize: this.#limit(width, height) }),
      setMaximized: () => request({ maximized: true }),
      unsetMaximized: () => request({ maximized: false }),
      setFullscreen: () => request({ fullscreen: true }),
      unsetFullscreen: () => request({ fullscreen: false }),
    });
  }

  get window(): Toplevel {
    return this;
  }

  get title(): string | undefined {
    return this.#wishes.title;
  }

  get fullscreen(): boolean {
    return this.#mode === 'fullscreen';
  }

  get position(): Point {
    if (this.#mode === 'floating' && !this.#fitted) return plus(this.#place ?? ORIGIN, this.#drift);
    if (this.#mode === 'maximized') return ORIGIN;
    const { screen } = this.#desktop;
    const { geometry } = this.xdg;
    const margin = (side: keyof Size) => Math.floor(Math.max(screen[side] - geometry[side], 0) / 2);
    return { x: margin('width'), y: margin('height') };
  }

  /** Whether it spans the output one way, as a picture that was fitted to it does. It is then centred. */
  get #fitted(): boolean {
    const { bounds } = this.#desktop;
    const { width, height } = this.xdg.geometry;
    return this.#place === ORIGIN && (width === bounds?.width || height === bounds?.height);
  }

  /** A subsurface that reaches out to the left or the top moves the corner, not the content. */
  get #drift(): Point {
    const { current, shift } = this.xdg.surface;
    return current.geometry ? shift : plus(shift, this.xdg.geometry);
  }

  moveTo(place: Point): void {
    this.#place = minus(place, this.#drift);
    this.#moved();
  }

  check(): void {
    const { minSize, maxSize } = this.#wishes;
    if (crossed(minSize.width, maxSize.width) || crossed(minSize.height, maxSize.height)) {
      throw this.#error('invalidSize', 'the maximum size is below the minimum');
    }
  }

  configure(): () => void {
    const { maximized, fullscreen } = this.#wishes;
    const mode = fullscreen ? 'fullscreen' : maximized ? 'maximized' : 'floating';
    const { width, height } = mode === 'floating' ? NO_SIZE : this.#desktop.screen;
    // With no keyboard to give to one window, every mapped window counts as active.
    const states: number[] = this.xdg.mapped ? [XdgToplevelState.activated] : [];
    if (maximized) states.push(XdgToplevelState.maximized);
    if (fullscreen) states.push(XdgToplevelState.fullscreen);
    const { bounds } = this.#desktop;
    if (bounds && this.resource.supports('configureBounds')) {
      this.resource.sendConfigureBounds(bounds.width, bounds.height);
    }
    this.resource.sendConfigure(width, height, Uint32Array.from(states));
    return () => {
      if (mode === this.#mode) return;
      this.#mode = mode;
      if (mode !== 'floating') this.#raise();
      this.#moved();
    };
  }

  map(): void {
    const { geometry, surface } = this.xdg;
    const { x, y } = surface.current.geometry ? ORIGIN : geometry;
    const reach = { width: x + geometry.width, height: y + geometry.height };
    // A window that was given the whole output may use less of it, which is no reason to shrink it.
    this.#desktop.fitOutput(this.#mode === 'floating' ? reach : this.#desktop.screen);
    this.#place ??= this.#desktop.findPlace(reach);
    this.#raise();
    this.xdg.reconfigure();
  }

  unmap(): void {
    for (const child of this.#children) child.#setParent(this.#wishes.parent);
    this.#setParent(undefined);
    this.#wishes = new Wishes();
    this.#mode = 'floating';
    this.#desktop.remove(this);
  }

  #moved(): void {
    this.#desktop.changed();
    for (const popup of this.xdg.popups) popup.parentMoved();
  }

  /** Children stay above their parent. */
  #raise(): void {
    if (!this.xdg.mapped) return;
    this.#desktop.raise(this);
    for (const child of this.#children) child.#raise();
  }

  #setParent(wanted: Toplevel | undefined): void {
    for (let ancestor = wanted; ancestor; ancestor = ancestor.#wishes.parent) {
      if (ancestor === this) throw this.#error('invalidParent', 'it would be its own ancestor');
    }
    const before = this.#wishes.parent;
    const parent = wanted?.xdg.mapped ? wanted : undefined;
    if (parent === before) return;
    if (before) before.#children.delete(this);
    this.#wishes.parent = parent;
    if (!parent) return;
    parent.#children.add(this);
    this.#raise();
  }

  #limit(width: number, height: number): Size {
    if (width < 0 || height < 0) throw this.#error('invalidSize', `a size of ${width}x${height}`);
    return { width, height };
  }

  #error(code: keyof typeof XdgToplevelError, message: string): ProtocolError {
    return new ProtocolError(this.resource, XdgToplevelError[code], message);
  }
}
