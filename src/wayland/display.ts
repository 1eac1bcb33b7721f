import type { Closable } from '../sys/closable.js';
import { asError } from '../sys/errors.js';
import type { OwnedFd } from '../sys/fd.js';
import { checkListener } from '../sys/listeners.js';
import { printable } from '../sys/printable.js';
import { Endpoint } from './endpoint.js';
import { INVALID_OBJECT, ProtocolError, WireError } from './errors.js';
import { WlDisplay } from './generated/wayland.js';
import { CLIENT_LIMITS } from './limits.js';
import { connectionMeters } from './meter.js';
import { creatorOf, DISPLAY_ID } from './object-map.js';
import type { Proxy } from './proxy.js';
import { Registry } from './registry.js';

/** A client's connection. It keeps the process running until it ends or is disposed. */
export class Display implements Disposable {
  /**
   * Resolves when the connection has ended and its objects are destroyed, and never rejects. Its
   * value is the cause: the server's `ProtocolError`, what a handler threw, an error that says the
   * server hung up (its `code` is `ECONNRESET`) or misbehaved, or undefined after `close()`.
   */
  readonly closed: Promise<Error | undefined>;
  readonly #endpoint: Endpoint;
  readonly #proxy: WlDisplay;
  #registry: Promise<Registry> | undefined;
  #cause: Error | undefined;
  #closedByUs = false;

  /** @internal */
  constructor(socket: OwnedFd) {
    const endpoint = new Endpoint(socket, {
      side: 'client',
      limits: CLIENT_LIMITS,
      meters: connectionMeters(CLIENT_LIMITS),
      owner: { fail: (error) => this.#fail(error) },
    });
    this.#endpoint = endpoint;
    this.#proxy = endpoint.create(WlDisplay, endpoint.objects.allocate(), 1).on({
      error: (object, code, text) => this.#fail(refusal(object, code, text)),
      deleteId: (id) => this.#deleteId(id),
    });
    this.closed = new Promise((resolve) => this.onClose(resolve));
  }

  get connected(): boolean {
    return this.#endpoint.connection.open;
  }

  /** Why the connection ended, as in `closed`. Destroy listeners can already read it. */
  get error(): Error | undefined {
    if (this.connected || this.#closedByUs) return undefined;
    return (this.#cause ??= hangUp());
  }

  /** Like `closed`, but synchronous, and disposing the result cancels it. */
  onClose(listener: (cause: Error | undefined) => void): Closable {
    checkListener(listener);
    return this.#proxy.onDestroy(() => listener(this.error));
  }

  /** The server's globals. The first call costs a round trip. */
  registry(): Promise<Registry> {
    return (this.#registry ??= this.#listGlobals());
  }

  /**
   * Resolves once the server has handled every request so far, and its events up to then have been
   * dispatched. Rejects with the cause if the connection ends first.
   */
  roundtrip(): Promise<void> {
    return new Promise((resolve, reject) => {
      const callback = this.#proxy.sync();
      const pending = callback.onDestroy(() => {
        if (this.connected) reject(new Error('the compositor dropped a wl_display.sync'));
        else reject(this.error ?? new Error('the connection is closed'));
      });
      callback.on({
        done() {
          pending[Symbol.dispose]();
          resolve();
        },
      });
    });
  }

  /** Sends queued requests now rather than at the end of this turn of the event loop. */
  flush(): void {
    this.#endpoint.connection.flush();
  }

  /** Sends what the socket takes at once, then closes it and destroys every object. */
  close(): void {
    if (this.connected) this.#closedByUs = true;
    this.#endpoint.connection.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async #listGlobals(): Promise<Registry> {
    const registry = new Registry(this.#proxy.getRegistry());
    await this.roundtrip();
    return registry;
  }

  #deleteId(id: number): void {
    const entry = this.#endpoint.objects.get(id);
    if (!entry || id === DISPLAY_ID || creatorOf(id) !== 'client') {
      throw new WireError(INVALID_OBJECT, `wl_display.delete_id: ${id} cannot be deleted`);
    }
    this.#endpoint.forget(entry);
  }

  #fail(error: unknown): void {
    if (error instanceof WireError) {
      this.#cause ??= new Error(`gave up on the compositor: ${error.message}`);
    } else if (this.connected) {
      this.#cause = asError(error);
    } else {
      // A destroy listener threw, and there is no connection left to carry the error.
      queueMicrotask(() => {
        throw error;
      });
    }
    this.#endpoint.connection.end();
  }
}

function hangUp(): Error {
  return Object.assign(new Error('the compositor closed the connection'), { code: 'ECONNRESET' });
}

function refusal(object: Proxy, code: number, text: string): ProtocolError {
  const message = `protocol error ${code} on ${object.toString()}: ${printable(text)}`;
  return new ProtocolError(object, code, message);
}
