import type { OwnedFd } from '../sys/fd.js';
import { type Decoder, Encoder, type Scope } from './codec.js';
import { Connection, type Receiver } from './connection.js';
import { isTraced, trace } from './debug.js';
import { Entry } from './entry.js';
import { INVALID_METHOD, INVALID_OBJECT, WireError } from './errors.js';
import type { Message, NewId, NewIdArgument, Side } from './interface.js';
import type { ConnectionLimits } from './limits.js';
import type { Meter, Meters } from './meter.js';
import type { ObjectClass, WaylandObject } from './object.js';
import { creatorOf, ObjectMap } from './object-map.js';

const encoder = new Encoder();

/** The `Display` or the `Client` that an endpoint works for. */
export interface Owner {
  /** The peer broke the protocol, or a handler threw. */
  fail(error: unknown): void;
}

export interface EndpointOptions {
  readonly side: Side;
  readonly limits: ConnectionLimits;
  readonly meters: Meters;
  readonly owner: Owner;
  /** An id that the peer picked is free again. */
  readonly onRelease?: (id: number) => void;
}

/** One side of a connection: turns calls on objects into messages, and messages into calls. */
export class Endpoint implements Receiver, Scope {
  readonly owner: Owner;
  readonly isServer: boolean;
  readonly objects: ObjectMap;
  readonly connection: Connection;
  readonly #options: EndpointOptions;
  readonly #objectMeter: Meter;
  readonly #traced: boolean;
  /** The fds of the message being dispatched. */
  readonly #fds: OwnedFd[] = [];
  readonly #onRejection = (error: unknown): void => this.fail(error);

  constructor(socket: OwnedFd, options: EndpointOptions) {
    this.#options = options;
    this.isServer = options.side === 'server';
    this.#traced = isTraced(options.side);
    this.owner = options.owner;
    this.#objectMeter = options.meters.objects;
    this.objects = new ObjectMap(options.side);
    this.connection = new Connection(socket, options.limits, options.meters, this);
  }

  /** Makes the object for an id that has been allocated or admitted. */
  create<Instance extends WaylandObject>(
    type: ObjectClass<Instance>,
    id: number,
    version: number,
  ): Instance {
    const entry = new Entry(this, type, id, version);
    this.objects.add(entry);
    this.#objectMeter.set(this.objects.size);
    return entry.object;
  }

  /** Returns whether the message was queued. */
  send(entry: Entry, opcode: number, values: readonly unknown[]): boolean {
    const message = entry.outgoing[opcode] ?? noSuchOpcode(entry, opcode);
    let queued: boolean;
    try {
      queued = this.#encode(entry, opcode, message, values);
    } catch (error) {
      throw inMessage(error, entry, message);
    }
    if (queued) {
      if (this.#traced) trace('sent', entry.object, message, values);
      this.connection.send(encoder);
    }
    if (message.destructor && entry.alive) this.#destroy(entry);
    return queued;
  }

  /** If the message is not sent, the objects that it returns are already destroyed. */
  sendNew(entry: Entry, opcode: number, given: readonly unknown[]): WaylandObject[] {
    const created: WaylandObject[] = [];
    const { args } = entry.outgoing[opcode] ?? noSuchOpcode(entry, opcode);
    const values = given.slice();
    for (let index = 0; index < args.length; index++) {
      const type = args[index]?.type;
      if (type === 'new_id') {
        created.push((values[index] = this.#createOwn(given[index], entry.version)));
      } else if (type === 'new_any') {
        const made = this.#createOwn(...(given[index] as [unknown, number]));
        created.push(made);
        const { version, id } = made;
        values[index] = { interface: made.interface.name, version, id } satisfies NewId;
      }
    }

    let queued = false;
    try {
      queued = this.send(entry, opcode, values);
    } finally {
      // Newest first, so that the ids are used again in order.
      if (!queued) for (const made of created.toReversed()) this.forget(made.$entry);
    }
    const excess = this.#objectMeter.excess();
    if (excess) this.fail(excess);
    return created;
  }

  /** Destroys an object that the peer will not name again, and frees its id. */
  forget(entry: Entry): void {
    this.objects.remove(entry);
    this.#objectMeter.set(this.objects.size);
    entry.markDestroyed();
  }

  /** Destroys a server's object though no message has said so. */
  abandon(entry: Entry): void {
    if (!entry.alive) return;
    // No event announces the end of an id that the server picked, so the client will go on using it.
    const awaitsDestructor =
      creatorOf(entry.id) === 'server' && entry.interface.requests.some((m) => m.destructor);
    if (awaitsDestructor) entry.markDestroyed();
    else this.#destroy(entry);
  }

  /** Runs the application's code, and treats what it throws like an exception from a handler. */
  guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.fail(error);
    }
  }

  dispatch(decoder: Decoder): void {
    const entry = this.objects.get(decoder.id);
    if (!entry) throw new WireError(INVALID_OBJECT, `there is no object ${decoder.id}`);
    const { opcode } = decoder;
    const message = entry.incoming[opcode];
    if (!message)
      throw new WireError(INVALID_METHOD, `${entry.toString()} has no opcode ${opcode}`);
    try {
      const values = this.#decode(decoder, entry, message);
      if (this.#traced) trace('received', entry.object, message, values);
      const handler = entry.handlers?.[opcode];
      const result = handler?.(...values);
      if (result !== undefined && result instanceof Promise) result.catch(this.#onRejection);
      if (!handler && !this.isServer) disposeNewObjects(message, values);
      if (message.destructor && this.objects.get(entry.id) === entry) this.#destroy(entry);
    } finally {
      while (this.#fds.length > 0) this.#fds.pop()?.[Symbol.dispose]();
    }
  }

  fail(error: unknown): void {
    this.owner.fail(error);
  }

  /** `wl_display` is the oldest object, so its destroy listeners run last. */
  closed(): void {
    for (const entry of this.objects.drain()) entry.markDestroyed();
  }

  objectFor(id: number, expected: string | undefined): WaylandObject {
    const entry = this.objects.get(id);
    if (!entry) throw new WireError(INVALID_METHOD, `there is no object ${id}`);
    if (expected !== undefined && entry.interface.name !== expected) {
      throw new WireError(INVALID_METHOD, `${entry.toString()} is not a ${expected}`);
    }
    return entry.object;
  }

  createFor(id: number, argument: NewIdArgument, version: number): WaylandObject {
    this.reserve(id);
    const type = this.isServer ? argument.resource() : argument.proxy();
    return this.create<WaylandObject>(type, id, version);
  }

  reserve(id: number): void {
    const excess = this.#objectMeter.excess(1);
    if (excess) throw excess;
    this.objects.admit(id);
  }

  takeFd(): OwnedFd {
    const fd = this.connection.takeFd();
    this.#fds.push(fd);
    return fd;
  }

  #createOwn(type: unknown, version: number): WaylandObject {
    return this.create(type as ObjectClass<WaylandObject>, this.objects.allocate(), version);
  }

  /** Returns false if there is nothing to send. */
  #encode(entry: Entry, opcode: number, message: Message, values: readonly unknown[]): boolean {
    if (message.since > entry.version) throw new Error(tooNew(entry, message));
    if (!this.connection.open || (message.destructor && !entry.alive)) return false;
    if (!this.#isUsable(entry)) return false;
    const { args } = message;
    for (let index = 0; index < args.length; index++) {
      const value = values[index];
      if (typeof value === 'number' || !value || args[index]?.type !== 'object') continue;
      if (!this.#isUsable((value as WaylandObject).$entry)) return false;
    }
    encoder.encode(entry.id, opcode, message, values);
    return true;
  }

  /** A client may destroy an object at any moment, so for a server that is no mistake. */
  #isUsable(entry: Entry): boolean {
    if (entry.endpoint !== this) throw new Error(`${entry.toString()} is of another connection`);
    if (!entry.alive && !this.isServer) throw new Error(`${entry.toString()} is destroyed`);
    return entry.alive;
  }

  #decode(decoder: Decoder, entry: Entry, message: Message): unknown[] {
    try {
      if (message.since > entry.version)
        throw new WireError(INVALID_METHOD, tooNew(entry, message));
      return decoder.decode(message, entry.version, this);
    } catch (error) {
      throw inMessage(error, entry, message);
    }
  }

  /** A client keeps a zombie until `delete_id`, or until the server uses the id again. */
  #destroy(entry: Entry): void {
    if (!this.isServer) return entry.markDestroyed();
    this.forget(entry);
    if (creatorOf(entry.id) === 'client') this.#options.onRelease?.(entry.id);
  }
}

function noSuchOpcode(entry: Entry, opcode: number): never {
  throw new RangeError(`${entry.interface.name} has no opcode ${opcode}`);
}

function tooNew(entry: Entry, message: Message): string {
  return `it needs version ${message.since}, and the object has version ${entry.version}`;
}

function inMessage(error: unknown, entry: Entry, message: Message): unknown {
  if (error instanceof Error)
    error.message = `${entry.toString()}.${message.name}: ${error.message}`;
  return error;
}

/** Nobody else will ever hold the objects of an event that had no handler. */
function disposeNewObjects(message: Message, values: readonly unknown[]): void {
  for (let index = 0; index < values.length; index++) {
    if (message.args[index]?.type === 'new_id') (values[index] as WaylandObject)[Symbol.dispose]();
  }
}
