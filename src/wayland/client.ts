import type { Closable } from '../sys/closable.js';
import { codeOf, messageOf } from '../sys/errors.js';
import type { OwnedFd } from '../sys/fd.js';
import { printable } from '../sys/printable.js';
import { type Credentials, peerCredentials } from '../sys/socket.js';
import type { Logger } from './debug.js';
import { Endpoint } from './endpoint.js';
import { ProtocolError, WireError } from './errors.js';
import { WlDisplayError, WlDisplayResource } from './generated/wayland.js';
import type { NewId } from './interface.js';
import type { ConnectionLimits } from './limits.js';
import type { Identities } from './meter.js';
import { DISPLAY_ID } from './object-map.js';
import { Resource, type ResourceClass } from './resource.js';

/** An error's text may quote the client, and must still fit a message at three bytes a character. */
const MAX_ERROR_LENGTH = 1000;

/** What a client needs of its server. */
export interface Host {
  readonly limits: ConnectionLimits;
  readonly identities: Identities;
  readonly log: Logger;
}

/** A server's view of one connected client. */
export class Client implements Closable {
  /**
   * The label of the socket that it connected to, which for a security context is `app:ENGINE/APP_ID`.
   * A sandbox cannot choose or change it.
   */
  readonly label: string | undefined;
  readonly credentials: Credentials;
  /** Whom limits apply to, across connections: the label, or else `uid:N`. */
  readonly identity: string;
  /** The object to blame for an error that no other interface names, such as `no_memory`. */
  readonly display: WlDisplayResource;
  readonly #endpoint: Endpoint;
  readonly #log: Logger;
  #failed = false;

  /** @internal */
  constructor(
    socket: OwnedFd,
    label: string | undefined,
    { limits, identities, log }: Host,
    credentials = peerCredentials(socket),
  ) {
    this.label = label;
    this.credentials = credentials;
    this.identity = label ?? `uid:${this.credentials.uid}`;
    this.#log = log;
    this.#endpoint = new Endpoint(socket, {
      side: 'server',
      limits,
      meters: identities.join(this.identity),
      owner: this,
      onRelease: (id) => this.display.sendDeleteId(id),
    });
    this.#endpoint.objects.admit(DISPLAY_ID);
    this.display = this.#endpoint.create(WlDisplayResource, DISPLAY_ID, 1);
    this.onDisconnect(() => identities.leave(this.identity));
  }

  get connected(): boolean {
    return this.#endpoint.connection.open;
  }

  /** Calls `listener` once the client is gone and all its objects are destroyed. */
  onDisconnect(listener: () => void): Closable {
    return this.display.onDestroy(listener);
  }

  /** Makes the object that a request asked for with a `new_id` of no fixed interface. */
  create<Instance extends Resource>(type: ResourceClass<Instance>, wanted: NewId): Instance {
    const { name, version } = type.interface;
    if (wanted.interface !== name || wanted.version < 1 || wanted.version > version) {
      const problem = `cannot create ${wanted.interface} version ${wanted.version}`;
      throw new ProtocolError(this.display, WlDisplayError.invalidObject, problem);
    }
    this.#endpoint.reserve(wanted.id);
    return this.#endpoint.create(type, wanted.id, wanted.version);
  }

  /**
   * From now on, an fd that this process has no room for arrives closed, and the client stays. Only
   * for one that is trusted to send its fds one at a time.
   * @internal
   */
  surviveLostFds(): void {
    this.#endpoint.connection.survivesLostFds = true;
  }

  /** Sends queued events now rather than at the end of this turn of the event loop. */
  flush(): void {
    this.#endpoint.connection.flush();
  }

  /**
   * Does what an exception from a handler does: logs it, sends `wl_display.error` and drops the
   * client once the running code has returned. Only a `ProtocolError`'s text is sent.
   */
  fail(error: unknown): void {
    if (error instanceof ProtocolError && error.object instanceof Resource) {
      error.object.client.#drop(error.object, error.code, error.message);
    } else if (error instanceof WireError) {
      this.#drop(this.display, error.code, error.message);
    } else if (codeOf(error) === 'EMFILE' || codeOf(error) === 'ENFILE') {
      this.#drop(this.display, WlDisplayError.noMemory, 'the server has too many files open');
    } else {
      this.#report(`internal error: ${messageOf(error)}`);
      this.#sendError(this.display, WlDisplayError.implementation, 'internal error in the server');
    }
  }

  /** Closes the connection and destroys the client's objects, now and without an error. */
  disconnect(): void {
    this.#endpoint.connection.close();
  }

  [Symbol.dispose](): void {
    this.disconnect();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #drop(object: Resource, code: number, message: string): void {
    if (this.#failed) return;
    const text = printable(message).slice(0, MAX_ERROR_LENGTH);
    this.#report(`dropped: ${object.toString()}: error ${code}: ${text}`);
    // The id of a destroyed object means nothing to the client any more.
    if (object.alive) this.#sendError(object, code, text);
    else this.#sendError(this.display, WlDisplayError.invalidObject, text);
  }

  #sendError(object: Resource, code: number, text: string): void {
    if (this.#failed) return;
    this.#failed = true;
    this.display.sendError(object, code, text);
    this.#endpoint.connection.end();
  }

  #report(problem: string): void {
    const label = this.label === undefined ? '' : ` (${this.label})`;
    this.#log(printable(`client ${this.credentials.pid}${label}: ${problem}`));
  }
}
