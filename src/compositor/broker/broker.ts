import { once } from 'node:events';
import { Allocators } from '../../allocators/allocators.js';
import type { Config } from '../../config/config.js';
import { CompositorDevice } from '../../devices/compositor/compositor.js';
import { Cleanup } from '../../sys/cleanup.js';
import { connect, Server } from '../../wayland/index.js';
import { AllocatorGlobal, type AllocatorGlobalOptions } from '../global.js';
import { brokerDisplay } from './display.js';
import { openScanoutDevice } from './scanout-device.js';

export interface BrokerOptions extends Pick<AllocatorGlobalOptions, 'policy' | 'onNegotiation'> {
  readonly socket: string;
  /** Names of further sockets, each after the identity that its clients get. */
  readonly sandboxSockets: readonly (readonly [label: string, name: string])[];
  /** The KMS device that the compositor shows on, where that cannot be found out. */
  readonly device?: string;
  readonly config: Config;
  readonly logger: (line: string) => void;
  readonly onListening: (name: string) => void;
  /** Ends the run. */
  readonly signal: AbortSignal;
}

/** Offers the global beside the compositor that the environment names, for as long as that runs. */
export async function runBroker(options: BrokerOptions): Promise<void> {
  const { config, logger, signal } = options;
  using cleanup = new Cleanup();
  const display = cleanup.use(connect());
  if (signal.aborted) return;
  void once(signal, 'abort').then(() => display.close());

  const compositor = await CompositorDevice.open(display).catch((error: unknown) => {
    if (!signal.aborted) throw error;
  });
  if (!compositor) return;
  cleanup.use(compositor);
  using kms = openScanoutDevice(options.device, compositor.mainDevice, config);
  using allocators = Allocators.open({ config, drm: kms });
  using server = new Server({ logger });
  using global = new AllocatorGlobal(server, {
    ...options,
    allocators,
    quotas: config.quotas,
    display: (request, _surface, others) =>
      brokerDisplay(compositor.description, kms, request, others),
  });
  using _following = compositor.onChange(() => global.reconsider());
  global.offerStatus();
  const { name } = server.listen({ name: options.socket });
  for (const [label, path] of options.sandboxSockets) server.listen({ name: path, label });
  options.onListening(name);

  const cause = await display.closed;
  if (cause) throw cause;
}
