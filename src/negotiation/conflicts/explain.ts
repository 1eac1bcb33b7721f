/**
 * Says why no candidate stays within a number of copies. The search only knows that none does, so
 * this looks again, with a budget of its own, and reports what it has found when that runs out.
 */

import { MAX_CONFLICTS, MAX_STEPS } from '../limits.js';
import type { Conflict } from '../model.js';
import { OverBudget } from '../search/budget.js';
import { cellsOf } from '../search/cells.js';
import { copiesFloor, formatsOf, type Problem } from '../search/problem.js';
import { type Candidate, findBest, optionsIn } from '../search/search.js';
import { faultsIn } from './faults.js';
import { claim, conflictOf, type Finding } from './finding.js';
import { formatMismatches, modifierMismatches, shareFormat } from './mismatches.js';
import { byAskingLess, byResizing, type Way } from './nearest.js';
import { Reasons } from './reasons.js';

/** Conflicts for which another size is sought. */
const MAX_RESIZED = 3;

export function explainFailure(problem: Problem): Conflict[] {
  const { maxCopies } = problem.request;
  const unlimited = Number.POSITIVE_INFINITY;
  const costly =
    maxCopies !== undefined && withinBudget(problem, () => findBest(problem, unlimited));
  if (!costly) return explain(problem, unlimited, maxCopies ?? unlimited);

  const { copies } = costly;
  const overLimit = conflictOf({
    field: 'maxCopies',
    claims: copyClaims(costly),
    against: [{ party: 'request', field: 'maxCopies', value: maxCopies }],
    fact: `the request allows ${maxCopies === 0 ? 'no copy' : `${maxCopies} in all`}`,
  });
  const causes = maxCopies < copiesFloor(problem) ? [] : explain(problem, maxCopies, maxCopies);
  return [
    ...causes.slice(0, MAX_CONFLICTS - 1),
    advised(overLimit, {
      nearest: { maxCopies: copies },
      advice: `maxCopies ${copies} would work`,
    }),
  ];
}

export function explainFewerCopies(problem: Problem, best: Candidate): Conflict[] {
  if (best.copies > copiesFloor(problem)) return explain(problem, best.copies - 1, best.copies - 1);
  const claims = copyClaims(best).map((one) => ({
    ...one,
    phrase: `${one.phrase} and has no set with fewer`,
  }));
  return [conflictOf({ field: 'copies', claims })];
}

function copyClaims(candidate: Candidate) {
  return optionsIn(candidate)
    .filter(({ demands }) => demands.copies > 0)
    .map(({ party, demands: { copies } }) =>
      claim(
        party,
        'copies',
        copies,
        `needs ${copies} ${copies === 1 ? 'copy' : 'copies'} of each frame`,
      ),
    );
}

/** `advisedCopies` bounds what a nearest request may cost. */
function explain(problem: Problem, maxCopies: number, advisedCopies: number): Conflict[] {
  const reasons = new Reasons();
  withinBudget(problem, () => gather(problem, maxCopies, reasons));
  const found = reasons.nearestFirst([...formatsOf(problem)]).slice(0, MAX_CONFLICTS);
  if (found.length === 0) {
    const message =
      'no choice of sets suits everybody, and there are too many to single out a cause';
    return [{ field: 'sets', participants: [], values: [], message }];
  }
  const ways: (Way | undefined)[] = [];
  if (!problem.existing) {
    withinBudget(problem, () => {
      for (const { finding } of found.slice(0, MAX_RESIZED)) {
        ways.push(byResizing(problem, finding.resizes?.() ?? [], advisedCopies));
      }
      ways[0] ??= byAskingLess(problem, advisedCopies);
    });
  }
  return found.map(({ conflict }, index) => advised(conflict, ways[index]));
}

function gather(problem: Problem, maxCopies: number, reasons: Reasons): void {
  const shared = [...formatsOf(problem)].filter((format) =>
    shareFormat(problem, problem.parties, format, maxCopies),
  );
  if (shared.length === 0) reasons.add(formatMismatches(problem, maxCopies));
  for (const format of shared) {
    let faults: Finding[] = [];
    for (const cell of cellsOf(problem, format)) {
      const own = faultsIn(problem, cell, maxCopies);
      reasons.add(own, format, cell.modifiers);
      if (own.length > 0) faults = own;
    }
    if (faults.length === 0) reasons.add(modifierMismatches(problem, format, maxCopies), format);
  }
}

function advised(conflict: Conflict, way: Way | undefined): Conflict {
  if (!way) return conflict;
  return { ...conflict, nearest: way.nearest, message: `${conflict.message}; ${way.advice}` };
}

function withinBudget<Outcome>(problem: Problem, work: () => Outcome): Outcome | undefined {
  problem.budget.renew(MAX_STEPS / 4);
  try {
    return work();
  } catch (error) {
    if (error instanceof OverBudget) return undefined;
    throw error;
  }
}
