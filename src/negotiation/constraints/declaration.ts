/** All that must be said of a constraint. A declaration that leaves out a part does not compile. */
import * as payloads from '../encoding/payloads.js';
import { boolean, integer, list, oneOf, type Shape, text } from '../input/shape.js';
import { MAX_ALLOCATORS, MAX_ENTRIES, MAX_NAME_LENGTH, MAX_PLANES } from '../limits.js';
import type { AllocatorProperties, Constraints } from '../model.js';
import type { Check } from './checks.js';
import type { Merge } from './merges.js';

export type Field = keyof Constraints;

type Value<Name extends Field> = NonNullable<Constraints[Name]>;

/** A constraint as the search holds it. Lists of colours are masks. */
export type Need<Name extends Field> = Name extends 'colorEncodings' | 'colorRanges'
  ? number
  : Value<Name> extends number | boolean
    ? Value<Name>
    : Constraints[Name];

export interface Declaration<Name extends Field> {
  /** Its number in the protocol's encoding. */
  readonly record: number;
  /** The protocol version that added it, if not the first. Older peers must refuse it, not skip it. */
  readonly since?: number;
  /** An older peer may skip it all the same, since buffers that ignore it still work. */
  readonly hint?: true;
  readonly type: ValueType<Value<Name>>;
  readonly merge: Merge<Value<Name>, Need<Name>> | Merge<Constraints[Name], Need<Name>>;
  /** For the JSON Schemas. */
  readonly meaning: string;
  /** In a conflict, after "needs". */
  readonly words: (asked: Constraints) => string;
  readonly check: Checks;
}

export type Declarations = { readonly [Name in Field]: Declaration<Name> };

/** Where a constraint is held to. There is no way to say "nowhere". */
export type Checks = Partial<AllChecks> &
  (
    | Pick<AllChecks, 'any'>
    | Pick<AllChecks, 'planned' | 'real'>
    | Pick<AllChecks, 'allocator'>
    | Pick<AllChecks, 'partOf'>
    | Pick<AllChecks, 'ranks'>
  );

interface AllChecks {
  /** Of any layout, planned or real. */
  readonly any: Check;
  /** Of a planned layout; or `layOut`, if that function meets the constraint by construction. */
  readonly planned: Check | 'layOut';
  /** Of buffers that exist. */
  readonly real: Check;
  readonly allocator: Check<AllocatorProperties>;
  /** It only changes how this other constraint is met, or measured. */
  readonly partOf: Field;
  /** It rules nothing out, and the search's ranking reads it. */
  readonly ranks: true;
}

/** How a value is read from users, and how it lies in a record. */
export interface ValueType<Value> {
  readonly shape: Shape<Value>;
  readonly payload: payloads.Payload<Value>;
}

export function numberFrom(min: number, max?: number): ValueType<number> {
  return { shape: integer(min, max), payload: payloads.number };
}

export const amount = numberFrom(0);
export const positive = numberFrom(1);
export const flag = { shape: boolean, payload: payloads.flag };
export const name = { shape: text(MAX_NAME_LENGTH), payload: payloads.text };
export const names = {
  shape: list(name.shape, MAX_ALLOCATORS),
  payload: payloads.listOf(name.payload),
};

export const rowsByPlane = {
  shape: list(integer(0, 0xffff_ffff), MAX_PLANES),
  payload: payloads.listOf(payloads.word),
};

export function oneWordOf<Word extends string>(all: readonly Word[]): ValueType<Word> {
  return { shape: oneOf(all), payload: payloads.choice(all) };
}

export function wordsOf<Word extends string>(all: readonly Word[]): ValueType<readonly Word[]> {
  return { shape: list(oneOf(all), MAX_ENTRIES), payload: payloads.mask(all) };
}
