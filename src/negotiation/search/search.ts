/**
 * Finds the best choice of one set for each party, by branch and bound.
 *
 * Uniting needs can only make a candidate worse: strides and sizes grow, and allocators and
 * capabilities drop out. So the rank of a partial choice bounds that of all its completions. Take a
 * camera with one set, and a display with a plane's set (no copy) and a fallback (one copy):
 *
 *   camera ─┬─ plane      a candidate with no copy; now the one to beat
 *           └─ fallback   cannot beat it, so the parties below are never looked at
 *
 * Choices that unite to the same needs have the same completions, and only the first is followed.
 * What a party needs whichever set it uses is inevitable, and counts from the start.
 */

import type { Proposal } from '../constraints/checks.js';
import { totalSize } from '../geometry.js';
import type { AllocatorProperties, Constraints } from '../model.js';
import { amended, either, keyOf, type Needs, NO_NEEDS, unite, uniteAll } from '../needs.js';
import { ALLOCATOR_RULES } from '../rules.js';
import { slowReads } from '../uncached.js';
import { COST } from './budget.js';
import { type Cell, cellsOf, modifierClass, type Option } from './cells.js';
import { compareText, copiesFloor, formatsOf, type Problem, proposalOf } from './problem.js';

export interface Candidate {
  readonly cell: Cell;
  readonly copies: number;
  readonly proposal: Proposal;
  readonly size: number;
  readonly allocator: AllocatorProperties;
  readonly slowReads: number;
  readonly chosen: Choice | undefined;
}

/** The options taken so far, last first. */
export interface Choice {
  readonly option: Option;
  readonly before: Choice | undefined;
}

export interface Goal {
  readonly maxCopies: number;
  /** `best` ranks; `any` stops at the first candidate; `parties` also disregards allocators. */
  readonly wanted: 'best' | 'any' | 'parties';
}

const firstBit = (mask: number) => mask & -mask;

/** Negative when `a` ranks above `b`. Of two with equal copies, `a` never has the earlier format. */
function compare(a: Candidate, b: Candidate): number {
  const [ours, theirs] = [a.proposal, b.proposal];
  return (
    a.copies - b.copies ||
    Number(a.cell.format !== b.cell.format) ||
    modifierClass(a.cell.modifier) - modifierClass(b.cell.modifier) ||
    theirs.needs.capabilities.size - ours.needs.capabilities.size ||
    a.slowReads - b.slowReads ||
    (b.allocator.rank ?? 0) - (a.allocator.rank ?? 0) ||
    a.size - b.size ||
    Number(a.cell.modifier - b.cell.modifier) ||
    compareText(a.allocator.name, b.allocator.name) ||
    (ours.geometry.planes[0]?.stride ?? 0) - (theirs.geometry.planes[0]?.stride ?? 0) ||
    ours.geometry.rows - theirs.geometry.rows ||
    ours.geometry.sizes.length - theirs.geometry.sizes.length ||
    firstBit(ours.needs.colorEncodings) - firstBit(theirs.needs.colorEncodings) ||
    firstBit(ours.needs.colorRanges) - firstBit(theirs.needs.colorRanges)
  );
}

/** The best candidate with at most `maxCopies`. */
export function findBest(problem: Problem, maxCopies: number): Candidate | undefined {
  const floor = copiesFloor(problem);
  let best: Candidate | undefined;
  for (const format of formatsOf(problem)) {
    // A later format wins only with fewer copies.
    const goal: Goal = { maxCopies: best ? best.copies - 1 : maxCopies, wanted: 'best' };
    if (goal.maxCopies < floor) break;
    for (const cell of cellsOf(problem, format)) {
      best = searchCell(problem, cell, cell.options, goal, best);
    }
  }
  return best;
}

/** Up to this many, trying every choice costs less than preparing. */
const FEW_CHOICES = 16;

const NO_ALLOCATOR: AllocatorProperties = { name: '' };

/** Chooses one option from each list. Returns `toBeat` if nothing ranks above it. */
export function searchCell(
  problem: Problem,
  cell: Cell,
  lists: readonly (readonly Option[])[],
  { maxCopies, wanted }: Goal,
  toBeat?: Candidate,
): Candidate | undefined {
  const { budget } = problem;
  budget.spend(COST.index * lists.length);
  let levels = lists;
  let inevitable: Needs | undefined;
  const leastCopies = (options: readonly Option[]) => options[0]?.demands.copies ?? 0;
  const savings = savingsIn(cell, lists);
  const mustName = wanted === 'best';
  let visited: Map<string, number> | undefined;
  let best = toBeat;

  function judge(needs: Needs, copies: number, mask: number, chosen?: Choice) {
    budget.spend(COST.judge);
    const proposal = proposalOf(problem, cell.format, cell.modifier, needs);
    if (problem.rules.some((rule) => rule.broken(proposal, undefined))) return undefined;
    const allocator = wanted === 'parties' ? NO_ALLOCATOR : bestAllocator(problem, proposal, mask);
    if (!allocator) return undefined;
    const candidate = {
      cell,
      copies,
      proposal,
      size: totalSize(proposal.geometry),
      allocator,
      slowReads: slowReads(allocator, problem.cpuReader, needs),
      chosen,
    };
    return !best || compare(candidate, best) < 0 ? candidate : undefined;
  }

  function promising(needs: Needs, copies: number, mask: number): boolean {
    if (judge(needs, copies, mask)) return true;
    // Packed planes reach `offsetAlign` through the stride, and more rows may let a smaller one do.
    if (needs.planes === 'packed' && needs.offsetAlign > 1) {
      return judge(amended(needs, { offsetAlign: 1 }), copies, mask) !== undefined;
    }
    const open = savings.filter(({ planes }) => !planes || !needs.planes);
    return open.some((saving) => judge(amended(needs, saving), copies, mask));
  }

  /** `copies` counts the parties still to choose at their least. */
  function descend(
    depth: number,
    needs: Needs | undefined,
    copies: number,
    mask: number,
    named: boolean,
    before?: Choice,
  ): void {
    const options = levels[depth];
    if (!options) {
      if (needs && (named || !mustName)) best = judge(needs, copies, mask, before) ?? best;
      return;
    }
    if (needs && options.length > 1) {
      if (!promising(needs, copies, mask)) return;
      if ((levels[depth - 1]?.length ?? 0) > 1) {
        const key = `${depth},${mask},${named}${keyOf(needs)}`;
        budget.spend(COST.key + key.length / 8);
        visited ??= new Map();
        if ((visited.get(key) ?? Number.POSITIVE_INFINITY) <= copies) return;
        visited.set(key, copies);
      }
    }
    for (const option of options) {
      const { demands } = option;
      const total = copies + demands.copies - leastCopies(options);
      if (total > maxCopies || (best && (wanted !== 'best' || total > best.copies))) return;
      const listed = demands.needs.capabilities.size + (demands.needs.allocators?.length ?? 0);
      budget.spend(COST.unite + COST.index * listed);
      if (demands.unusable) continue;
      const united = needs ? unite(needs, demands.needs) : withInevitable(demands.needs);
      if (!united) continue;
      const left = mask & option.allocators;
      descend(depth + 1, united, total, left, named || demands.names, { option, before });
    }
  }

  function withInevitable(needs: Needs): Needs | undefined {
    if (!inevitable) return needs;
    return unite(needs, amended(inevitable, { protected: needs.protected }, needs.capabilities));
  }

  /** Finds what would otherwise be found again under every choice of the parties above. */
  function weedOut(): boolean {
    inevitable = uniteAll(
      levels.map((options) => {
        const all = options.map(({ demands }) => demands.needs);
        return all.reduce(either, all[0] ?? NO_NEEDS);
      }),
    );
    if (!inevitable) return false;
    const least = fewestCopies();
    const everybodyCan = matcher(levels);
    levels = levels.map((options) =>
      options.filter(({ demands, allocators }) => {
        budget.spend(COST.judge + COST.index * levels.length * demands.needs.capabilities.size);
        const copies = least + demands.copies - leastCopies(options);
        if (demands.unusable || copies > maxCopies || !everybodyCan(demands.needs)) return false;
        const needs = withInevitable(demands.needs);
        return needs && promising(needs, copies, cell.makers & allocators);
      }),
    );
    return true;
  }

  const fewestCopies = () => levels.reduce((sum, options) => sum + leastCopies(options), 0);
  const choices = lists.reduce((product, { length }) => product * length, 1);
  if (choices > FEW_CHOICES && !weedOut()) return best;
  if (choices !== 1) levels = levels.toSorted((a, b) => a.length - b.length);
  descend(0, undefined, fewestCopies(), cell.makers, false);
  return best;
}

/**
 * The two needs that can make a buffer smaller, where some set has them: separate planes have no
 * gaps between them, and independent strides less padding. A bound must allow for each, and both.
 */
function savingsIn({ format }: Cell, lists: readonly (readonly Option[])[]): Constraints[] {
  const savings: Constraints[] = [];
  if (format.planes.length === 1) return savings;
  const someSet = (asks: (needs: Needs) => boolean) =>
    lists.some((options) => options.some(({ demands }) => asks(demands.needs)));
  if (someSet(({ planes }) => planes === 'separate')) savings.push({ planes: 'separate' });
  if (!someSet(({ independentStrides }) => independentStrides)) return savings;
  return [...savings, ...[{}, ...savings].map((one) => ({ ...one, independentStrides: true }))];
}

/** Returns a test of whether every party has a match for a protection domain and required capabilities. */
function matcher(levels: readonly (readonly Option[])[]): (needs: Needs) => boolean {
  const available = levels.map((options) => ({
    domains: new Set(options.map(({ demands }) => demands.needs.protected)),
    capabilities: new Set(options.flatMap(({ demands }) => [...demands.needs.capabilities.keys()])),
  }));
  return (needs) => {
    const required = [...needs.capabilities].filter(([, capability]) => capability.required);
    return available.every(
      ({ domains, capabilities }) =>
        domains.has(needs.protected) && required.every(([key]) => capabilities.has(key)),
    );
  };
}

function bestAllocator(
  { allocators, budget, cpuReader }: Problem,
  proposal: Proposal,
  mask: number,
): AllocatorProperties | undefined {
  let best: AllocatorProperties | undefined;
  const slow = (allocator: AllocatorProperties) => slowReads(allocator, cpuReader, proposal.needs);
  allocators.forEach((allocator, bit) => {
    if (!(mask & (1 << bit))) return;
    if (best && (slow(best) - slow(allocator) || (allocator.rank ?? 0) - (best.rank ?? 0)) <= 0)
      return;
    budget.spend(COST.allocator);
    if (!ALLOCATOR_RULES.some((rule) => rule.broken(proposal, allocator))) best = allocator;
  });
  return best;
}

/** A candidate's options, in the order of the scenario's participants. */
export function optionsIn({ chosen }: Candidate): Option[] {
  const options: Option[] = [];
  for (let choice = chosen; choice; choice = choice.before) options.push(choice.option);
  return options.sort((a, b) => a.party.position - b.party.position);
}
