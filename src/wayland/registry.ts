import type { Closable } from '../sys/closable.js';
import { Listeners } from '../sys/listeners.js';
import { NO_MEMORY, WireError } from './errors.js';
import type { WlRegistry } from './generated/wayland.js';
import { MAX_GLOBALS } from './limits.js';
import type { Proxy, ProxyClass } from './proxy.js';

/** A global that the server offers. */
export interface Global {
  readonly name: number;
  readonly interface: string;
  readonly version: number;
}

/** What `Registry.watch` reports. */
export interface RegistryEvents {
  added?(global: Global): void;
  removed?(global: Global): void;
}

export interface BindOptions {
  /** The highest version that the caller handles. By default, that of the bindings. */
  readonly version?: number;
  /** Which global, where there are several, as with outputs. By default, the first. */
  readonly global?: Global;
}

/** The globals that a server offers this client, kept up to date. */
export class Registry {
  readonly #proxy: WlRegistry;
  readonly #globals = new Map<number, Global>();
  readonly #listeners = new Listeners<(change: keyof RegistryEvents, global: Global) => void>();
  readonly #bound = new Set<ProxyClass<Proxy>>();
  readonly #bindListeners = new Listeners<(type: ProxyClass<Proxy>) => void>();

  /** @internal */
  constructor(proxy: WlRegistry) {
    this.#proxy = proxy.on({
      global: (name, interfaceName, version) =>
        this.#add({ name, interface: interfaceName, version }),
      globalRemove: (name) => this.#remove(name),
    });
  }

  get globals(): readonly Global[] {
    return [...this.#globals.values()];
  }

  /** The first global of this interface, if the server offers one. */
  find(type: ProxyClass<Proxy>): Global | undefined {
    return this.globals.find((global) => global.interface === type.interface.name);
  }

  /** Binds at the highest version that both sides have. Throws if there is no such global. */
  bind<Instance extends Proxy>(type: ProxyClass<Instance>, options: BindOptions = {}): Instance {
    const { name, version: highest } = type.interface;
    const { global = this.find(type), version = highest } = options;
    if (global?.interface !== name) throw new Error(`the compositor does not offer ${name}`);
    this.#bound.add(type);
    for (const listener of this.#bindListeners) listener(type);
    return this.#proxy.bind(global.name, type, Math.min(version, highest, global.version));
  }

  /** Reports globals that come and go from now on. Disposing the result cancels that. */
  watch(events: RegistryEvents): Closable {
    return this.#listeners.add((change, global) => events[change]?.(global));
  }

  /** @internal Reports each class that has been bound so far, and each that is bound from now on. */
  watchBinds(listener: (type: ProxyClass<Proxy>) => void): Closable {
    for (const type of this.#bound) listener(type);
    return this.#bindListeners.add(listener);
  }

  #add(global: Global): void {
    if (this.#globals.size >= MAX_GLOBALS) {
      throw new WireError(NO_MEMORY, `more than ${MAX_GLOBALS} globals`);
    }
    this.#globals.set(global.name, global);
    for (const listener of this.#listeners) listener('added', global);
  }

  #remove(name: number): void {
    const global = this.#globals.get(name);
    if (!global) return;
    this.#globals.delete(name);
    for (const listener of this.#listeners) listener('removed', global);
  }
}
