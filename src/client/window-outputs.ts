import { type Global, type Registry, WlOutput } from '../wayland/index.js';

interface Output {
  readonly name: number;
  scale: number;
  entered: boolean;
}

/** Follows the outputs that a window is on, and chooses the scale for it. */
export class WindowOutputs implements Disposable {
  scale = 1;
  readonly #outputs = new Map<WlOutput, Output>();
  readonly #onChange: () => void;
  readonly #watch: Disposable;

  constructor(registry: Registry, onChange: () => void) {
    this.#onChange = onChange;
    for (const global of registry.globals) this.#add(registry, global);
    this.#watch = registry.watch({
      added: (global) => this.#add(registry, global),
      removed: (global) => this.#remove(global),
    });
  }

  /** Returns whether the output is one of those bound here. */
  crossed(proxy: WlOutput, entered: boolean): boolean {
    const output = this.#outputs.get(proxy);
    if (!output) return false;
    output.entered = entered;
    this.#choose();
    return true;
  }

  [Symbol.dispose](): void {
    this.#watch[Symbol.dispose]();
    for (const proxy of this.#outputs.keys()) proxy[Symbol.dispose]();
  }

  #add(registry: Registry, global: Global): void {
    if (global.interface !== WlOutput.interface.name) return;
    const output: Output = { name: global.name, scale: 1, entered: false };
    const proxy = registry.bind(WlOutput, { global }).on({
      scale: (factor) => (output.scale = Math.max(factor, 1)),
      done: () => this.#choose(),
    });
    this.#outputs.set(proxy, output);
  }

  #remove({ name }: Global): void {
    for (const [proxy, output] of this.#outputs) {
      if (output.name !== name) continue;
      this.#outputs.delete(proxy);
      proxy[Symbol.dispose]();
      this.#choose();
    }
  }

  /**
   * A scale is kept while it suits any of the window's outputs. Otherwise a window that just touched
   * a denser output would shrink, leave it, grow, and touch it again.
   */
  #choose(): void {
    const all = [...this.#outputs.values()];
    const entered = all.filter((output) => output.entered);
    const scales = (entered.length > 0 ? entered : all).map((output) => output.scale);
    if (scales.length === 0 || scales.includes(this.scale)) return;
    this.scale = Math.max(...scales);
    this.#onChange();
  }
}
