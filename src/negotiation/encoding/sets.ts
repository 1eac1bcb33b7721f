import { CONSTRAINTS, eachConstraint } from '../constraints/table.js';
import { InputError } from '../errors.js';
import { fourccName } from '../formats.js';
import * as shapes from '../input/model-shapes.js';
import { check } from '../input/shape.js';
import { MAX_SETS } from '../limits.js';
import type { Agreement, Capability, CapabilitySet, Constraints } from '../model.js';
import { LINEAR, sortedModifiers } from '../modifiers.js';
import { constraintsOf, needsOf } from '../needs.js';
import { capability, flag, format, fourccFor, listOf, modifier, number } from './payloads.js';
import { Reader, Writer } from './records.js';
import { type Rows, Table, type WithUnknown } from './table.js';

interface FlatNeeds extends Constraints {
  readonly capabilities?: readonly Capability[];
}

export interface ModifierRecords {
  readonly modifiers?: readonly bigint[];
  readonly anyModifier?: boolean;
}

interface FlatSet extends FlatNeeds, ModifierRecords {
  readonly copies?: number;
  readonly formats?: readonly string[];
}

/** The record that begins a set, and holds its copies. */
export const SET_RECORD = 32;

export const NEEDS_ROWS: Rows<FlatNeeds> = {
  capabilities: [36, capability, 'each'],
  ...eachConstraint<Rows<Constraints>>(({ record, type }) => [record, type.payload]),
};

export const MODIFIER_ROWS: Rows<ModifierRecords> = {
  modifiers: [34, listOf(modifier)],
  anyModifier: [35, flag],
};

/** An older server that skipped one of these would hand out buffers that break it. */
const LATER_RECORDS = Object.values(CONSTRAINTS).flatMap(({ record, since, hint }) =>
  since && !hint ? record : [],
);

const SET_TABLE = new Table<FlatSet>(
  {
    copies: [SET_RECORD, number],
    formats: [33, listOf(format)],
    ...MODIFIER_ROWS,
    ...NEEDS_ROWS,
  },
  LATER_RECORDS,
);
// The layout beside it already meets every constraint, so an older client may skip any of them.
const MERGED_TABLE = new Table(NEEDS_ROWS);

export function modifierRecords(modifiers: CapabilitySet['modifiers']): ModifierRecords {
  return modifiers === 'any' ? { anyModifier: true } : { modifiers };
}

export function modifiersFrom({
  modifiers,
  anyModifier,
}: ModifierRecords): Pick<CapabilitySet, 'modifiers'> {
  if (anyModifier && modifiers) throw new InputError('both a list of modifiers and any modifier');
  return anyModifier ? { modifiers: 'any' } : { ...(modifiers && { modifiers }) };
}

function canonical({ constraints, capabilities }: CapabilitySet): FlatNeeds {
  const needs = needsOf(constraints, capabilities);
  return { ...constraintsOf(needs), capabilities: [...needs.capabilities.values()] };
}

function flatten(set: CapabilitySet): WithUnknown<FlatSet> {
  const fourccs = set.formats && new Set(set.formats.flatMap((name) => fourccFor(name) ?? []));
  const modifiers =
    typeof set.modifiers === 'object' ? sortedModifiers(set.modifiers) : set.modifiers;
  const onlyLinear = modifiers?.length === 1 && modifiers[0] === LINEAR;
  return {
    copies: set.copies ?? 0,
    formats: fourccs && [...fourccs].sort((a, b) => a - b).map(fourccName),
    ...modifierRecords(onlyLinear ? undefined : modifiers),
    ...canonical(set),
    notUnderstood: set.notUnderstood,
  };
}

function unflatten(flat: WithUnknown<FlatSet>): CapabilitySet {
  const { copies, formats, modifiers, anyModifier, capabilities, notUnderstood, ...constraints } =
    flat;
  return {
    ...(formats && { formats }),
    ...modifiersFrom({ modifiers, anyModifier }),
    ...(copies !== 0 && { copies }),
    ...(Object.keys(constraints).length > 0 && { constraints }),
    ...(capabilities && { capabilities }),
    ...(notUnderstood && { notUnderstood }),
  };
}

/**
 * Serializes a list of sets as the protocol carries it. Within a set, lists are sorted and defaults
 * left out, so sets that mean the same give the same bytes. Throws an InputError for a malformed set.
 */
export function encodeSets(sets: readonly CapabilitySet[]): Uint8Array {
  const writer = new Writer();
  for (const set of check(shapes.sets, sets, 'sets')) SET_TABLE.write(writer, flatten(set));
  return writer.finish();
}

/**
 * Safe on any bytes: it returns valid sets or throws an InputError. A set with a must-understand
 * record that is not known here is returned with `notUnderstood`, and a negotiation drops it.
 */
export function decodeSets(bytes: Uint8Array): readonly CapabilitySet[] {
  const reader = new Reader(bytes);
  const sets: FlatSet[] = [];
  while (reader.next()) {
    if (reader.vendor === 0 && reader.name === SET_RECORD) sets.push({});
    if (sets.length > MAX_SETS) reader.fail(`over the limit of ${MAX_SETS} sets`);
    SET_TABLE.read(reader, sets.at(-1) ?? reader.fail('a list must begin with a set record'));
  }
  return check(shapes.sets, sets.map(unflatten), 'sets');
}

export type Merged = Pick<Agreement, 'constraints' | 'capabilities'>;

export function encodeMerged({ constraints, capabilities }: Merged): Uint8Array {
  return MERGED_TABLE.encode(canonical({ constraints, capabilities }));
}

export function decodeMerged(bytes: Uint8Array): Merged {
  const { capabilities = [], ...constraints } = understood(MERGED_TABLE.decode(bytes));
  return {
    constraints: check(shapes.constraints, constraints, 'constraints'),
    capabilities: check(shapes.capabilities, capabilities, 'capabilities'),
  };
}

/** For what a server sends. It knows the client's version, so it has no excuse. */
export function understood<Value>(value: WithUnknown<Value>): Value {
  const [id] = value.notUnderstood ?? [];
  if (id) throw new InputError(`the must-understand record ${id.vendor}:${id.name} is not known`);
  return value;
}
