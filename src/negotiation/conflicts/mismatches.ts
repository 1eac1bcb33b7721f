/** Why the parties have no format, or no modifier, in common. */

import { formatNamed } from '../format-names.js';
import { FORMATS, type FormatInfo, formatInfo } from '../formats.js';
import { INVALID, LINEAR, modifierName, sortedModifiers } from '../modifiers.js';
import { COST } from '../search/budget.js';
import { commonDevice, makersOf } from '../search/cells.js';
import { type IndexedSet, type Party, salted } from '../search/party.js';
import { copiesFloor, formatsOf, type Problem } from '../search/problem.js';
import { listed } from '../words.js';
import { claim, culprits, type Finding } from './finding.js';

const DISTANCE = { allocator: 30, modifiers: 31, formats: 40 };
const NEVER = Number.POSITIVE_INFINITY;

/** The fewest copies above the party's least that these sets cost. */
function extraCopies(party: Party, entries: readonly IndexedSet[] = []): number {
  return entries.reduce((least, { set }) => Math.min(least, set.copies ?? 0), NEVER) - party.floor;
}

function within(spare: number, parties: readonly Party[], cost: (party: Party) => number) {
  const total = parties.reduce((sum, party) => sum + cost(party), 0);
  return total < NEVER && total <= spare;
}

/** Whether the parties can all use `format` within `maxCopies`. */
export function shareFormat(
  problem: Problem,
  parties: readonly Party[],
  format: FormatInfo,
  maxCopies: number,
): boolean {
  return within(maxCopies - copiesFloor(problem), parties, (party) => {
    const entries = party.all(format.name);
    problem.budget.spend(COST.entry * (1 + entries.length / 4));
    return extraCopies(party, entries);
  });
}

/** How the sets that a claim quotes differ from those that it leaves out. */
function qualifier(party: Party, spare: number): string {
  if (party.participant.sets.every(({ copies = 0 }) => copies - party.floor <= spare)) return '';
  return party.floor + spare === 0 ? ' without a copy' : ' without more copies';
}

/**
 * A long list is cut short, so it begins with what the request asks for, and then with the formats
 * that are of a kind with what the others have: YUV beside YUV. The table's order does the rest.
 */
function mostUsefulFirst(names: readonly string[], own: Party, problem: Problem): string[] {
  const asked = problem.request.formats ?? [];
  const others = problem.parties.filter((party) => party !== own);
  const theirs = FORMATS.filter(({ name }) =>
    asked.length > 0 ? asked.includes(name) : others.some((party) => party.names(name)),
  );
  const kinds = new Set(theirs.map(({ yuv }) => yuv));
  const known = FORMATS.filter(({ name }) => names.includes(name));
  const nearness = ({ name, yuv }: FormatInfo) =>
    Number(asked.includes(name)) + Number(kinds.has(yuv));
  return [
    ...new Set([
      ...names.filter((name) => name === 'any format'),
      ...known.sort((a, b) => nearness(b) - nearness(a)).map(({ name }) => name),
      ...names.filter((name) => !formatInfo(name)).sort(),
    ]),
  ];
}

function unknownFormat(name: string): string {
  const meant = formatNamed(name);
  return `${name} (unknown${meant ? `; DRM calls it ${meant.name}` : ''})`;
}

export function formatMismatches(problem: Problem, maxCopies: number): Finding[] {
  const { request, existing, parties } = problem;
  const spare = maxCopies - copiesFloor(problem);
  const formats = [...formatsOf(problem)];
  const asked = existing ? [existing.layout.format] : request.formats;
  const against = asked && [{ party: 'request', field: 'formats', value: listed(asked) }];
  const wanted =
    asked && `${existing ? 'the buffers are' : 'the request asks for'} ${listed(asked)}`;
  const base = { field: 'formats', distance: DISTANCE.formats };
  if (formats.length === 0)
    return [{ ...base, claims: [], against, fact: `${wanted}, which is not known` }];

  const fails = (some: readonly Party[]) =>
    !formats.some((format) => shareFormat(problem, some, format, maxCopies));
  return culprits(parties, fails).map((group) => {
    const claims = group.map((party) => {
      const sets = party.participant.sets.filter(
        ({ copies = 0 }) => copies === party.floor || spare === NEVER,
      );
      const names = mostUsefulFirst(
        [...new Set(sets.flatMap((set) => set.formats ?? 'any format'))],
        party,
        problem,
      );
      const taken = listed(
        names.map((name) =>
          formatInfo(name) || name === 'any format' ? name : unknownFormat(name),
        ),
      );
      const limited = formats.some(({ name }) => !party.knows(name));
      return claim(
        party,
        'formats',
        taken,
        `takes ${taken}${limited ? ' of those in protocol version 1' : ''}${qualifier(party, spare === NEVER ? spare : 0)}`,
      );
    });
    if (group.length === 1 && wanted) return { ...base, claims, against, fact: wanted };
    const fact = `no ${asked ? 'requested' : 'known'} format suits ${['it', 'both'][group.length - 1] ?? 'them all'}`;
    return { ...base, claims, fact };
  });
}

/** For a format that the parties share, but in which no modifier is left to try. */
export function modifierMismatches(
  problem: Problem,
  format: FormatInfo,
  maxCopies: number,
): Finding[] {
  const { parties, existing, budget } = problem;
  const spare = maxCopies - copiesFloor(problem);
  const setsOf = (party: Party) => party.byModifier(format.name);
  const named = parties.flatMap((party) => [...setsOf(party).named.keys()]);
  const keys = existing
    ? [salted(existing.layout.modifier)]
    : [...new Set([salted(LINEAR), ...named])];
  const wildcards = new Map(parties.map((party) => [party, extraCopies(party, setsOf(party).any)]));
  const cost = (party: Party, key: bigint) => {
    const entries = setsOf(party).named.get(key);
    budget.spend(COST.index + (entries?.length ?? 0) / 4);
    return Math.min(extraCopies(party, entries), wildcards.get(party) ?? NEVER);
  };
  const shared = (some: readonly Party[]) =>
    keys
      .filter((key) => some.every((party) => cost(party, key) < NEVER))
      .filter((key) => within(spare, some, (party) => cost(party, key)))
      .map(salted)
      .filter(
        (modifier) => modifier !== INVALID || some.length === 1 || commonDevice(some) !== undefined,
      );
  const unmakeable = (some: readonly Party[]) =>
    shared(some).every((modifier) => makersOf(problem, format, modifier, commonDevice(some)) === 0);

  const claimOf = (party: Party) => {
    const { device } = party.participant;
    const own = [...setsOf(party).named].filter(
      ([, entries]) => extraCopies(party, entries) <= spare,
    );
    const names = namesOf(
      own.map(([key]) => salted(key)),
      device ?? 'no named device',
    );
    const any = wildcards.get(party) ?? NEVER;
    const taken = any < NEVER && any <= spare ? 'any modifier' : names;
    const where = taken === 'any modifier' && device !== undefined ? ` on ${device}` : '';
    return claim(party, 'modifiers', taken, `takes ${taken}${where}${qualifier(party, spare)}`);
  };
  const finding = (
    group: readonly Party[],
    fact: string,
    distance = DISTANCE.modifiers,
  ): Finding => ({
    field: 'modifiers',
    claims: group.map(claimOf),
    fact,
    distance,
  });

  const common = shared(parties);
  if (common.length === 0) {
    return culprits(parties, (some) => shared(some).length === 0).map((group) => {
      if (existing)
        return finding(
          group,
          `the buffers are ${namesOf([existing.layout.modifier], 'one device')}`,
        );
      const implicit = group.every((party) => cost(party, salted(INVALID)) < NEVER);
      const why = implicit
        ? "INVALID is a driver's private layout, and matches only within one device"
        : 'that leaves no modifier';
      return finding(group, why);
    });
  }
  if (!unmakeable(parties)) {
    return [finding(parties, 'some set must name the modifier')];
  }
  const possible = common.filter((modifier) => format.linear || modifier !== LINEAR);
  if (possible.length === 0) {
    const onlyLinear = (some: readonly Party[]) => shared(some).every((one) => one === LINEAR);
    const fact = `${format.name} has no linear layout`;
    return culprits(parties, onlyLinear).map((group) => finding(group, fact));
  }
  const only = existing?.allocator ?? problem.request.allocator;
  const fact = `${only === undefined ? 'no allocator can' : `${only} cannot`} make ${namesOf(possible, commonDevice(parties) ?? 'no named device')}`;
  return culprits(parties, unmakeable).map((group) => finding(group, fact, DISTANCE.allocator));
}

function namesOf(modifiers: readonly bigint[], device: string): string {
  const sorted = sortedModifiers(modifiers);
  const name = (modifier: bigint) =>
    modifier === INVALID ? `INVALID on ${device}` : modifierName(modifier);
  return listed(sorted.map((modifier, index) => (index < 6 ? name(modifier) : '')));
}
