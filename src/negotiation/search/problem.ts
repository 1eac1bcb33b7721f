import type { Proposal } from '../constraints/checks.js';
import { FIRST_FORMATS, type FormatInfo, formatInfo, LATER_FORMATS } from '../formats.js';
import { layOut } from '../geometry.js';
import type {
  AllocatorProperties,
  ExistingBuffers,
  Participant,
  Refusal,
  Request,
  Scenario,
} from '../model.js';
import { LINEAR } from '../modifiers.js';
import type { Needs } from '../needs.js';
import { PLANNED_RULES, REAL_RULES, type Rule } from '../rules.js';
import { hasCpuReader } from '../uncached.js';
import { Budget } from './budget.js';
import { Party } from './party.js';

/** A checked scenario, ready to be searched. Lists are sorted, so their given order cannot matter. */
export interface Problem {
  readonly request: Request;
  /** By name. */
  readonly parties: readonly Party[];
  /** By name. Bit N of an allocator mask stands for entry N. */
  readonly allocators: readonly AllocatorProperties[];
  readonly refusals: readonly Refusal[];
  readonly count: number;
  readonly cpuReader: boolean;
  readonly existing: ExistingBuffers | undefined;
  readonly rules: readonly Rule[];
  readonly budget: Budget;
}

export const DEFAULT_ALLOCATORS: readonly AllocatorProperties[] = [{ name: 'system' }];

export function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

const byName = (a: { name: string }, b: { name: string }) => compareText(a.name, b.name);

export function problemOf(
  scenario: Scenario,
  existing?: ExistingBuffers,
  budget = new Budget(),
): Problem {
  const { request, participants, allocators, refusals = [] } = scenario;
  return {
    request,
    parties: participants.map((party, index) => new Party(party, index, budget)).sort(byName),
    allocators: allocators?.toSorted(byName) ?? DEFAULT_ALLOCATORS,
    refusals,
    count: existing?.count ?? countFor(participants),
    cpuReader: hasCpuReader(participants),
    existing,
    rules: existing ? REAL_RULES : PLANNED_RULES,
    budget,
  };
}

export function countFor(participants: readonly Participant[]): number {
  let [held, slack, min] = [0, 0, 1];
  for (const { buffers } of participants) {
    held += buffers?.held ?? 0;
    slack = Math.max(slack, buffers?.slack ?? 0);
    min = Math.max(min, buffers?.min ?? 0);
  }
  return Math.max(held + slack, min);
}

/** The formats to try, best first. Most searches end at the first. */
export function* formatsOf({ request, existing, parties }: Problem): Generator<FormatInfo> {
  const names = existing ? [existing.layout.format] : request.formats;
  if (names) return yield* new Set(names.map(formatInfo).filter((format) => format !== undefined));
  yield* FIRST_FORMATS;
  // The later formats are for particular devices, so it takes a party that names one to try it.
  yield* LATER_FORMATS.filter(({ name }) => parties.some((party) => party.names(name)));
}

export function proposalOf(
  problem: Problem,
  format: FormatInfo,
  modifier: bigint,
  needs: Needs,
): Proposal {
  const { request, existing, count } = problem;
  const { width, height } = request;
  const geometry = existing?.layout ?? layOut(format, width, height, needs);
  return { format, linear: modifier === LINEAR, width, height, count, needs, geometry };
}

export function copiesFloor({ parties }: Problem): number {
  return parties.reduce((sum, { floor }) => sum + floor, 0);
}
