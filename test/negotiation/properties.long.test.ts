import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  combine,
  decodeSets,
  encodeSets,
  negotiate,
  parseScenario,
  type Result,
  stringifyScenario,
  verify,
} from 'wlalloc';
import {
  decodeConflict,
  decodeMerged,
  encodeConflict,
  encodeMerged,
} from '../../src/negotiation/encoding/index.js';
import { checkLayout } from '../../src/negotiation/layout.js';
import { PATIENCE, runs, scenario, sets } from './arbitraries.js';
import { bestRank, candidateOf } from './reference.js';

/** Without what follows the order of the participants. */
function unordered(result: Result) {
  const conflicts = result.conflicts.map(({ field, participants, formats, nearest }) => {
    return { field, participants: participants.toSorted(), formats, nearest };
  });
  return { ...result, chosen: undefined, conflicts };
}

/** What ranking decides. */
function outcome(result: Result) {
  if (!result.ok) return false;
  const { format, modifier, copies, allocator, size, rows } = result;
  return { format, modifier, copies, allocator, size, rows, stride: result.planes?.[0]?.stride };
}

describe('for any scenario', PATIENCE, () => {
  test('the answer meets every rule, and trying everything finds no better one', () => {
    const seen = new Set();
    const property = fc.property(scenario, (given) => {
      const result = negotiate(given);
      const found =
        result.ok &&
        candidateOf(given, result.format, result.modifier, result.chosen, result.allocator);
      expect(found && found.rank).toEqual(bestRank(given) ?? false);
      expect(result).toMatchObject(found ? found.fields : { ok: false });
      seen.add(result.ok && Math.min(result.copies, 1));
    });
    fc.assert(property, runs(600));
    expect(seen).toEqual(new Set([false, 0, 1]));
  });

  test('the order of participants, sets and allocators does not matter', () => {
    const property = fc.property(scenario, fc.infiniteStream(fc.nat()), (given, random) => {
      const shuffled = <Item>(items: readonly Item[]) =>
        items
          .map((item) => ({ item, key: random.next().value }))
          .sort((a, b) => a.key - b.key)
          .map(({ item }) => item);
      const participants = shuffled(given.participants).map((party) => ({
        ...party,
        sets: shuffled(party.sets),
      }));
      const other = { ...given, participants, allocators: shuffled(given.allocators!) };
      expect(unordered(negotiate(other))).toEqual(unordered(negotiate(given)));
    });
    fc.assert(property, runs(400));
  });

  test('a failure or a copy has a cause, and a nearest request works', () => {
    const property = fc.property(scenario, (given) => {
      const result = negotiate(given);
      expect(result.conflicts.length > 0).toBe(!result.ok || result.copies > 0);
      expect(result.conflicts.map(({ field }) => field)).not.toContain('sets');
      for (const { nearest, message } of result.conflicts) {
        if (!nearest || message.includes('follows the width')) continue;
        const changed = negotiate({ ...given, request: { ...given.request, ...nearest } });
        expect(changed.ok && changed.copies < (result.ok ? result.copies : Infinity)).toBe(true);
      }
    });
    fc.assert(property, runs(600));
  });

  test('a planned layout passes as a real one', () => {
    const property = fc.property(scenario, (given) => {
      const result = negotiate(given);
      fc.pre(result.ok && result.planes !== null);
      const layout = { ...result, planes: result.planes };
      checkLayout(layout);
      const real = verify(given, { layout, allocator: result.allocator, count: result.count });
      expect(real).toMatchObject({ ok: true, copies: result.copies, planes: result.planes });
    });
    fc.assert(property, runs(200));
  });

  test('files and the wire lose nothing', () => {
    const property = fc.property(scenario, (given) => {
      expect(parseScenario(stringifyScenario(given))).toEqual(given);
      const result = negotiate(given);
      const participants = given.participants.map((party) => ({
        ...party,
        sets: decodeSets(encodeSets(party.sets)),
      }));
      expect(unordered(negotiate({ ...given, participants }))).toEqual(unordered(result));
      expect(result.conflicts.map((one) => decodeConflict(encodeConflict(one)))).toEqual(
        result.conflicts,
      );
      const { constraints, capabilities } = result.ok
        ? result
        : { constraints: {}, capabilities: [] };
      expect(decodeMerged(encodeMerged({ constraints, capabilities }))).toEqual({
        constraints,
        capabilities,
      });
    });
    fc.assert(property, runs(300));
  });
});

describe('combining', PATIENCE, () => {
  test('is commutative and associative, also across serialization', () => {
    const property = fc.property(sets, sets, sets, (a, b, c) => {
      expect(combine(a, b)).toEqual(combine(b, a));
      expect(combine(decodeSets(encodeSets(combine(a, b))), c)).toEqual(combine(a, combine(b, c)));
    });
    fc.assert(property, runs(300));
  });

  test('gives the same answer as the parties apart', () => {
    const property = fc.property(scenario, sets, sets, ({ request, allocators }, a, b) => {
      const among = (...lists: (typeof a)[]) => {
        const participants = lists.map((sets, index) => ({
          name: `p${index}`,
          sets,
          device: 'gpu0',
        }));
        return outcome(negotiate({ request, allocators, participants }));
      };
      expect(among(combine(a, b))).toEqual(among(a, b));
    });
    fc.assert(property, runs(300));
  });
});
