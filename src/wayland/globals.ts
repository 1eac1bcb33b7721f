import { type Closable, closable } from '../sys/closable.js';
import type { Client } from './client.js';
import { ProtocolError } from './errors.js';
import { WlDisplayError, type WlRegistryResource } from './generated/wayland.js';
import type { NewId } from './interface.js';
import type { Resource, ResourceClass } from './resource.js';

export interface GlobalOptions {
  /** The highest version to offer. By default, that of the bindings. */
  readonly version?: number;
  /** Which clients see the global and may bind it. By default, all. */
  readonly filter?: (client: Client) => boolean;
}

interface Advert {
  readonly type: ResourceClass<Resource>;
  readonly version: number;
  readonly filter: GlobalOptions['filter'];
  /** Undefined once the global is removed. */
  bind: ((resource: Resource) => void) | undefined;
}

/** A server's globals, and the `wl_registry` objects that list them. */
export class Globals {
  /** Removed globals stay, since a bind may cross the removal on the wire. */
  readonly #adverts = new Map<number, Advert>();
  readonly #registries = new Set<WlRegistryResource>();

  add<Instance extends Resource>(
    type: ResourceClass<Instance>,
    bind: (resource: Instance) => void,
    { version = type.interface.version, filter }: GlobalOptions,
  ): Closable {
    if (!Number.isInteger(version) || version < 1 || version > type.interface.version) {
      const { name, version: highest } = type.interface;
      throw new RangeError(`${name} has versions 1 to ${highest}, not ${version}`);
    }
    const name = this.#adverts.size + 1;
    const advert: Advert = { type, version, filter, bind: bind as Advert['bind'] };
    this.#adverts.set(name, advert);
    for (const registry of this.#registries) announce(registry, name, advert);
    return closable(() => this.#remove(name, advert));
  }

  serve(registry: WlRegistryResource): void {
    this.#registries.add(registry);
    registry.onDestroy(() => this.#registries.delete(registry));
    registry.on({ bind: (name, wanted) => this.#bind(registry, name, wanted) });
    for (const [name, advert] of this.#adverts) if (advert.bind) announce(registry, name, advert);
  }

  #remove(name: number, advert: Advert): void {
    if (!advert.bind) return;
    advert.bind = undefined;
    for (const registry of this.#registries) {
      if (isVisible(advert, registry.client)) registry.sendGlobalRemove(name);
    }
  }

  #bind(registry: WlRegistryResource, name: number, wanted: NewId): void {
    const refuse = (problem: string): ProtocolError =>
      new ProtocolError(registry, WlDisplayError.invalidObject, problem);
    const advert = this.#adverts.get(name);
    if (!advert || !isVisible(advert, registry.client)) throw refuse(`there is no global ${name}`);
    const offered = advert.type.interface.name;
    if (wanted.interface !== offered) {
      throw refuse(`global ${name} is ${offered}, not ${wanted.interface}`);
    }
    if (wanted.version < 1 || wanted.version > advert.version) {
      throw refuse(`${offered} has versions 1 to ${advert.version}, not ${wanted.version}`);
    }
    const resource = registry.client.create(advert.type, wanted);
    return advert.bind?.(resource);
  }
}

function announce(registry: WlRegistryResource, name: number, advert: Advert): void {
  if (!isVisible(advert, registry.client)) return;
  registry.sendGlobal(name, advert.type.interface.name, advert.version);
}

function isVisible({ filter }: Advert, client: Client): boolean {
  try {
    return filter?.(client) ?? true;
  } catch (error) {
    client.fail(error);
    return false;
  }
}
