import { Cleanup } from '../sys/cleanup.js';
import type { Closable } from '../sys/closable.js';
import type { OwnedFd } from '../sys/fd.js';
import { Listeners } from '../sys/listeners.js';
import { type Credentials, claimSocket } from '../sys/socket.js';
import { Client } from './client.js';
import type { Logger } from './debug.js';
import { NO_MEMORY, WireError } from './errors.js';
import { type GlobalOptions, Globals } from './globals.js';
import { SERVER_LIMITS, type ServerLimits } from './limits.js';
import { acceptFrom, type ListeningSocket, openListeningSocket } from './listening-socket.js';
import { Identities } from './meter.js';
import type { Resource, ResourceClass } from './resource.js';

export interface ServerOptions {
  /** Hears why a client was dropped. By default nothing is logged. */
  readonly logger?: Logger;
  readonly limits?: Partial<ServerLimits>;
}

export interface ListenOptions {
  /** A name under `XDG_RUNTIME_DIR` or an absolute path. By default, the first free `wayland-N`. */
  readonly name?: string;
  /** Given to every client of this socket as `client.label`. */
  readonly label?: string;
}

/** A Wayland server. Disposing it removes its sockets and disconnects its clients. */
export class Server implements Closable {
  /** @internal */
  readonly identities: Identities;
  readonly #log: Logger;
  readonly #limits: ServerLimits;
  readonly #globals = new Globals();
  readonly #clients = new Set<Client>();
  readonly #clientListeners = new Listeners<(client: Client) => void>();
  readonly #sockets = new Cleanup();
  readonly #connections = new Map<string | symbol, number>();
  readonly #borrowedSockets = new Set<Disposable>();
  #serial = 0;

  constructor({ logger = () => {}, limits }: ServerOptions = {}) {
    this.#log = logger;
    this.#limits = { ...SERVER_LIMITS, ...limits };
    for (const [name, limit] of Object.entries(this.#limits)) {
      if (!(limit >= 0)) throw new RangeError(`the limit ${name} cannot be ${limit}`);
    }
    this.identities = new Identities(this.#limits);
  }

  get clients(): ReadonlySet<Client> {
    return this.#clients;
  }

  /**
   * Accepts clients on one more socket, replacing a stale one. Throws if it cannot, with the `code`
   * `EADDRINUSE` if another server has the name.
   */
  listen({ name, label }: ListenOptions = {}): ListeningSocket {
    return this.#sockets.use(openListeningSocket(name, this.#admitter(label), this.#log));
  }

  /**
   * Accepts clients on a socket that someone else has bound, until the result or the server is
   * disposed. `listener` stays the caller's, and must be open for that long.
   * @internal
   */
  acceptOn(listener: OwnedFd, label: string): Disposable {
    const accepting = acceptFrom(listener, this.#admitter(label), this.#log);
    this.#borrowedSockets.add(accepting);
    return {
      [Symbol.dispose]: () => {
        this.#borrowedSockets.delete(accepting);
        accepting[Symbol.dispose]();
      },
    };
  }

  /** Takes over a connected socket, such as one end of `socketPair()`, as a client. */
  adopt(socket: OwnedFd, { label }: Pick<ListenOptions, 'label'> = {}): Client {
    using owned = socket.move();
    claimSocket(owned);
    const client = this.#connect(owned, label);
    this.#welcome(client);
    return client;
  }

  /**
   * Takes over the socket of a client that someone trusted has vouched for. It counts among the
   * clients of that label.
   * @internal
   */
  admit(socket: OwnedFd, label: string, credentials: Credentials): void {
    claimSocket(socket);
    this.#admitter(label, credentials)(socket);
  }

  /**
   * Offers a global, and calls `bind` with each object that a client makes of it. Disposing the
   * result withdraws the offer. Those objects live on, and a bind that comes too late gets an inert one.
   */
  addGlobal<Instance extends Resource>(
    type: ResourceClass<Instance>,
    bind: (resource: Instance) => void,
    options: GlobalOptions = {},
  ): Closable {
    return this.#globals.add(type, bind, options);
  }

  /** Calls `listener` with each new client, before its first request. */
  onClient(listener: (client: Client) => void): Closable {
    return this.#clientListeners.add(listener);
  }

  nextSerial(): number {
    this.#serial = (this.#serial + 1) >>> 0;
    return this.#serial;
  }

  [Symbol.dispose](): void {
    for (const client of this.#clients) client.disconnect();
    for (const accepting of this.#borrowedSockets) accepting[Symbol.dispose]();
    this.#sockets[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  /** What takes in the connections of one listening socket. Sockets with one label share a count. */
  #admitter(label: string | undefined, credentials?: Credentials): (socket: OwnedFd) => void {
    const key = label ?? Symbol();
    const counts = this.#connections;
    return (socket) => {
      const client = this.#connect(socket, label, credentials);
      const count = counts.get(key) ?? 0;
      if (count >= this.#limits.clients) {
        client.fail(new WireError(NO_MEMORY, `the socket already has ${count} clients`));
        return;
      }
      counts.set(key, count + 1);
      client.onDisconnect(() => {
        const left = (counts.get(key) ?? 1) - 1;
        if (left > 0) counts.set(key, left);
        else counts.delete(key);
      });
      this.#welcome(client);
    };
  }

  #connect(socket: OwnedFd, label: string | undefined, credentials?: Credentials): Client {
    const host = { limits: this.#limits, identities: this.identities, log: this.#log };
    return new Client(socket, label, host, credentials);
  }

  #welcome(client: Client): void {
    this.#clients.add(client);
    client.onDisconnect(() => this.#clients.delete(client));
    client.display.on({
      sync: (callback) => callback.sendDone(this.#serial),
      getRegistry: (registry) => this.#globals.serve(registry),
    });
    try {
      for (const listener of this.#clientListeners) listener(client);
    } catch (error) {
      client.fail(error);
    }
  }
}
