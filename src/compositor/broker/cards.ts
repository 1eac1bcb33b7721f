import { constants, statSync } from 'node:fs';
import type { Config } from '../../config/config.js';
import type { CompositorDevice } from '../../devices/compositor/compositor.js';
import { scanoutTarget } from '../../devices/compositor/description.js';
import type { Party } from '../../devices/device.js';
import { deviceIdentity, nodeIdentity } from '../../devices/identity.js';
import { KmsDevice } from '../../devices/kms/device.js';
import { drm } from '../../devices/kms/ioctls.js';
import { listDisplayNodes } from '../../devices/kms/nodes.js';
import { renderNodeOf } from '../../devices/render-node.js';
import type { Participant, Request } from '../../negotiation/index.js';
import { Cleanup } from '../../sys/cleanup.js';
import { OwnedFd } from '../../sys/fd.js';

export interface CardOptions {
  /** The one card to use, whatever the compositor says. */
  readonly device?: string | undefined;
  readonly config: Config;
  readonly logger: (line: string) => void;
}

/** The KMS devices that a compositor shows on, as far as this process can open them. */
export class Cards implements Disposable {
  /** The likeliest one, whose own memory the broker offers. */
  readonly first: KmsDevice | undefined;
  readonly #named: boolean;
  readonly #byIdentity = new Map<string, KmsDevice>();
  readonly #cleanup: Cleanup;

  constructor(compositor: CompositorDevice, { device, config, logger }: CardOptions) {
    using setup = new Cleanup();
    for (const path of device === undefined ? findCards(compositor, logger) : [device]) {
      const card = setup.use(KmsDevice.open(path, { drivers: config.drivers }));
      this.first ??= card;
      for (const identity of identitiesOf(path)) this.#byIdentity.set(identity, card);
    }
    this.#named = device !== undefined;
    this.#cleanup = setup.move();
  }

  /** The planes that a scanout tranche is for. `target` is the identity of any node of their card. */
  planes(
    target: string | undefined,
    request: Request,
    others: readonly Participant[],
  ): Party | undefined {
    const card = target === undefined || this.#named ? this.first : this.#byIdentity.get(target);
    const party = card?.participant(request, undefined, others);
    if (!party || card === this.first) return party;
    // These sets ask for the card's own memory, and the dumb buffers on offer are another card's.
    const sets = party.sets.filter((set) => !set.constraints?.allocators?.includes('drm-dumb'));
    return { ...party, sets };
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}

/**
 * Likeliest first: the card that the compositor scans out on, the one that it renders with, and any
 * with a screen that a compositor has taken. Before version 4, linux-dmabuf names no device at all.
 */
function findCards(
  { description, mainDevice }: CompositorDevice,
  log: (line: string) => void,
): string[] {
  // A compositor without linux-dmabuf can use nothing that a card has.
  if (description.tranches.length === 0) return [];
  const nodes = listDisplayNodes();
  const displays = nodes.flatMap((node) => (node.description ? node.path : []));
  const lit = nodes.flatMap(({ path, screens }) => (screens.length > 0 ? path : []));
  const is = (device: bigint | undefined) => (path: string) =>
    device !== undefined && identitiesOf(path).includes(deviceIdentity(device));
  const found = new Set([
    ...displays.filter(is(scanoutTarget(description))),
    ...lit.filter(is(mainDevice)),
    ...lit.filter(hasMaster),
    // A compositor on another console is not master for now.
    ...(mainDevice !== undefined && lit.length === 1 ? lit : []),
  ]);
  const denied = nodes.find(({ problem }) => problem?.includes('permission denied'));
  if (found.size === 0 && denied) log(`going on without the display: ${denied.problem}`);
  return [...found];
}

function identitiesOf(card: string): string[] {
  const { rdev } = statSync(card, { bigint: true });
  const renderNode = renderNodeOf(rdev);
  const nodes = renderNode ? [rdev, statSync(renderNode, { bigint: true }).rdev] : [rdev];
  return [deviceIdentity(rdev), ...nodes.map(nodeIdentity)];
}

/** The kernel makes whoever opens a card its master, unless it has one. Closing gives that up. */
function hasMaster(card: string): boolean {
  using file = OwnedFd.open(card, constants.O_RDWR | constants.O_NOCTTY);
  return !drm().drmHasMaster(file.raw);
}
