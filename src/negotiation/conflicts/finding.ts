import type { Conflict, RecordId, Request } from '../model.js';
import type { Party } from '../search/party.js';
import { listed } from '../words.js';

export type Value = Conflict['values'][number];

/** One reason, before it is joined with the same reason for other formats and modifiers. */
export interface Finding {
  readonly field: string;
  readonly claims: readonly Claim[];
  /** What stands against the claims: a property of the request, the layout or an allocator. */
  readonly fact?: string;
  readonly against?: readonly Value[];
  /** Lower is a nearer miss. */
  readonly distance: number;
  /** Sizes that might do better. */
  readonly resizes?: () => Resize[];
}

/** What one party asks for. `phrase` follows its name. */
export interface Claim {
  readonly party: Party;
  readonly values: readonly Omit<Value, 'party'>[];
  readonly phrase: string;
}

export interface Resize {
  readonly change: Partial<Pick<Request, 'width' | 'height'>>;
  /** It works only once this party has been asked again, and has this fixed stride. */
  readonly restride?: { readonly party: Party; readonly from: number; readonly to: number };
}

export function claim(party: Party, field: string, value: Value['value'], phrase: string): Claim {
  return { party, values: [{ field, value }], phrase };
}

export function conflictOf({
  field,
  claims,
  fact,
  against = [],
}: Omit<Finding, 'distance'>): Conflict {
  const ordered = claims.toSorted((a, b) => a.party.position - b.party.position);
  const asked = ordered.map(({ party, phrase }) => `${party.name} ${phrase}`).join(', ');
  return {
    field,
    participants: [...new Set(ordered.map(({ party }) => party.name))],
    values: [
      ...ordered.flatMap(({ party, values }) =>
        values.map((one) => ({ party: party.name, ...one })),
      ),
      ...against,
    ],
    message: [asked, fact].filter(Boolean).join(', but '),
  };
}

export function recordName({ vendor, name }: RecordId): string {
  return `0x${vendor.toString(16)}:${name}`;
}

export function unknownRecords(records: readonly RecordId[]): { value: string; phrase: string } {
  const value = listed(records.map(recordName), 'and');
  return { value, phrase: `has the must-understand record ${value}, which is not understood here` };
}

/** A part of `all` that still `fails`, and from which nothing more can be taken. */
export function minimal<Item>(
  all: readonly Item[],
  fails: (some: readonly Item[]) => boolean,
): readonly Item[] {
  let kept = all;
  for (const item of all.toReversed()) {
    const fewer = kept.filter((other) => other !== item);
    if (fails(fewer)) kept = fewer;
  }
  return kept;
}

/**
 * Groups that fail although no part of them does, smallest first: everyone who fails alone, or else
 * one group and those that remain when one of its members leaves.
 */
export function culprits<Item>(
  all: readonly Item[],
  fails: (some: readonly Item[]) => boolean,
): (readonly Item[])[] {
  const alone = all.filter((item) => fails([item]));
  if (alone.length > 0) return alone.map((item) => [item]);
  const failsTogether = (some: readonly Item[]) => some.length > 1 && fails(some);
  const first = minimal(all, failsTogether);
  const groups = [first];
  for (const member of first.slice(0, 3)) {
    const others = all.filter((item) => item !== member);
    if (groups.every((group) => group.includes(member)) && failsTogether(others)) {
      groups.push(minimal(others, failsTogether));
    }
  }
  return groups.sort((a, b) => a.length - b.length);
}
