import type { Request } from '../model.js';
import { Party } from '../search/party.js';
import type { Problem } from '../search/problem.js';
import { findBest } from '../search/search.js';
import type { Resize } from './finding.js';

/** A change to the request that has been tried, and gives a candidate. */
export interface Way {
  readonly nearest: Partial<Request>;
  readonly advice: string;
}

export function byResizing(
  problem: Problem,
  resizes: readonly Resize[],
  maxCopies: number,
): Way | undefined {
  for (const { change, restride } of resizes) {
    const parties = problem.parties.map((party) =>
      party === restride?.party ? withStride(problem, restride) : party,
    );
    const request = { ...problem.request, ...change };
    if (!findBest({ ...problem, parties, request }, maxCopies)) continue;
    const { width, height } = change;
    let size = `a size of ${width}x${height}`;
    if (!height) size = `a width of ${width}`;
    if (!width) size = `a height of ${height}`;
    const proviso = restride ? `, if ${restride.party.name}'s stride follows the width` : '';
    return { nearest: change, advice: `${size} would fit${proviso}` };
  }
  return undefined;
}

function withStride({ budget }: Problem, { party, from, to }: Required<Resize>['restride']): Party {
  const sets = party.participant.sets.map((set) => {
    const { constraints } = set;
    if (constraints?.minStride !== from || constraints.maxStride !== from) return set;
    return { ...set, constraints: { ...constraints, minStride: to, maxStride: to } };
  });
  return new Party({ ...party.participant, sets }, party.position, budget);
}

/** Another allocator or format than the request allows. */
export function byAskingLess(problem: Problem, maxCopies: number): Way | undefined {
  const { request } = problem;
  const bestWith = (change: Partial<Request>) =>
    findBest({ ...problem, request: { ...request, ...change } }, maxCopies);
  const allocator =
    request.allocator !== undefined && bestWith({ allocator: undefined })?.allocator.name;
  // Once a device has refused what its sets allowed, they promise nothing about the next candidate.
  const verdict = problem.refusals.length > 0 ? 'has not been tried' : 'would work';
  if (allocator) return { nearest: { allocator }, advice: `the allocator ${allocator} ${verdict}` };
  const format = request.formats && bestWith({ formats: undefined })?.cell.format.name;
  return format ? { nearest: { formats: [format] }, advice: `${format} ${verdict}` } : undefined;
}
