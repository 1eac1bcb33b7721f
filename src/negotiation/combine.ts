import { InputError } from './errors.js';
import * as shapes from './input/model-shapes.js';
import { check } from './input/shape.js';
import { MAX_SETS } from './limits.js';
import type { CapabilitySet } from './model.js';
import { LINEAR, sortedModifiers } from './modifiers.js';
import { constraintsOf, keyOf, type Needs, needsOf, unite } from './needs.js';
import { Budget, COST } from './search/budget.js';
import { salted } from './search/party.js';
import { compareText } from './search/problem.js';

interface Prepared {
  /** Absent: any. */
  readonly formats: ReadonlySet<string> | undefined;
  /** Salted. Absent: any. */
  readonly modifiers: ReadonlySet<bigint> | undefined;
  readonly copies: number;
  readonly needs: Needs;
}

const ANY = '*';

/**
 * The sets of one party that stands for two: one for each pair that shares a format and a modifier,
 * with copies summed, constraints united and capabilities intersected. The result is in a canonical
 * order, and can be serialized and combined again.
 *
 * What is not in a set is not combined. The caller adds up buffer needs and usages, and gives the
 * new party a `device` only if both have the same. Throws an InputError past the limits.
 */
export function combine(a: readonly CapabilitySet[], b: readonly CapabilitySet[]): CapabilitySet[] {
  const budget = new Budget();
  const ours = prepare(check(shapes.sets, a, 'a'));
  const partnersOf = indexPairs(prepare(check(shapes.sets, b, 'b')), budget);
  const combined = new Map<string, CapabilitySet>();
  for (const one of ours) {
    for (const other of partnersOf(one)) {
      const formats = common(one.formats, other.formats, budget)?.sort();
      const keys = common(one.modifiers, other.modifiers, budget);
      if (formats?.length === 0 || keys?.length === 0) continue;
      budget.spend(COST.key);
      const needs = unite(one.needs, other.needs);
      if (!needs) continue;
      const modifiers = keys ? sortedModifiers(keys.map(salted)) : 'any';
      const copies = one.copies + other.copies;
      const key = JSON.stringify([formats, String(modifiers), copies, keyOf(needs)]);
      combined.set(key, setOf(formats, modifiers, copies, needs));
      if (combined.size > MAX_SETS)
        throw new InputError(`the result is over the limit of ${MAX_SETS} sets`);
    }
  }
  return [...combined].sort(([x], [y]) => compareText(x, y)).map(([, set]) => set);
}

function prepare(sets: readonly CapabilitySet[]): Prepared[] {
  return sets
    .filter(({ notUnderstood }) => !notUnderstood?.length)
    .map(({ formats, modifiers = [LINEAR], copies = 0, constraints, capabilities }) => ({
      formats: formats && new Set(formats),
      modifiers: modifiers === 'any' ? undefined : new Set(modifiers.map(salted)),
      copies,
      needs: needsOf(constraints, capabilities),
    }));
}

/** Returns a lookup of the sets that share a format and a modifier with a given one. */
function indexPairs(sets: readonly Prepared[], budget: Budget): (set: Prepared) => Set<Prepared> {
  const index = new Map<string, Map<bigint | typeof ANY, Prepared[]>>();
  for (const set of sets) {
    for (const format of set.formats ?? [ANY]) {
      const byModifier = index.get(format) ?? new Map<bigint | typeof ANY, Prepared[]>();
      index.set(format, byModifier);
      for (const modifier of set.modifiers ?? ([ANY] as const)) {
        budget.spend(COST.index);
        const bucket = byModifier.get(modifier);
        if (bucket) bucket.push(set);
        else byModifier.set(modifier, [set]);
      }
    }
  }
  function matching<Key, Entry>(entries: Map<Key | typeof ANY, Entry>, keys?: ReadonlySet<Key>) {
    budget.spend(COST.index * (keys ?? entries).size);
    if (!keys) return [...entries.values()];
    return [...keys, ANY as typeof ANY]
      .map((key) => entries.get(key))
      .filter((one) => one !== undefined);
  }
  return ({ formats, modifiers }) => {
    const partners = new Set<Prepared>();
    for (const byModifier of matching(index, formats)) {
      for (const bucket of matching(byModifier, modifiers)) {
        budget.spend(COST.entry * bucket.length);
        for (const set of bucket) partners.add(set);
      }
    }
    return partners;
  };
}

function common<Item>(
  a: ReadonlySet<Item> | undefined,
  b: ReadonlySet<Item> | undefined,
  budget: Budget,
): Item[] | undefined {
  const [fewer, more] = !b || (a && a.size <= b.size) ? [a, b] : [b, a];
  budget.spend(COST.index * (fewer?.size ?? 0));
  return fewer && [...fewer].filter((item) => more?.has(item) ?? true);
}

function setOf(
  formats: readonly string[] | undefined,
  modifiers: readonly bigint[] | 'any',
  copies: number,
  needs: Needs,
): CapabilitySet {
  const constraints = constraintsOf(needs);
  return {
    ...(formats && { formats }),
    ...(!(modifiers.length === 1 && modifiers[0] === LINEAR) && { modifiers }),
    ...(copies > 0 && { copies }),
    ...(Object.keys(constraints).length > 0 && { constraints }),
    ...(needs.capabilities.size > 0 && { capabilities: [...needs.capabilities.values()] }),
  };
}
