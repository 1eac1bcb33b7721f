import { onTestFinished, vi } from 'vitest';
import { Allocators } from 'wlalloc/allocators';
import { AllocatorGlobal } from 'wlalloc/compositor';
import { HeadlessOutput } from '../../compositor-demo/outputs/headless.js';
import { memfdAllocator } from '../../src/allocators/memfd.js';
import { Stage } from './stage.js';

/** A compositor and one client of it. Take it with `using`, to close it before leaks are counted. */
export async function open(options?: ConstructorParameters<typeof Stage>[0]) {
  const stage = new Stage(options);
  onTestFinished(() => stage[Symbol.dispose]());
  return Object.assign(stage, { app: await stage.connect() });
}

/** Options that offer wlalloc, on memfds. */
export function withWlalloc() {
  return { allocation: { allocators: new Allocators([memfdAllocator()]) } };
}

/** The same, but wlalloc claims to have allocated a client's memory with the layout that this gives. */
export function describing(layout: AllocatorGlobal['describe']) {
  const spy = vi.spyOn(AllocatorGlobal.prototype, 'describe').mockImplementation(layout);
  onTestFinished(() => spy.mockRestore());
  return withWlalloc();
}

/** An output whose flips the test can hold back, and whose planes claim to be hardware. */
export class ManualOutput extends HeadlessOutput {
  #gate: Promise<void> | undefined;
  #onCommit = () => {};

  constructor(options = {}) {
    super({ size: { width: 64, height: 48 }, refresh: 0, ...options });
  }

  /** `pending` resolves when the next commit comes, which completes on `flip()`. */
  hold() {
    let flip!: () => void;
    this.#gate = new Promise((resolve) => (flip = resolve));
    return { flip, pending: new Promise<void>((resolve) => (this.#onCommit = resolve)) };
  }

  override async commit(layers) {
    this.#onCommit();
    await this.#gate;
    return { ...(await super.commit(layers)), zeroCopy: true };
  }

  override swap(layers, listener) {
    void this.commit(layers).then((presentation) => listener.shown(presentation));
  }
}
