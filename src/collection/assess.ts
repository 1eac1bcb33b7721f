import type { Request } from '../negotiation/index.js';
import type { Generation } from './generation.js';
import type { Job } from './host.js';
import type { Commit } from './member.js';
import { existingOf, tryImports } from './pool.js';
import type { CollectionState, Negotiation } from './state.js';

/**
 * How `commits` and the display, as it is now, could use a generation that already exists. The caller
 * holds the generation meanwhile.
 */
export async function assess(
  state: CollectionState,
  job: Job,
  { id, pool }: Generation,
  request: Request,
  commits: readonly Commit[],
): Promise<Negotiation> {
  // What was said of a later generation, which came to nothing, says nothing of this one.
  const rejections = state.refusals
    .among(commits)
    .filter(({ generation }) => generation !== undefined && generation <= id);
  let scenario = {
    ...state.scenario(request, commits, rejections),
    // The buffers outlive their allocator's removal.
    allocators: [pool.allocator],
    existing: existingOf(pool.layout, pool.agreement),
  };
  // Each refusal strikes out the set that was tried, and the display has only so many.
  for (;;) {
    const result = await job.solve(scenario);
    const refusal =
      result.ok && job.bill(() => tryImports(scenario.participants, result, pool.buffers));
    if (!refusal) return { scenario, result };
    scenario = { ...scenario, refusals: [...(scenario.refusals ?? []), refusal] };
  }
}
