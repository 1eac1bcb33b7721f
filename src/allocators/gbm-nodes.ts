/** Which node of which device GBM is given. */
import { constants } from 'node:fs';
import type { AllocatorSettings } from '../config/config.js';
import { listRenderNodes, renderNodeOf } from '../devices/render-node.js';
import { Cleanup } from '../sys/cleanup.js';
import { codeOf } from '../sys/errors.js';
import { type BorrowedFd, OwnedFd } from '../sys/fd.js';
import type { Allocator } from './allocator.js';
import { gbmAllocator } from './gbm.js';

/** GBM on the render node of `device`, or else on the first that opens. Nothing if there is none. */
export function gbmOnRenderNode(
  device: bigint | undefined,
  settings: AllocatorSettings,
): Allocator | undefined {
  const own = device === undefined ? undefined : renderNodeOf(device);
  const errors: unknown[] = [];
  for (const path of own === undefined ? listRenderNodes() : [own]) {
    try {
      return gbmAt(path, settings);
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
  return undefined;
}

/**
 * GBM for a card whose master is another process.
 *
 * A GPU driver's ioctls are refused on a primary node that the master has not authenticated, except to
 * root, so the card's render node is used. The card itself remains for a display controller that has
 * none, and for Mesa's software driver, whose dumb buffers a render node refuses.
 */
export function gbmBesideMaster(card: BorrowedFd, settings: AllocatorSettings): Allocator {
  const onRenderNode = gbmIfOpens(renderNodeOf(card), settings);
  if (!onRenderNode) return gbmAllocator(card, settings);
  using setup = new Cleanup();
  setup.defer(() => onRenderNode[Symbol.dispose]?.());
  const onCard = gbmAllocator(card, settings);
  setup.defer(() => onCard[Symbol.dispose]?.());
  const both = setup.move();
  let needsCard = false;
  return {
    properties: onCard.properties,
    async allocate(wanted) {
      if (needsCard) return await onCard.allocate(wanted);
      try {
        return await onRenderNode.allocate(wanted);
      } catch (error) {
        if (!(error instanceof Error) || codeOf(error.cause) !== 'EACCES') throw error;
        const buffer = await onCard.allocate(wanted);
        needsCard = true;
        return buffer;
      }
    },
    [Symbol.dispose]: () => both[Symbol.dispose](),
  };
}

function gbmAt(path: string, settings: AllocatorSettings): Allocator {
  using node = OwnedFd.open(path, constants.O_RDWR);
  return gbmAllocator(node, settings);
}

function gbmIfOpens(path: string | undefined, settings: AllocatorSettings): Allocator | undefined {
  try {
    return path === undefined ? undefined : gbmAt(path, settings);
  } catch {
    return undefined;
  }
}
