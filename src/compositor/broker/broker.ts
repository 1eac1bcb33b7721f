import { once } from 'node:events';
import { Allocators } from '../../allocators/allocators.js';
import { RANK } from '../../allocators/rank.js';
import type { Config } from '../../config/config.js';
import { CompositorDevice } from '../../devices/compositor/compositor.js';
import { Cleanup } from '../../sys/cleanup.js';
import { codeOf } from '../../sys/errors.js';
import { connect, Server } from '../../wayland/index.js';
import { AllocatorGlobal, type AllocatorGlobalOptions } from '../global.js';
import { askApart, askOn } from './ask.js';
import { Cards } from './cards.js';
import { brokerDisplay } from './display.js';
import { RelayAttachment } from './relay.js';
import { CompositorTrials } from './trials.js';

export interface BrokerOptions extends Pick<AllocatorGlobalOptions, 'policy' | 'onNegotiation'> {
  readonly socket: string;
  /** Names of further sockets, each after the identity that its clients get. */
  readonly sandboxSockets: readonly (readonly [label: string, name: string])[];
  /** The KMS device that the compositor shows on, in place of those that the broker finds. */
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
  const { WAYLAND_SOCKET, WAYLAND_DISPLAY } = process.env;
  const socket = WAYLAND_SOCKET ? undefined : WAYLAND_DISPLAY || 'wayland-0';
  const display = cleanup.use(connect(socket));
  if (signal.aborted) return;
  void once(signal, 'abort').then(() => display.close());

  const compositor = await CompositorDevice.open(display).catch((error: unknown) => {
    if (!signal.aborted) throw error;
  });
  if (!compositor) return;
  cleanup.use(compositor);
  using cards = new Cards(compositor, options);
  using allocators = openAllocators(compositor, cards, config);
  const ask = socket === undefined ? askOn(compositor) : askApart(socket);
  const trials = new CompositorTrials(ask, logger);
  using server = new Server({ logger });
  using global = new AllocatorGlobal(server, {
    ...options,
    allocators: Array.from(allocators, (allocator) => trials.wrap(allocator)),
    quotas: config.quotas,
    display: (request, _surface, others) =>
      brokerDisplay({ description: compositor.description, cards, trials }, request, others),
  });
  using _following = compositor.onChange(() => {
    trials.forget();
    global.reconsider();
  });
  global.offerStatus();
  const { name } = server.listen({ name: options.socket });
  for (const [label, path] of options.sandboxSockets) server.listen({ name: path, label });
  using _relay = await RelayAttachment.open(display, server, logger);
  if (signal.aborted) return;
  options.onListening(name);

  // A compositor that exits just hangs up.
  const cause = await display.closed;
  if (cause && codeOf(cause) !== 'ECONNRESET') throw cause;
}

/**
 * A compositor that sends no feedback never says which memory would reach a plane, and its imports
 * prove little: Mesa's software renderer takes any dma-buf, then crashes on reading one that its own
 * card did not make. The card's dumb buffers suit both the planes and that renderer, so they go first.
 */
function openAllocators(
  { mainDevice }: CompositorDevice,
  cards: Cards,
  config: Config,
): Allocators {
  const drm = cards.first;
  if (!drm || mainDevice !== undefined) return Allocators.open({ config, drm, mainDevice });
  const dumb = { rank: RANK.systemHeap + 5, ...config.allocators?.['drm-dumb'] };
  const allocators = { ...config.allocators, 'drm-dumb': dumb };
  return Allocators.open({ config: { ...config, allocators }, drm });
}
