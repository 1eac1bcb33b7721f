import { type Closable, closable } from '../sys/closable.js';
import { Listeners } from '../sys/listeners.js';
import { warnOfKey } from '../sys/warn.js';
import type { Endpoint } from './endpoint.js';
import type { Interface, Message } from './interface.js';
import type { ObjectClass, WaylandObject } from './object.js';

export type Handler = (...values: unknown[]) => unknown;

/** By opcode. One list can serve any number of objects. */
export type Handlers = readonly (Handler | undefined)[];

/** Orders handlers by opcode. Those of `earlier` stand in for any that are missing. */
export function handlersOf(
  messages: readonly Message[],
  byName: unknown,
  earlier?: Handlers,
): Handlers {
  const byKey = byName as Record<string, Handler | undefined>;
  for (const given in byKey) {
    // The XML's own spelling is an easy slip.
    const meant = given.includes('_') && messages.find(({ name }) => name === given);
    if (meant && !(meant.key in byKey)) warnOfKey('the handlers object', given, meant.key);
  }
  return messages.map(({ key }, opcode) => byKey[key]?.bind(byName) ?? earlier?.[opcode]);
}

/**
 * A connection's record of one object. The application gets `object`, whose class depends on the
 * interface. Dispatch works on entries, because they all have one shape and V8 can specialize for it.
 */
export class Entry<Instance extends WaylandObject = WaylandObject> {
  readonly endpoint: Endpoint;
  readonly interface: Interface;
  /** The messages that this side receives and sends, by opcode. */
  readonly incoming: readonly Message[];
  readonly outgoing: readonly Message[];
  readonly id: number;
  readonly version: number;
  readonly object: Instance;
  alive = true;
  handlers: Handlers | undefined;
  /** How many objects its connection made before it. */
  order = 0;
  #destroyListeners: Listeners<() => void> | undefined;

  constructor(endpoint: Endpoint, type: ObjectClass<Instance>, id: number, version: number) {
    this.endpoint = endpoint;
    const { requests, events } = (this.interface = type.interface);
    this.incoming = endpoint.isServer ? requests : events;
    this.outgoing = endpoint.isServer ? events : requests;
    this.id = id;
    this.version = version;
    this.object = new type(this);
  }

  onDestroy(listener: () => void): Closable {
    if (this.alive) return (this.#destroyListeners ??= new Listeners()).add(listener);
    listener();
    return closable(() => {});
  }

  markDestroyed(): void {
    if (!this.alive) return;
    this.alive = false;
    this.handlers = undefined;
    if (!this.#destroyListeners) return;
    for (const listener of this.#destroyListeners) this.endpoint.guard(listener);
    this.#destroyListeners = undefined;
  }

  toString(): string {
    return `${this.interface.name}@${this.id}`;
  }
}
