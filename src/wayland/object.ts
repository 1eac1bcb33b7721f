import type { Closable } from '../sys/closable.js';
import { type Entry, handlersOf } from './entry.js';
import type { Interface, Message } from './interface.js';

/** A generated class. */
export interface ObjectClass<Instance> {
  readonly interface: Interface;
  new (entry: Entry): Instance;
}

/** What a client's `Proxy` and a server's `Resource` have in common. */
export abstract class WaylandObject<Incoming = unknown, Outgoing = unknown> implements Disposable {
  // Assigned, not defined as a field: with this many subclasses, V8 would define it in its runtime.
  // No message's name has a `$`.
  /** @internal */
  declare readonly $entry: Entry;

  /** Objects are made by messages and by binding globals, never by hand. */
  constructor(entry: Entry) {
    this.$entry = entry;
  }

  get interface(): Interface {
    return this.$entry.interface;
  }

  get id(): number {
    return this.$entry.id;
  }

  get version(): number {
    return this.$entry.version;
  }

  /** False once the object is destroyed or its connection is closed. */
  get alive(): boolean {
    return this.$entry.alive;
  }

  /**
   * Sets handlers for incoming messages, keeping those set earlier for other messages. A message
   * without a handler is ignored. An fd is closed when its handler returns: `move()` it to keep it.
   */
  on(handlers: Incoming): this {
    const entry = this.$entry;
    if (entry.alive) entry.handlers = handlersOf(entry.incoming, handlers, entry.handlers);
    return this;
  }

  /** Whether this object's version has the message. Sending one that it lacks throws. */
  supports(message: keyof Incoming | keyof Outgoing): boolean {
    const { incoming, outgoing } = this.$entry;
    const named = ({ key }: Message): boolean => key === message;
    const found = outgoing.find(named) ?? incoming.find(named);
    return found !== undefined && found.since <= this.version;
  }

  /**
   * Calls `listener` once when the object is destroyed for any reason, the end of the connection
   * included, or now if it already is. Disposing the result cancels that.
   */
  onDestroy(listener: () => void): Closable {
    return this.$entry.onDestroy(listener);
  }

  /** As in `WAYLAND_DEBUG`: `wl_surface@3`. */
  toString(): string {
    return this.$entry.toString();
  }

  abstract [Symbol.dispose](): void;

  /** For generated code. Takes one value for each argument on the wire. */
  protected post(opcode: number, values: readonly unknown[]): void {
    const entry = this.$entry;
    entry.endpoint.send(entry, opcode, values);
  }

  /** For generated code. A class stands for each `new_id`, and the new objects are returned. */
  protected postNew(opcode: number, values: readonly unknown[]): unknown[] {
    const entry = this.$entry;
    return entry.endpoint.sendNew(entry, opcode, values);
  }
}
