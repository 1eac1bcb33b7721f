import type { WlSurfaceResource } from 'wlalloc/wayland';
import { ORIGIN, type Point, plus } from '../geometry.js';
import { LIMITS, overLimit } from '../limits.js';
import { initialState, type Link, type SurfaceState, sameShape, Update } from './state.js';
import { type Commit, Transaction } from './transaction.js';

/** The object that says what a surface is for: a `wl_subsurface` or an `xdg_surface`. */
export interface Role {
  /** Throws if the surface may not have a buffer yet. */
  attaching?(): void;
  /** Throws if the state breaks the role's rules. */
  committing?(state: Readonly<SurfaceState>): void;
  /** A commit has taken effect. */
  applied?(): void;
}

/** Whoever shows surfaces. */
export interface SurfaceObserver {
  /** The surface has a new state. `alone`: the commit changed no other, and has had all its effects. */
  updated(surface: Surface, update: Update, alone: boolean): void;
  /** Whether a commit of this surface alone might go on screen at once. */
  streams(surface: Surface): boolean;
  /** Something has appeared, gone, moved or changed its size. */
  rearranged(): void;
}

export interface Placed extends Point {
  readonly surface: Surface;
}

/**
 * A surface's state on its way to the screen. Requests change `pending`. A commit takes a copy,
 * which stays cached while the surface is a synchronized subsurface, then waits in a transaction
 * for its fences, and at last becomes `current`. A stream's commit that has nothing to wait for skips
 * the steps between.
 */
export class Surface {
  static readonly #all = new WeakMap<WlSurfaceResource, Surface>();

  readonly resource: WlSurfaceResource;
  readonly pending = initialState();
  pendingUpdate = new Update();
  /** Oldest first. */
  readonly transactions: Transaction[] = [];
  /** A role stays for life, even when its object is destroyed. */
  roleName: string | undefined;
  role: Role | undefined;
  link: Link | undefined;
  /** Throws if a state that is about to be applied breaks the rules of the surface's viewport. */
  checkViewport: ((state: Readonly<SurfaceState>) => void) | undefined;
  /** Throws if a state that is being committed has a buffer that its colours do not suit. */
  checkColors: ((state: Readonly<SurfaceState>) => void) | undefined;
  readonly #observer: SurfaceObserver;
  #cached: Commit | undefined;
  #current: Readonly<SurfaceState> = initialState();
  #shift = ORIGIN;

  constructor(resource: WlSurfaceResource, observer: SurfaceObserver) {
    this.resource = resource;
    this.#observer = observer;
    Surface.#all.set(resource, this);
    resource.onDestroy(() => this.#destroy());
  }

  static of(resource: WlSurfaceResource): Surface {
    const surface = Surface.#all.get(resource);
    if (!surface) throw new Error(`${resource.toString()} is not of this compositor`);
    return surface;
  }

  get current(): Readonly<SurfaceState> {
    return this.#current;
  }

  /** How far `wl_surface.offset` has moved it since it was mapped. */
  get shift(): Point {
    return this.#shift;
  }

  get synchronized(): boolean {
    const { link } = this;
    return link?.parent !== undefined && (link.synchronized || link.parent.synchronized);
  }

  /** The links to its subsurfaces, those that no commit has shown yet included. */
  get children(): Link[] {
    return this.pending.stack.flatMap((entry) => (entry === 'self' ? [] : entry.link));
  }

  commit(): void {
    const state = { ...this.pending };
    this.checkColors?.(state);
    // This can fail, and now there is a request to fail with it.
    state.buffer?.memoryIn(state.colors);
    this.role?.committing?.(state);
    const direct = this.#observer.streams(this) && this.#waitsForNothing(state);
    if (direct) this.checkViewport?.(state);
    let update = this.pendingUpdate;
    this.pendingUpdate = new Update();
    state.buffer?.hold();
    if (direct) {
      this.#adopt(state, update);
      this.role?.applied?.();
      return this.#observer.updated(this, update, true);
    }
    if (this.#cached) {
      this.#cached.state.buffer?.drop();
      this.#cached.update.absorb(update);
      update = this.#cached.update;
    }
    this.#cached = { state, update };
    if (!this.synchronized) this.flushCache();
  }

  /** Sends what is cached on its way. */
  flushCache(): void {
    const commits = new Map<Surface, Commit>();
    this.#gather(commits);
    for (const surface of commits.keys()) surface.#cached = undefined;
    Transaction.submit(commits);
  }

  /** For `Transaction`. */
  apply({ state, update }: Commit): void {
    this.#adopt(state, update);
    this.#observer.updated(this, update, false);
  }

  /** The mapped surfaces of this tree, bottom to top, when this one is at `origin`. */
  *tree(origin: Point): Generator<Placed> {
    if (!this.#current.buffer) return;
    for (const entry of this.#current.stack) {
      if (entry === 'self') yield { surface: this, x: origin.x, y: origin.y };
      else if (entry.link.parent) {
        const child = entry.link.surface;
        yield* child.tree(plus(plus(origin, entry), child.#shift));
      }
    }
  }

  /** Parts a subsurface from its parent, at once. */
  unlink(): void {
    const { link } = this;
    if (!link?.parent) return;
    const { pending } = link.parent;
    pending.stack = pending.stack.filter((entry) => entry === 'self' || entry.link !== link);
    link.parent = undefined;
    this.#observer.rearranged();
  }

  #adopt(state: Readonly<SurfaceState>, { offset }: Update): void {
    const before = this.#current;
    const from = this.#shift;
    if (!state.buffer) this.#shift = ORIGIN;
    else if (offset !== ORIGIN) this.#shift = plus(from, offset);
    this.#current = state;
    before.buffer?.drop();
    const moved = this.#shift.x !== from.x || this.#shift.y !== from.y;
    if (moved || !sameShape(before, state)) this.#observer.rearranged();
  }

  /** Whether a transaction would hold this commit alone, and apply it at once. */
  #waitsForNothing({ buffer, stack }: Readonly<SurfaceState>): boolean {
    if (this.#cached || this.transactions.length > 0 || this.synchronized) return false;
    if (stack.length > 1 && stack.some(Surface.#hasCachedCommit)) return false;
    return buffer?.memory.isIdle('read') ?? true;
  }

  static #hasCachedCommit(this: void, entry: SurfaceState['stack'][number]): boolean {
    return entry !== 'self' && entry.link.surface.#cached !== undefined;
  }

  #gather(commits: Map<Surface, Commit>): void {
    if (!this.#cached) return;
    if (this.transactions.length >= LIMITS.queuedCommits) {
      throw overLimit(this.resource.client, `${LIMITS.queuedCommits} commits behind a fence`);
    }
    this.checkViewport?.(this.#cached.state);
    commits.set(this, this.#cached);
    for (const entry of this.#cached.state.stack) {
      if (entry !== 'self' && entry.link.parent) entry.link.surface.#gather(commits);
    }
  }

  #destroy(): void {
    this.unlink();
    for (const link of this.children) link.parent = undefined;
    this.pendingUpdate.cancel();
    const cached = this.#cached ? [this.#cached] : [];
    this.#cached = undefined;
    for (const { state, update } of [...cached, ...Transaction.withdraw(this)]) {
      state.buffer?.drop();
      update.cancel();
    }
    this.apply({ state: initialState(), update: new Update() });
  }
}
