import type { Request, Result } from '../negotiation/index.js';
import type { Generation } from './generation.js';
import type { Seat } from './member.js';
import { type LiveScenario, tryImports } from './pool.js';
import type { CollectionState, Turn } from './state.js';

/**
 * How `seats` and the display, as it is now, could use a generation that already exists. The caller
 * holds the generation meanwhile.
 */
export async function assess(
  state: CollectionState,
  turn: Turn,
  { pool, rejections }: Generation,
  request: Request,
  seats: readonly Seat[],
): Promise<{ readonly scenario: LiveScenario; readonly result: Result }> {
  const base = state.scenario(request, seats, rejections);
  const actual = {
    layout: pool.layout,
    allocator: pool.allocator.name,
    count: pool.buffers.length,
  };
  // The buffers outlive their allocator's removal.
  let scenario = { ...base, allocators: [pool.allocator] };
  // Each refusal strikes out the set that was tried, and the display has only so many.
  for (;;) {
    const result = await turn.solve(scenario, actual);
    const [buffer] = pool.buffers;
    const refusal =
      result.ok && buffer && turn.bill(() => tryImports(base.participants, result, buffer));
    if (!refusal) return { scenario, result };
    scenario = { ...scenario, refusals: [...(scenario.refusals ?? []), refusal] };
  }
}
