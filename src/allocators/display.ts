import type { AllocatorSettings, Config } from '../config/config.js';
import { Card } from '../devices/kms/card.js';
import { drm } from '../devices/kms/ioctls.js';
import { driverNeeds } from '../devices/kms/needs.js';
import { lcm } from '../negotiation/arithmetic.js';
import { type BorrowedFd, OwnedFd } from '../sys/fd.js';
import type { Allocator } from './allocator.js';

/** A display's open primary node. A `KmsDevice` is one. */
export interface DisplayCard {
  readonly path: string;
  readonly fd: BorrowedFd;
}

const PAGE_ALIGN = 4096;

/** Makes an allocator of a display's own memory, which lies where that display needs it to. */
export function onDisplay(
  create: (card: BorrowedFd, settings: AllocatorSettings) => Allocator,
  display: DisplayCard,
  config: Config | undefined,
  settings: AllocatorSettings,
): Allocator {
  const driver = drm().drmDriverName(display.fd.raw);
  const { constraints } = driverNeeds({ driver, planes: [] }, config);
  const { contiguous, addressBits, addressAlign } = constraints;
  using file = ownFile(display);
  return create(file, {
    ...(contiguous && { contiguous }),
    ...(addressBits && { addressBits }),
    ...(addressAlign && { addressAlign: lcm(addressAlign, PAGE_ALIGN) }),
    ...settings,
  });
}

/**
 * Mesa closes GEM handles when it sees fit, so it should share them with nobody. A file of one's own
 * also lets the caller's close, and give up the display, while the allocator lives.
 */
function ownFile({ path, fd }: DisplayCard): OwnedFd {
  using card = new Card(path, OwnedFd.duplicate(fd), true);
  try {
    return card.reopen();
  } catch {
    return OwnedFd.duplicate(fd);
  }
}
