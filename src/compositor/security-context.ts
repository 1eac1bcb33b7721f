import { Cleanup } from '../sys/cleanup.js';
import type { Closable } from '../sys/closable.js';
import { codeOf } from '../sys/errors.js';
import type { OwnedFd } from '../sys/fd.js';
import { printable } from '../sys/printable.js';
import { isListening } from '../sys/socket.js';
import { FdWatcher, HUNG_UP } from '../sys/watch.js';
import {
  WpSecurityContextV1Error as ContextError,
  ProtocolError,
  type Server,
  WlDisplayError,
  WpSecurityContextManagerV1Error,
  WpSecurityContextManagerV1Resource,
  type WpSecurityContextV1Resource,
} from '../wayland/index.js';
import { isTrusted } from './trust.js';

/** Each holds two fds. Flatpak makes one for each running instance of an application. */
export const MAX_CONTEXTS = 1024;
/** A Flatpak application ID is a D-Bus name, which has this limit. */
export const MAX_METADATA_BYTES = 255;

type Field = 'sandbox engine' | 'application ID' | 'instance ID';

/**
 * Offers security-context-v1, by which a sandbox engine such as Flatpak hands the server a socket for
 * one application. Its clients get the label, and so the identity, `app:ENGINE/APP_ID`.
 *
 * Whoever makes a context chooses an identity, with its quotas and its grants. So only the server's
 * own user sees the global, and never through a labelled socket, which also rules out nesting.
 *
 * Disposing it withdraws the global and closes the contexts' sockets. Their clients stay.
 */
export class SecurityContextGlobal implements Closable {
  readonly #server: Server;
  readonly #global: Disposable;
  readonly #contexts = new Set<Cleanup>();
  #disposed = false;

  constructor(server: Server) {
    this.#server = server;
    const bind = (manager: WpSecurityContextManagerV1Resource): void => {
      manager.on({
        createListener: (context, listenFd, closeFd) => {
          if (!this.#disposed) this.#create(manager, context, listenFd, closeFd);
        },
      });
    };
    this.#global = server.addGlobal(WpSecurityContextManagerV1Resource, bind, {
      filter: isTrusted,
    });
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    this.#global[Symbol.dispose]();
    for (const held of this.#contexts) held[Symbol.dispose]();
  }

  close(): void {
    this[Symbol.dispose]();
  }

  #create(
    manager: WpSecurityContextManagerV1Resource,
    context: WpSecurityContextV1Resource,
    listenFd: OwnedFd,
    closeFd: OwnedFd,
  ): void {
    const invalid = (problem: string) =>
      new ProtocolError(manager, WpSecurityContextManagerV1Error.invalidListenFd, problem);
    if (!isListening(listenFd)) throw invalid('listen_fd is not a listening Unix stream socket');
    if (this.#contexts.size >= MAX_CONTEXTS) {
      const problem = `more than ${MAX_CONTEXTS} security contexts`;
      throw new ProtocolError(manager.client.display, WlDisplayError.noMemory, problem);
    }

    const held = new Cleanup();
    const end = () => held[Symbol.dispose]();
    this.#contexts.add(held);
    held.defer(() => this.#contexts.delete(held));
    const untilCommit = context.onDestroy(end);
    const listener = held.use(listenFd.move());
    const lifeline = held.use(closeFd.move());
    try {
      // Flatpak sends the writing end of a pipe, which polls as failed once the reader has gone.
      // Others send the reading end. Either way the watcher calls back, and not for mere data.
      const watcher = held.use(new FdWatcher(lifeline, end));
      watcher.closeWithWorker(lifeline);
      watcher.watch(HUNG_UP);
    } catch (error) {
      throw codeOf(error) === 'EPERM' ? invalid('close_fd is a file that cannot hang up') : error;
    }

    readMetadata(context, (label) => {
      untilCommit[Symbol.dispose]();
      if (this.#contexts.has(held)) held.use(this.#server.acceptOn(listener, label));
    });
  }
}

function readMetadata(context: WpSecurityContextV1Resource, onCommit: (label: string) => void) {
  const metadata = new Map<Field, string>();
  let committed = false;
  const error = (code: number, problem: string) => new ProtocolError(context, code, problem);
  const checkUnused = (): void => {
    if (committed) throw error(ContextError.alreadyUsed, 'the context has been committed');
  };
  const setter = (field: Field) => (value: string) => {
    checkUnused();
    if (metadata.has(field)) throw error(ContextError.alreadySet, `the ${field} has been set`);
    const flaw = flawIn(field, value);
    if (flaw) throw error(ContextError.invalidMetadata, `the ${field} ${flaw}`);
    metadata.set(field, value);
  };
  context.on({
    setSandboxEngine: setter('sandbox engine'),
    setAppId: setter('application ID'),
    setInstanceId: setter('instance ID'),
    commit() {
      checkUnused();
      committed = true;
      // The prefix keeps it apart from `uid:N` and from the labels that people choose. The instance is
      // left out, or starting an application again would give it a second quota.
      onCommit(
        `app:${metadata.get('sandbox engine') ?? ''}/${metadata.get('application ID') ?? ''}`,
      );
    },
  });
}

function flawIn(field: Field, value: string): string | undefined {
  if (Buffer.byteLength(value) > MAX_METADATA_BYTES) return `is over ${MAX_METADATA_BYTES} bytes`;
  if (printable(value) !== value) return 'has a control character';
  // Otherwise two different pairs could make the same label.
  return field === 'sandbox engine' && value.includes('/') ? 'has a slash' : undefined;
}
