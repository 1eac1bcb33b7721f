/** Why a format and modifier that everybody allows still does not work. */

import { CONSTRAINTS } from '../constraints/table.js';
import type { AllocatorProperties, Constraints } from '../model.js';
import { clashOf, constraintsOf, type Needs, needsOf, uniteAll } from '../needs.js';
import { ALLOCATOR_RULES, type Rule } from '../rules.js';
import { COST } from '../search/budget.js';
import { type Cell, type Option, strikes } from '../search/cells.js';
import { copiesFloor, type Problem, proposalOf } from '../search/problem.js';
import { type Goal, searchCell } from '../search/search.js';
import {
  type Claim,
  claim,
  culprits,
  type Finding,
  minimal,
  recordName,
  unknownRecords,
} from './finding.js';
import { resizesFor } from './resize.js';

type Lists = readonly (readonly Option[])[];

/** Choices of sets that are looked at for one group of culprits. */
const MAX_CHOICES = 32;

/** What was really tried is the nearest miss; a wrong protection domain is the farthest. */
const DISTANCE = { refused: 0, allocator: 1, parties: 10, contradiction: 20, protection: 4 };

/** Nothing when the cell cannot stay within `maxCopies`, whatever its constraints. */
export function faultsIn(problem: Problem, cell: Cell, maxCopies: number): Finding[] {
  const spare = maxCopies - copiesFloor(problem);
  const floorOf = (lists: Lists) => lists.reduce((sum, [one]) => sum + (one?.party.floor ?? 0), 0);
  if (choicesOf(cell.options, spare, 1).length === 0) return [];
  // Parties that must copy in this cell use up the allowance even while they are left out.
  const spareFor = (lists: Lists) =>
    cell.options.reduce(
      (left, own) => left - (lists.includes(own) ? 0 : extraCopies(own[0])),
      spare,
    );
  const fails = (wanted: Goal['wanted']) => (lists: Lists) =>
    !searchCell(problem, cell, lists, { maxCopies: floorOf(lists) + spareFor(lists), wanted });

  const amongThemselves = fails('parties')(cell.options);
  const groups =
    amongThemselves || fails('any')(cell.options)
      ? culprits(cell.options, fails(amongThemselves ? 'parties' : 'any'))
      : [];
  return groups.flatMap((group) =>
    choicesOf(group, spareFor(group), MAX_CHOICES).flatMap((choice) =>
      faultsOf(problem, cell, choice),
    ),
  );
}

const extraCopies = (option?: Option) => (option ? option.demands.copies - option.party.floor : 0);

function choicesOf(lists: Lists, spare: number, most: number): Option[][] {
  const choices: Option[][] = [];
  const extend = (chosen: Option[], left: number) => {
    const options = lists[chosen.length];
    if (!options) return void choices.push(chosen);
    for (const option of options) {
      const rest = left - extraCopies(option) + extraCopies(options[0]);
      if (rest < 0 || choices.length >= most) return;
      extend([...chosen, option], rest);
    }
  };
  extend(
    [],
    lists.reduce((left, [first]) => left - extraCopies(first), spare),
  );
  return choices;
}

function faultsOf(problem: Problem, cell: Cell, choice: readonly Option[]): Finding[] {
  problem.budget.spend(COST.judge * (choice.length + problem.allocators.length));
  const unusable = choice.flatMap(whyUnusable);
  if (unusable.length > 0) return unusable;
  const needs = uniteAll(choice.map(({ demands }) => demands.needs));
  if (!needs) return contradictionsIn(choice);

  const proposal = proposalOf(problem, cell.format, cell.modifier, needs);
  const broken = problem.rules.filter((rule) => rule.broken(proposal, undefined));
  if (broken.length > 0) {
    const distance = DISTANCE.parties + broken.length;
    return broken.map((rule) => ({ ...blame(problem, cell, choice, rule, undefined), distance }));
  }

  const misses = problem.allocators
    .filter((_, bit) => cell.makers & (1 << bit))
    .map((allocator) => {
      const rules = ALLOCATOR_RULES.filter((rule) => rule.broken(proposal, allocator));
      const penalty = rules[0]?.field === 'protected' ? DISTANCE.protection : 0;
      return { allocator, rules, distance: DISTANCE.allocator * rules.length + penalty };
    });
  const unsuitable = misses.filter(({ rules }) => rules.length > 0);
  const nearest = Math.min(...unsuitable.map(({ distance }) => distance));
  return misses.flatMap(({ allocator, rules, distance }) => {
    if (rules.length === 0) return refusalsOf(cell, choice, allocator);
    if (distance > nearest) return [];
    return rules.map((rule) => {
      const value = rule.property?.(allocator) ?? allocator.contiguous ?? false;
      const field = rule.property ? rule.field : 'contiguous';
      const against = [{ party: allocator.name, field, value }];
      return { ...blame(problem, cell, choice, rule, allocator), against, distance };
    });
  });
}

function refusalsOf(
  cell: Cell,
  choice: readonly Option[],
  { name }: AllocatorProperties,
): Finding[] {
  return cell.refusals.flatMap((refusal) => {
    const option = choice.find(({ party, demands }) => strikes(refusal, party, demands));
    if (refusal.allocator !== name || !option) return [];
    const reason =
      refusal.reason.length > 500 ? `${refusal.reason.slice(0, 500)}...` : refusal.reason;
    const base = { field: 'refusals', distance: DISTANCE.refused };
    if (refusal.participant !== undefined) {
      const phrase = `refused buffers from ${name}: ${reason}`;
      return { ...base, claims: [claim(option.party, 'refusals', `${name}: ${reason}`, phrase)] };
    }
    const against = [{ party: name, field: 'refusals', value: reason }];
    return { ...base, claims: [], against, fact: `${name} could not allocate: ${reason}` };
  });
}

function whyUnusable({ party, entry, demands }: Option): Finding[] {
  const field = demands.unusable;
  if (!field) return [];
  const distance = DISTANCE.parties;
  if (field === 'notUnderstood') {
    const { value, phrase } = unknownRecords(entry.set.notUnderstood ?? []);
    return [
      {
        field,
        distance,
        claims: [claim(party, field, value, `${phrase}, so that set is dropped`)],
      },
    ];
  }
  const domain = demands.needs.protected ?? '';
  const claims = [
    claim(party, field, domain, `has a CPU usage and asks for memory protected as ${domain}`),
  ];
  return [{ field, distance, claims, fact: 'the CPU cannot reach protected memory' }];
}

function claimOn({ party, demands }: Option, fields: readonly (keyof Constraints)[]): Claim {
  const asked = constraintsOf(demands.needs);
  const values = fields.map((field) => {
    const value = asked[field] ?? false;
    return { field, value: typeof value === 'object' ? value.join(', ') : value };
  });
  const phrases = new Set(fields.map((field) => CONSTRAINTS[field].words(asked)));
  return { party, values, phrase: `needs ${[...phrases].join(' and ')}` };
}

/** Why `unite` fails. It takes just two parties. */
function contradictionsIn(choice: readonly Option[]): Finding[] {
  const distance = DISTANCE.contradiction;
  for (const one of choice) {
    for (const other of choice) {
      const [ours, theirs] = [one.demands.needs, other.demands.needs];
      const clash = clashOf(ours, theirs);
      if (clash)
        return [
          { field: clash, distance, claims: [claimOn(one, [clash]), claimOn(other, [clash])] },
        ];
      for (const [key, capability] of ours.capabilities) {
        if (!capability.required || theirs.capabilities.has(key)) continue;
        const field = 'capabilities';
        const name = `${recordName(capability)}${capability.data && `=${capability.data}`}`;
        const claims = [
          claim(one.party, field, name, `requires the capability ${name}`),
          claim(other.party, field, false, `lacks the capability ${name}`),
        ];
        return [{ field, distance, claims }];
      }
    }
  }
  return [];
}

/** Takes constraints away one by one. Those without which the rule would hold are to blame. */
function blame<Against>(
  problem: Problem,
  cell: Cell,
  choice: readonly Option[],
  rule: Rule<Against>,
  against: Against,
): Omit<Finding, 'distance'> {
  const { field } = rule;
  const proposalFor = (needs: Needs) => proposalOf(problem, cell.format, cell.modifier, needs);
  const whole = proposalFor(uniteAll(choice.map(({ demands }) => demands.needs)) ?? needsOf());
  const fact = rule.fact(whole, against);
  if (field === 'protected') {
    return { field, fact, claims: choice.map((option) => claimOn(option, [field])) };
  }

  // This one only makes a layout smaller, so it is never to blame and never taken away.
  const given = needsOf({ independentStrides: whole.needs.independentStrides });
  const asks = choice.flatMap((option) =>
    Object.entries(constraintsOf(option.demands.needs))
      .filter(([key]) => key !== 'protected')
      .map(([key, value]) => ({
        option,
        key: key as keyof Constraints,
        needs: needsOf({ [key]: value }),
      })),
  );
  const proposalWith = (some: typeof asks | readonly (typeof asks)[number][]) => {
    problem.budget.spend(COST.judge + COST.unite * some.length);
    return proposalFor(uniteAll([given, ...some.map(({ needs }) => needs)]) ?? needsOf());
  };
  const guilty = minimal(asks, (some) => rule.broken(proposalWith(some), against));
  const claims = choice.flatMap((option) => {
    const fields = guilty.filter((ask) => ask.option === option).map(({ key }) => key);
    return fields.length > 0 ? claimOn(option, fields) : [];
  });
  return {
    field,
    claims,
    fact: rule.fact(proposalWith(guilty), against),
    resizes: () =>
      resizesFor(problem, cell, choice, (proposal) => rule.broken(proposal, against), rule.shrink),
  };
}
