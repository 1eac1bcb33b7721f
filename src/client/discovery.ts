import { Cleanup } from '../sys/cleanup.js';
import { codeOf, messageOf } from '../sys/errors.js';
import { connect, type Display, type Logger, WlallocV1 } from '../wayland/index.js';
import type { Provider } from './channel/channel.js';
import { RemoteProvider } from './channel/remote.js';

/** Who allocates: the compositor itself, a broker beside it, or this process. */
export type Via = 'compositor' | 'broker' | 'local';

/** The broker's socket, when `WLALLOC_DISPLAY` names no other. */
export const DEFAULT_BROKER = 'wlalloc-0';

/** A broker that has stopped must not keep applications from starting. */
const BROKER_TIMEOUT_MS = 10_000;

const NO_COMPOSITOR =
  'Run this on a Wayland desktop, or start `wlalloc compositor` and set WAYLAND_DISPLAY to the socket that it prints';

/** Where the environment leads to no compositor, the error says how to get one. */
export function connectToCompositor(name: string | undefined): Display {
  try {
    return connect(name);
  } catch (error) {
    const isAbsent = ['ENOENT', 'ECONNREFUSED'].includes(codeOf(error) ?? '');
    const isUnset = !process.env.XDG_RUNTIME_DIR && !process.env.WAYLAND_DISPLAY;
    if (name === undefined && error instanceof Error && (isAbsent || isUnset)) {
      const hinted = `${error.message}. ${NO_COMPOSITOR}`;
      error.stack = error.stack?.replace(error.message, () => hinted);
      error.message = hinted;
    }
    throw error;
  }
}

/** Tries the three ways to get buffers, in order. What it opens goes into `cleanup`. */
export async function discover(
  display: Display,
  broker: string | false | undefined,
  cleanup: Cleanup,
  log: Logger,
): Promise<{ via: Via; provider: Provider }> {
  const registry = await display.registry();
  if (registry.find(WlallocV1)) {
    const provider = cleanup.use(new RemoteProvider(display, registry.bind(WlallocV1)));
    return { via: 'compositor', provider };
  }
  const named = broker ?? (process.env.WLALLOC_DISPLAY || undefined);
  if (named !== false) {
    try {
      return { via: 'broker', provider: await openBroker(named ?? DEFAULT_BROKER, cleanup) };
    } catch (error) {
      if (named !== undefined) log(`allocating without the broker: ${messageOf(error)}`);
    }
  }
  const { LocalProvider } = await import('./channel/local.js');
  return { via: 'local', provider: cleanup.use(new LocalProvider()) };
}

async function openBroker(name: string, cleanup: Cleanup): Promise<Provider> {
  using setup = new Cleanup();
  const connection = setup.use(connect(name));
  const timer = setTimeout(() => connection.close(), BROKER_TIMEOUT_MS);
  const registry = await connection
    .registry()
    .catch(() => undefined)
    .finally(() => clearTimeout(timer));
  if (!registry) throw new Error(`${name} does not answer`);
  if (!registry.find(WlallocV1)) throw new Error(`${name} is not a wlalloc broker`);
  const provider = setup.use(new RemoteProvider(connection, registry.bind(WlallocV1)));
  cleanup.use(setup.move());
  return provider;
}
