import type { Field, Need } from './constraints/declaration.js';
import { CLASH, type Merge } from './constraints/merges.js';
import { CONSTRAINTS, FIELDS } from './constraints/table.js';
import type { Capability, Constraints } from './model.js';

/** Constraints and capabilities with every default filled in. */
export type Needs = NeedList & { readonly [Name in Field]: Need<Name> };

/** The search merges a great many of these, and an array is far quicker to walk than an object. */
class NeedList {
  constructor(
    /** In the order of `SLOTS`. Each can also be read by its constraint's name. */
    readonly values: readonly unknown[],
    /** By `capabilityKey`, in its order. */
    readonly capabilities: ReadonlyMap<string, Capability>,
  ) {}
}

const SLOTS = FIELDS.toSorted((a, b) => CONSTRAINTS[a].record - CONSTRAINTS[b].record).map(
  (field, index) => {
    const { none, need, value, both, either } = CONSTRAINTS[field].merge as Merge<unknown>;
    return { field, index, none, need, value, both, either };
  },
);
const SLOT_OF = new Map<string, (typeof SLOTS)[number]>(SLOTS.map((slot) => [slot.field, slot]));

for (const { field, index } of SLOTS) {
  Object.defineProperty(NeedList.prototype, field, {
    get(this: NeedList) {
      return this.values[index];
    },
  });
}

const NO_CAPABILITIES: Needs['capabilities'] = new Map();
export const NO_NEEDS = new NeedList(
  SLOTS.map(({ none }) => none),
  NO_CAPABILITIES,
) as Needs;

export function needsOf(asked: Constraints = {}, capabilities: readonly Capability[] = []): Needs {
  return amended(NO_NEEDS, asked, indexCapabilities(capabilities));
}

/** `needs` with some of its constraints replaced. */
export function amended(
  needs: Needs,
  asked: Constraints,
  capabilities = needs.capabilities,
): Needs {
  const values = needs.values.slice();
  for (const field in asked) {
    const slot = SLOT_OF.get(field);
    const value = asked[field as Field];
    if (slot && value !== undefined) values[slot.index] = slot.need(value);
  }
  return new NeedList(values, capabilities) as Needs;
}

export function capabilityKey({ vendor, name, data }: Capability): string {
  return `${vendor.toString(16).padStart(8, '0')}:${name.toString(16).padStart(4, '0')}:${data}`;
}

function indexCapabilities(list: readonly Capability[]): Needs['capabilities'] {
  if (list.length === 0) return NO_CAPABILITIES;
  const index = new Map<string, Capability>();
  for (const { vendor, name, data, required } of list) {
    const plain = { vendor, name, data };
    const key = capabilityKey(plain);
    if (required || !index.has(key)) index.set(key, required ? { ...plain, required } : plain);
  }
  return new Map([...index].sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** What two parties need together. Nothing when no buffer of any format or size could suit both. */
export function unite(a: Needs, b: Needs): Needs | undefined {
  const capabilities = commonCapabilities(a.capabilities, b.capabilities);
  if (!capabilities) return undefined;
  const values = a.values.slice();
  for (const { index, both } of SLOTS) {
    if (values[index] === b.values[index]) continue;
    values[index] = both(values[index], b.values[index]);
    if (values[index] === CLASH) return undefined;
  }
  return new NeedList(values, capabilities) as Needs;
}

/** A constraint on which the two cannot be united, if there is one. */
export function clashOf(a: Needs, b: Needs): Field | undefined {
  return SLOTS.findLast(({ field, both }) => both(a[field], b[field]) === CLASH)?.field;
}

/** No more than what is needed whichever of the two is chosen. It leaves out protection. */
export function either(a: Needs, b: Needs): Needs {
  const values = SLOTS.map(({ index, none, either }) =>
    a.values[index] === none ? none : either(a.values[index], b.values[index]),
  );
  return new NeedList(values, NO_CAPABILITIES) as Needs;
}

export function uniteAll([first = NO_NEEDS, ...others]: readonly Needs[]): Needs | undefined {
  return others.reduce<Needs | undefined>((sum, needs) => sum && unite(sum, needs), first);
}

function commonCapabilities(
  a: Needs['capabilities'],
  b: Needs['capabilities'],
): Needs['capabilities'] | undefined {
  if (a === b) return a;
  for (const [key, { required }] of b) if (required && !a.has(key)) return undefined;
  const common = new Map<string, Capability>();
  for (const [key, ours] of a) {
    const theirs = b.get(key);
    if (theirs) common.set(key, ours.required ? ours : theirs);
    else if (ours.required) return undefined;
  }
  return common.size > 0 ? common : NO_CAPABILITIES;
}

/** Back to the model, without the fields that ask for nothing. */
export function constraintsOf(needs: Needs): Constraints {
  const constraints: Record<string, unknown> = {};
  for (const { field, index, none, value } of SLOTS) {
    if (needs.values[index] !== none) constraints[field] = value(needs.values[index]);
  }
  return constraints;
}

/** Equal exactly when the needs are. */
export function keyOf(needs: Needs): string {
  let key = JSON.stringify(constraintsOf(needs));
  for (const [name, { required }] of needs.capabilities) key += `${name}${required ? '!' : ','}`;
  return key;
}
