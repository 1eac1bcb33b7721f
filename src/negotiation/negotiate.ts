import { explainFailure, explainFewerCopies } from './conflicts/explain.js';
import { obstaclesTo } from './conflicts/obstacles.js';
import * as shapes from './input/model-shapes.js';
import { check, integer } from './input/shape.js';
import { checkLayout } from './layout.js';
import type { Agreement, ExistingBuffers, Result, Scenario } from './model.js';
import { constraintsOf } from './needs.js';
import { Budget, Interrupted } from './search/budget.js';
import { type Problem, problemOf } from './search/problem.js';
import { type Candidate, findBest, optionsIn } from './search/search.js';
import { COLOR_ENCODINGS, COLOR_RANGES, wordsIn } from './words.js';

/**
 * Finds the best format, modifier, layout and allocator that suit every participant, or says why
 * there is none. Throws an InputError if the scenario is malformed or past a limit.
 */
export function negotiate(scenario: Scenario): Result {
  return solve(scenario);
}

/**
 * Finds how the participants could use buffers that already exist, with the fewest copies. An
 * agreement carries the given layout. Throws as `negotiate` does, and for a plane outside its memory.
 */
export function verify(scenario: Scenario, existing: ExistingBuffers): Result {
  return solve(scenario, checked(existing));
}

/** The answer of `negotiate`, or with `existing` that of `verify`; or nothing if it takes more steps. */
export function solveWithin(
  steps: number,
  scenario: Scenario,
  existing?: ExistingBuffers,
): Result | undefined {
  try {
    return solve(scenario, existing && checked(existing), new Budget(steps));
  } catch (error) {
    if (error instanceof Interrupted) return undefined;
    throw error;
  }
}

function checked(existing: ExistingBuffers): ExistingBuffers {
  checkLayout(existing.layout);
  check(integer(1), existing.count, 'count');
  return {
    ...existing,
    layout: { ...existing.layout, format: shapes.format(existing.layout.format) },
  };
}

function solve(scenario: Scenario, existing?: ExistingBuffers, budget?: Budget): Result {
  const given = check(shapes.scenario, scenario);
  const problem = problemOf(given, existing ?? (given.existing && checked(given.existing)), budget);
  const obstacles = obstaclesTo(problem);
  if (obstacles.length > 0) return { ok: false, conflicts: obstacles };
  const best = findBest(problem, problem.request.maxCopies ?? Number.POSITIVE_INFINITY);
  return best
    ? agreementOn(best, scenario, problem)
    : { ok: false, conflicts: explainFailure(problem) };
}

function agreementOn(best: Candidate, { participants }: Scenario, problem: Problem): Agreement {
  const { format, width, height, needs, geometry, linear, count } = best.proposal;
  const real = problem.existing?.layout;
  return {
    ok: true,
    width,
    height,
    format: format.name,
    modifier: best.cell.modifier,
    copies: best.copies,
    count,
    allocator: best.allocator.name,
    rows: geometry.rows,
    size: best.size,
    sizes: geometry.sizes,
    planes: linear || real ? geometry.planes : null,
    ...(format.yuv && {
      colorEncoding: real?.colorEncoding ?? wordsIn(COLOR_ENCODINGS, needs.colorEncodings)[0],
      colorRange: real?.colorRange ?? wordsIn(COLOR_RANGES, needs.colorRanges)[0],
    }),
    ...(needs.protected !== undefined && { protected: needs.protected }),
    chosen: optionsIn(best).map(
      ({ party, entry }) => participants[party.position]?.sets[entry.index] ?? entry.set,
    ),
    constraints: constraintsOf(needs),
    capabilities: [...needs.capabilities.values()],
    conflicts: best.copies > 0 ? explainFewerCopies(problem, best) : [],
  };
}
