/** The ways in which two parties' values of one constraint become one. */
import { gcd, lcm } from '../arithmetic.js';
import { maskOf, wordsIn } from '../words.js';

/** No buffer could suit both. */
export const CLASH = Symbol('clash');

/** `Value` is what a set says, and `Need` the form in which the search holds it. */
export interface Merge<Value, Need = Value> {
  /** As the protocol's XML and the manual call it. */
  readonly name: string;
  /** Asks for nothing. */
  readonly none: Need;
  readonly need: (value: Value) => Need;
  readonly value: (need: Need) => Value;
  /** What satisfies both. */
  readonly both: (a: Need, b: Need) => Need | typeof CLASH;
  /** No more than what each of the two asks for. */
  readonly either: (a: Need, b: Need) => Need;
}

const same = <Value>(value: Value) => value;

function plain<Value>(
  name: string,
  none: Value,
  both: Merge<Value>['both'],
  either: Merge<Value>['either'],
): Merge<Value> {
  return { name, none, need: same, value: same, both, either };
}

export const greatest = plain('max', 0, Math.max, Math.min);
export const leastUpTo = (none: number): Merge<number> => plain('min', none, Math.min, Math.max);
export const least = leastUpTo(Number.POSITIVE_INFINITY);
export const multiple = plain('lcm', 1, lcm, gcd);
export const anyTrue = plain<boolean>(
  'or',
  false,
  (a, b) => a || b,
  (a, b) => a && b,
);

/** A party that says nothing accepts whatever the other says. */
export function equalIfGiven<Word>(): Merge<Word | undefined> {
  return plain<Word | undefined>(
    'equal',
    undefined,
    (a, b) => (a === undefined || b === undefined || a === b ? (a ?? b) : CLASH),
    (a, b) => (a === b ? a : undefined),
  );
}

export const equal = plain<string | undefined>(
  'equal',
  undefined,
  (a, b) => (a === b ? a : CLASH),
  () => undefined,
);

export const commonNames: Merge<readonly string[] | undefined> = {
  ...plain<readonly string[] | undefined>(
    'common',
    undefined,
    (a, b) => a?.filter((name) => b?.includes(name) ?? true) ?? b,
    () => undefined,
  ),
  need: (names) => [...new Set(names)].sort(),
};

/** The need is a mask over `all`. */
export function commonWords<Word>(
  all: readonly Word[],
): Merge<readonly Word[] | undefined, number> {
  return {
    ...plain(
      'common',
      maskOf(all, all),
      (a, b) => a & b,
      (a, b) => a | b,
    ),
    need: (words = all) => maskOf(all, words),
    value: (mask) => wordsIn(all, mask),
  };
}

type Numbers = readonly number[] | undefined;

/** Zeroes at the end ask for nothing, and neither does an empty list. */
function trimmed(numbers: Numbers): Numbers {
  const length = (numbers?.findLastIndex((number) => number > 0) ?? -1) + 1;
  return length > 0 ? numbers?.slice(0, length) : undefined;
}

function pairwise(choose: (a: number, b: number) => number) {
  return (a: Numbers = [], b: Numbers = []): Numbers =>
    trimmed((a.length > b.length ? a : b).map((_, at) => choose(a[at] ?? 0, b[at] ?? 0)));
}

export const greatestOfEach: Merge<Numbers> = {
  ...plain<Numbers>('max', undefined, pairwise(Math.max), pairwise(Math.min)),
  need: trimmed,
};
