import type { Disagreement } from '../negotiation/index.js';
import type { RefusalRecord, Refusals } from './refusals.js';

/** Real searches end after a handful of attempts. Past this many, a refusal counts for all formats. */
const CAREFUL_ATTEMPTS = 32;

/** That leaves one more attempt for each allocator, and one for each member that drops out. */
const MAX_ATTEMPTS = 96;

/**
 * The loop behind every allocation. `attempt` negotiates with the refusals so far and tries the best
 * candidate. It returns why that was refused, `again` if the parties changed meanwhile, or anything
 * else to end the search.
 */
export async function search<Outcome extends object | 'done'>(
  refusals: Refusals,
  attempt: () => Promise<Outcome | RefusalRecord | 'again'>,
): Promise<Outcome | Disagreement> {
  let last: RefusalRecord | undefined;
  for (let attempts = 1; attempts <= MAX_ATTEMPTS; attempts++) {
    const outcome = await attempt();
    if (outcome === 'again') continue;
    if (!isRecord(outcome)) return outcome;
    refusals.add(outcome, attempts > CAREFUL_ATTEMPTS);
    last = outcome;
  }
  const { allocator, participant, reason } = last?.refusal ?? {};
  const lastWords = last ? `; the last, from ${allocator}: ${reason}` : '';
  const message = `none of the best ${MAX_ATTEMPTS} candidates worked${lastWords}`;
  const participants = participant === undefined ? [] : [participant];
  return { ok: false, conflicts: [{ field: 'allocators', participants, values: [], message }] };
}

function isRecord(outcome: object | string): outcome is RefusalRecord {
  return typeof outcome === 'object' && 'refusal' in outcome;
}
