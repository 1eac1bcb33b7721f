import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { AllocatorSettings, Config } from '../config/config.js';
import { drm as ioctls } from '../devices/kms/ioctls.js';
import { DRM_DIRECTORY } from '../devices/render-node.js';
import { accessCure } from '../sys/access.js';
import { DRM_ADDON_CURE, isDrmAddonBuilt, packageRoot } from '../sys/addon.js';
import { codeOf, messageOf } from '../sys/errors.js';
import { UDMABUF_PATH } from '../sys/udmabuf.js';
import type { Allocator } from './allocator.js';
import { type DisplayCard, onDisplay } from './display.js';
import { HEAP_DIRECTORY, heapAllocator, realHeap } from './dma-heap.js';
import { dumbAllocator } from './drm-dumb.js';
import { gbmAllocator } from './gbm.js';
import { gbmBesideMaster, gbmOnRenderNode } from './gbm-nodes.js';
import { ORDINARY_HEAPS } from './heap-table.js';
import { memfdAllocator } from './memfd.js';
import { udmabufAllocator } from './udmabuf.js';
import { v4l2Allocator } from './v4l2.js';

/** An allocator that this process cannot have. */
export interface UnusableAllocator {
  readonly name: string;
  readonly reason: string;
  /** What a person can do about it. */
  readonly cure: string;
}

export interface DiscoveryOptions {
  /**
   * The display's primary node, borrowed for the call. Without it there are no dumb buffers, and GBM
   * uses the first render node.
   */
  readonly drm?: DisplayCard;
  /** @internal The `dev_t` of the GPU whose render node GBM uses when there is no `drm`. */
  readonly mainDevice?: bigint | undefined;
  /** The user's ranks and properties, from `loadConfig()`. Absent: the built-in ones. */
  readonly config?: Config;
}

/** One kind of memory that a machine may have. */
interface Source {
  readonly name: string;
  /** Another allocator of the same memory, whose settings apply too. */
  readonly aliasOf?: string;
  /** The udev rules that give access to it, if this package has them. */
  readonly rules?: string | undefined;
  open(settings: AllocatorSettings): Allocator | Omit<UnusableAllocator, 'name'>;
}

const PASS_IN = 'in a container, pass the device in';
const NO_VIDEO_NODE = {
  reason: 'there is no /dev/video node',
  cure: `plug in a camera; ${PASS_IN}`,
};

/** Opens every allocator that it can, and says what keeps it from the rest. */
export function discover(options: DiscoveryOptions): (Allocator | UnusableAllocator)[] {
  const sources: Source[] = [
    ...heaps(),
    { name: 'udmabuf', open: openUdmabuf },
    { name: 'drm-dumb', open: (settings) => openDumb(options, settings) },
    { name: 'gbm', open: (settings) => openGbm(options, settings) },
    { name: 'v4l2', open: (settings) => v4l2Allocator(settings) ?? NO_VIDEO_NODE },
    { name: 'memfd', open: memfdAllocator },
  ];
  const configured = new Map(Object.entries(options.config?.allocators ?? {}));
  const strays = [...configured.keys()].filter((name) => !sources.some((s) => s.name === name));
  return [
    ...sources.map((source) => open(source, configured)),
    ...strays.map((name) => ({
      name,
      reason: 'the configuration names it, but this machine has no such allocator',
      cure: 'correct the name in the configuration file',
    })),
  ];
}

function open(
  source: Source,
  configured: ReadonlyMap<string, AllocatorSettings>,
): Allocator | UnusableAllocator {
  const { name, aliasOf = name } = source;
  const { disabled, ...settings } = { ...configured.get(aliasOf), ...configured.get(name) };
  if (disabled) {
    return { name, reason: 'the configuration disables it', cure: 'remove `disabled` there' };
  }
  try {
    const opened = source.open(settings);
    return 'reason' in opened ? { name, ...opened } : opened;
  } catch (error) {
    return { name, reason: messageOf(error), cure: accessCure(error, source.rules) };
  }
}

function heaps(): Source[] {
  const rules = join(packageRoot(), 'udev/70-wlalloc.rules');
  const found = list(HEAP_DIRECTORY).map((heap) => ({
    name: `dma-heap:${heap}`,
    aliasOf: `dma-heap:${realHeap(heap)}`,
    rules: ORDINARY_HEAPS.includes(realHeap(heap)) ? rules : undefined,
    open: (settings: AllocatorSettings) => heapAllocator(heap, settings),
  }));
  if (found.length > 0) return found;
  const reason = `there is no heap in ${HEAP_DIRECTORY}`;
  const cure = `use a kernel with CONFIG_DMABUF_HEAPS_SYSTEM and CONFIG_DMABUF_HEAPS_CMA; ${PASS_IN}`;
  return [{ name: 'dma-heap:system', open: () => ({ reason, cure }) }];
}

function openUdmabuf(settings: AllocatorSettings): ReturnType<Source['open']> {
  try {
    return udmabufAllocator(settings);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    const cure = `use a kernel with CONFIG_UDMABUF; ${PASS_IN}`;
    return { reason: `there is no ${UDMABUF_PATH}`, cure };
  }
}

const NO_ADDON = { reason: "wlalloc's drm addon is not built", cure: DRM_ADDON_CURE };

/**
 * Dumb buffers need a primary node. Opening one makes a process DRM master if there is none, which
 * can keep a compositor from starting, so only a caller's fd will do.
 */
function openDumb(
  { drm, config }: DiscoveryOptions,
  settings: AllocatorSettings,
): ReturnType<Source['open']> {
  if (!isDrmAddonBuilt()) return NO_ADDON;
  if (drm) return onDisplay(dumbAllocator, drm, config, settings);
  return {
    reason: 'no display is open',
    cure: 'run on a KMS display, such as with `--output kms`',
  };
}

function openGbm(
  { drm, mainDevice, config }: DiscoveryOptions,
  settings: AllocatorSettings,
): ReturnType<Source['open']> {
  if (!isDrmAddonBuilt()) return NO_ADDON;
  if (drm) {
    const create = ioctls().drmHasMaster(drm.fd.raw) ? gbmAllocator : gbmBesideMaster;
    return onDisplay(create, drm, config, settings);
  }
  const allocator = gbmOnRenderNode(mainDevice, settings);
  if (allocator) return allocator;
  const cure = `load the GPU's kernel driver; ${PASS_IN}`;
  return { reason: `there is no render node in ${DRM_DIRECTORY}`, cure };
}

function list(directory: string): string[] {
  try {
    return readdirSync(directory).sort();
  } catch {
    return [];
  }
}
