import type { FormatInfo } from '../formats.js';
import type { AllocatorProperties, Refusal } from '../model.js';
import { INVALID, LINEAR } from '../modifiers.js';
import { COST } from './budget.js';
import { type Demands, type IndexedSet, type Party, type SetsByModifier, salted } from './party.js';
import { compareText, DEFAULT_ALLOCATORS, type Problem } from './problem.js';

/** One way for a party to use a format and modifier. */
export interface Option {
  readonly party: Party;
  readonly entry: IndexedSet;
  readonly demands: Demands;
  /** The allocators that no refusal strikes out. */
  readonly allocators: number;
}

/** A format, and modifiers that everybody allows with the same demands. Only the lowest can win. */
export interface Cell {
  readonly format: FormatInfo;
  modifier: bigint;
  readonly modifiers: bigint[];
  /** The allocators that can make it. */
  readonly makers: number;
  readonly refusals: readonly Refusal[];
  /** For each party, fewest copies first. */
  readonly options: readonly (readonly Option[])[];
}

/** Explicit tiled modifiers come first. */
export function modifierClass(modifier: bigint): number {
  if (modifier === LINEAR) return 1;
  return modifier === INVALID ? 2 : 0;
}

/** The device that these parties share, if they do. */
export function commonDevice(parties: readonly Party[]): string | undefined {
  const device = parties[0]?.participant.device;
  return parties.every(({ participant }) => participant.device === device) ? device : undefined;
}

const modifierSets = new WeakMap<Problem['allocators'], (ReadonlySet<bigint> | undefined)[]>();

/** The allocators that may be used and can make `modifier` for parties on `device`. */
export function makersOf(
  problem: Problem,
  format: FormatInfo,
  modifier: bigint,
  device: string | undefined,
): number {
  if (!format.linear && modifier === LINEAR) return 0;
  const { allocators, request, existing } = problem;
  const only = existing?.allocator ?? request.allocator;
  const makes = ({ modifiers }: AllocatorProperties, bit: number) => {
    if (existing || modifiers === 'any') return true;
    // Where a scenario names no allocator, one is assumed for a format that only a driver can make.
    if (!modifiers)
      return modifier === LINEAR || (!format.linear && allocators === DEFAULT_ALLOCATORS);
    if (modifiers.length <= 8) return modifiers.includes(modifier);
    const sets = modifierSets.get(allocators) ?? [];
    modifierSets.set(allocators, sets);
    sets[bit] ??= new Set(modifiers);
    return sets[bit].has(modifier);
  };
  let mask = 0;
  allocators.forEach((allocator, bit) => {
    if (only !== undefined && allocator.name !== only) return;
    if (modifier === INVALID && (device === undefined || allocator.device !== device)) return;
    if (makes(allocator, bit)) mask |= 1 << bit;
  });
  return mask;
}

/** The keys of the modifiers worth looking up: those of the shortest list that is not a wildcard. */
function modifiersToTry(
  { existing }: Problem,
  indexes: readonly SetsByModifier[],
): Iterable<bigint> {
  if (existing) return [salted(existing.layout.modifier)];
  let shortest: SetsByModifier['named'] | undefined;
  for (const { named, any } of indexes) {
    if (any.length === 0 && !(shortest && shortest.size <= named.size)) shortest = named;
  }
  return shortest?.keys() ?? new Set(indexes.flatMap(({ named }) => [...named.keys()]));
}

/** Everything that all parties allow in one format and some allocator can make, best first. */
export function cellsOf(problem: Problem, format: FormatInfo): Cell[] {
  const { parties, budget, allocators } = problem;
  if (!parties.every((party) => party.has(format.name))) return [];
  const device = commonDevice(parties);
  const indexes = parties.map((party) => party.byModifier(format.name));
  const refusals = problem.refusals.filter(
    (one) =>
      (one.format ?? format.name) === format.name && (one.formats?.includes(format.name) ?? true),
  );
  const cells = new Map<string, Cell>();

  for (const key of modifiersToTry(problem, indexes)) {
    budget.spend(COST.index * parties.length + COST.entry * (allocators.length + refusals.length));
    if (!indexes.every(({ named, any }) => any.length > 0 || named.has(key))) continue;
    const modifier = salted(key);
    const makers = makersOf(problem, format, modifier, device);
    if (makers === 0) continue;

    const singledOut = refusals.some((refusal) => refusal.modifier === modifier);
    let signature = `${singledOut ? modifier : ''}:${modifierClass(modifier)}:${makers}`;
    for (const { party, named, any } of indexes) {
      const entries = named.get(key) ?? [];
      budget.spend(COST.entry * 2 * (entries.length + any.length));
      signature += ';';
      for (const entry of entries) signature += `${party.demandsOf(entry).id},`;
    }
    const twin = cells.get(signature);
    if (twin) {
      twin.modifiers.push(modifier);
      if (modifier < twin.modifier) twin.modifier = modifier;
      continue;
    }
    const applying = refusals.filter((refusal) => (refusal.modifier ?? modifier) === modifier);
    const options = indexes.map(({ party, named, any }) =>
      optionsOf(problem, party, [...(named.get(key) ?? []), ...any], applying),
    );
    cells.set(signature, {
      format,
      modifier,
      modifiers: [modifier],
      makers,
      refusals: applying,
      options,
    });
  }
  return [...cells.values()].sort(
    (a, b) =>
      modifierClass(a.modifier) - modifierClass(b.modifier) || (a.modifier < b.modifier ? -1 : 1),
  );
}

export function strikes({ participant, copies }: Refusal, party: Party, demands: Demands): boolean {
  if (participant === undefined) return true;
  return participant === party.name && (copies ?? demands.copies) === demands.copies;
}

function optionsOf(
  problem: Problem,
  party: Party,
  entries: readonly IndexedSet[],
  refusals: readonly Refusal[],
): Option[] {
  const options: Option[] = [];
  const seen = entries.length > 1 ? new Set<Demands>() : undefined;
  for (const entry of entries) {
    const demands = party.demandsOf(entry);
    if (seen?.has(demands)) continue;
    seen?.add(demands);
    problem.budget.spend((seen ? COST.key / 2 : COST.index) + COST.index * refusals.length);
    let allocators = ~0;
    for (const refusal of refusals) {
      if (!strikes(refusal, party, demands)) continue;
      const bit = problem.allocators.findIndex(({ name }) => name === refusal.allocator);
      if (bit >= 0) allocators &= ~(1 << bit);
    }
    options.push({ party, entry, demands, allocators });
  }
  return options.sort(
    ({ demands: a }, { demands: b }) =>
      a.copies - b.copies || a.key.length - b.key.length || compareText(a.key, b.key),
  );
}
