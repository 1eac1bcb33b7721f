import { randomBytes, timingSafeEqual } from 'node:crypto';
import { constants } from 'node:fs';
import { Cleanup } from '../../sys/cleanup.js';
import { codeOf, messageOf } from '../../sys/errors.js';
import { OwnedFd } from '../../sys/fd.js';
import { printable } from '../../sys/printable.js';
import type { Credentials } from '../../sys/socket.js';
import {
  type Display,
  type Logger,
  ProtocolError,
  type Server,
  WlallocBrokerV1Error,
  WlallocBrokerV1Resource,
  WlallocRelayV1,
} from '../../wayland/index.js';

const SECRET_BYTES = 32;
/** The relay may be talking to another broker, which has stopped. */
const ANSWER_MS = 10_000;
/** A lost relay usually means that one side ran out of fds, which takes a moment to pass. */
const RETRY_MS = 1000;
/** A new client is refused unless this many fds are left for those that are being served. */
const SPARE_FDS = 16;

/**
 * Serves the clients of a compositor that has a relay, each under the identity that the compositor
 * gives it. protocol/wlalloc-relay-v1.xml says how the two know each other.
 */
export class RelayAttachment implements Disposable {
  readonly #display: Display;
  readonly #server: Server;
  readonly #log: Logger;
  readonly #cleanup = new Cleanup();
  #secret: Buffer | undefined;
  #retry: NodeJS.Timeout | undefined;
  #disposed = false;
  #refusing = false;

  private constructor(display: Display, server: Server, log: Logger) {
    this.#log = log;
    this.#display = display;
    this.#server = server;
    this.#cleanup.use(
      server.addGlobal(WlallocBrokerV1Resource, (resource) => this.#bind(resource), {
        // Any user may ask, since a compositor need not run as the broker's. The secret decides.
        filter: ({ label }) => label === undefined,
      }),
    );
  }

  /**
   * Resolves once the compositor offers the global, or has said why not, which is logged. Resolves
   * with nothing if it has no relay. `server` must be listening.
   */
  static async open(
    display: Display,
    server: Server,
    log: Logger,
  ): Promise<RelayAttachment | undefined> {
    if (!(await display.registry()).find(WlallocRelayV1)) return undefined;
    const attachment = new RelayAttachment(display, server, log);
    const problem = await attachment.#attach();
    if (problem) log(`the compositor's relay will not use this broker: ${printable(problem)}`);
    return attachment;
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    clearTimeout(this.#retry);
    this.#cleanup[Symbol.dispose]();
  }

  /** Resolves with why it failed, if it did and the compositor is still there. */
  async #attach(): Promise<string | undefined> {
    const registry = await this.#display.registry();
    using relay = registry.bind(WlallocRelayV1);
    this.#secret = randomBytes(SECRET_BYTES);
    relay.attach(this.#secret);
    let timer: NodeJS.Timeout | undefined;
    const problem = await new Promise<string | undefined>((resolve) => {
      timer = setTimeout(resolve, ANSWER_MS, `it has not answered in ${ANSWER_MS / 1000} s`);
      relay.on({ attached: () => resolve(undefined), failed: resolve });
      relay.onDestroy(() => resolve(undefined));
    });
    clearTimeout(timer);
    this.#secret = undefined;
    return problem;
  }

  #attachLater(): void {
    if (this.#disposed) return;
    clearTimeout(this.#retry);
    this.#retry = setTimeout(() => {
      // It throws only when the compositor has gone, which ends the broker.
      this.#attach().then(
        (problem) => problem && this.#attachLater(),
        () => {},
      );
    }, RETRY_MS);
  }

  #bind(resource: WlallocBrokerV1Resource): void {
    let proven = false;
    const impostor = () =>
      new ProtocolError(
        resource,
        WlallocBrokerV1Error.notCompositor,
        'only the compositor may speak for other clients',
      );
    resource.on({
      prove: (secret) => {
        const expected = this.#secret;
        if (expected?.length !== secret.length || !timingSafeEqual(expected, secret)) {
          throw impostor();
        }
        this.#secret = undefined;
        proven = true;
        // Every client's collections would end with this connection.
        resource.client.surviveLostFds();
        resource.client.onDisconnect(() => this.#attachLater());
      },
      addClient: (socket, labelBytes, pid, uid, gid) => {
        if (!proven) throw impostor();
        // Having a label, if only the usual identity, keeps it from all that trusts our own user.
        const label = printable(Buffer.from(labelBytes).toString()) || `uid:${uid}`;
        this.#admit(socket, label, { pid, uid, gid });
      },
    });
  }

  /** Never throws. A socket that is not taken is closed, which only its own client notices. */
  #admit(socket: OwnedFd, label: string, credentials: Credentials): void {
    try {
      requireSpareFds();
      this.#server.admit(socket, label, credentials);
      this.#refusing = false;
    } catch (error) {
      const problem = codeOf(error) === 'EMFILE' ? 'too many files are open' : messageOf(error);
      if (!this.#refusing) this.#log(`cannot take the compositor's clients for now: ${problem}`);
      this.#refusing = true;
    }
  }
}

function requireSpareFds(): void {
  using spares = new Cleanup();
  for (let count = 0; count < SPARE_FDS; count++) {
    spares.use(OwnedFd.open('/dev/null', constants.O_RDONLY));
  }
}
