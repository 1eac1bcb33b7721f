import type { Config } from '../config/config.js';
import { openNode } from '../devices/kms/card.js';
import { type DisplayNode, listDisplayNodes } from '../devices/kms/nodes.js';
import { listVideoNodes, type VideoNode } from '../devices/v4l2/nodes.js';
import { type AllocatorProperties, negotiate } from '../negotiation/index.js';
import { messageOf } from '../sys/errors.js';
import type { Allocator } from './allocator.js';
import { Allocators } from './allocators.js';
import type { UnusableAllocator } from './discover.js';

export type SurveyedAllocator =
  | (AllocatorProperties & { readonly usable: true })
  | (UnusableAllocator & { readonly usable: false });

export interface Survey {
  readonly displays: readonly DisplayNode[];
  readonly cameras: readonly VideoNode[];
  /** The usable ones first, by rank. */
  readonly allocators: readonly SurveyedAllocator[];
}

/** Everything that this machine has. Dumb buffers and GBM are those of the first lit display. */
export async function survey(config: Config): Promise<Survey> {
  const displays = listDisplayNodes();
  const working = displays.filter(({ description }) => description);
  const path = (working.find(({ screens }) => screens.length > 0) ?? working[0])?.path;
  const allocators = await surveyAllocators(config, path);
  return { displays, cameras: listVideoNodes(), allocators };
}

/** With the dumb buffers and the GBM of the display at `path`. The usable ones come first, by rank. */
export async function surveyAllocators(
  config: Config,
  path: string | undefined,
): Promise<SurveyedAllocator[]> {
  using fd = path === undefined ? undefined : openNode(path);
  using allocators = Allocators.open({ config, drm: path && fd ? { path, fd } : undefined });
  const tried = await Promise.all([...allocators].map(tryOut));
  return [
    ...tried.filter(({ usable }) => usable),
    ...tried.filter(({ usable }) => !usable),
    ...allocators.unusable.map((entry) => ({ ...entry, usable: false as const })),
  ];
}

/** A device that opens may still make nothing, as GBM does without its Mesa driver. */
async function tryOut(allocator: Allocator): Promise<SurveyedAllocator> {
  const { properties } = allocator;
  const wanted = negotiate({
    request: { width: 64, height: 64, formats: ['XRGB8888'] },
    participants: [{ name: 'test', sets: [{}] }],
    allocators: [properties],
  });
  try {
    // Protected memory finds no agreement here and is left alone. Cameras have only some sizes.
    if (wanted.ok && properties.name !== 'v4l2')
      (await allocator.allocate(wanted))[Symbol.dispose]();
    return { dmabuf: true, contiguous: false, ...properties, usable: true };
  } catch (error) {
    const reason = `a test allocation failed: ${messageOf(error)}`;
    const cure = 'see `dmesg`, or disable it in the configuration file';
    return { name: properties.name, reason, cure, usable: false };
  }
}
