import type { Terms } from 'wlalloc/client';
import type { FrameCounts } from './stream.js';

/**
 * The copies that a generation's frames really cost, and why they were not fewer.
 *
 * The display's share of the terms is a forecast, and is one copy wherever the compositor offers no
 * scanout tranche. When it has flagged most frames `zero_copy` all the same, only the source's remain.
 */
export function copiesSeen(
  { copies, choices: [bySource = 0], conflicts }: Pick<Terms, 'copies' | 'choices' | 'conflicts'>,
  { presented, onPlane }: Pick<FrameCounts, 'presented' | 'onPlane'>,
): Pick<Terms, 'copies' | 'conflicts'> {
  if (2 * onPlane <= presented) return { copies, conflicts };
  return { copies: bySource, conflicts: bySource > 0 ? conflicts : [] };
}
