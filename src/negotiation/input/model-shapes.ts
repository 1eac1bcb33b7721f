import { eachConstraint } from '../constraints/table.js';
import type { ParticipantUsage } from '../encoding/values.js';
import { formatHint } from '../format-names.js';
import { formatInfo, fourccName } from '../formats.js';
import * as limits from '../limits.js';
import type {
  AllocatorProperties,
  BufferLayout,
  BufferNeeds,
  Capability,
  CapabilitySet,
  Constraints,
  ExistingBuffers,
  Participant,
  PlaneLayout,
  RecordId,
  Refusal,
  Request,
  Scenario,
  Usage,
  VendorRecord,
} from '../model.js';
import { INVALID, LINEAR } from '../modifiers.js';
import { COLOR_ENCODINGS, COLOR_RANGES, ROTATIONS, USAGES } from '../words.js';
import { spellChecked } from './arguments.js';
import {
  about,
  boolean,
  defined,
  expected,
  type Fields,
  integer,
  list,
  mismatch,
  object,
  oneOf,
  pick,
  refined,
  type Shape,
  shapeOf,
  text,
} from './shape.js';
import { didYouMean } from './spelling.js';

const name = text(limits.MAX_NAME_LENGTH);
const amount = integer(0);
const small = integer(0, 0xffff);
const dimension = integer(1, limits.MAX_DIMENSION);
const few = <Item>(item: Shape<Item>) => list(item, limits.MAX_ENTRIES);

const FOURCC = /^0x[\da-f]{8}$/i;

// The schema does not list the formats, so that a file may name one that a later release knows.
const FORMAT_SCHEMA = {
  ...name.schema,
  description: 'A DRM name or code in any letter case, or a fourcc as 0x and 8 digits.',
  examples: ['NV12', 'XRGB8888', 'XR24'],
};
const MODIFIER_PATTERN = '^(LINEAR|linear|INVALID|invalid|0[xX][0-9a-fA-F]{1,16})$';

/** A device may list formats that the table lacks. They are kept, and never chosen. */
export const anyFormat = shapeOf(FORMAT_SCHEMA, (value) => {
  const given = name(value);
  return formatInfo(given)?.name ?? (FOURCC.test(given) ? fourccName(Number(given)) : given);
});

/** An unknown name is a mistake; an unknown fourcc is a peer that knows more formats. */
export const format = shapeOf(FORMAT_SCHEMA, (value) => {
  const given = anyFormat(value);
  if (formatInfo(given) || FOURCC.test(given)) return given;
  return expected('a DRM format such as NV12 or XRGB8888', given, formatHint(given));
});

export const modifier = shapeOf({ type: 'string', pattern: MODIFIER_PATTERN }, (value) => {
  if (typeof value === 'bigint' && value >= 0n && value <= 0xffff_ffff_ffff_ffffn) return value;
  const word = typeof value === 'string' ? value.trim().toUpperCase() : '';
  if (/^0X[\dA-F]{1,16}$/.test(word)) return BigInt(word);
  if (/^(DRM_FORMAT_MOD_)?LINEAR$/.test(word)) return LINEAR;
  if (/^(DRM_FORMAT_MOD_)?INVALID$/.test(word)) return INVALID;
  const hint =
    typeof value === 'number'
      ? '; a number cannot hold a 64-bit modifier'
      : didYouMean(word, ['LINEAR', 'INVALID']);
  return expected('a modifier: "LINEAR", "INVALID" or "0x" and up to 16 hex digits', value, hint);
});

const modifierList = list(modifier, limits.MAX_MODIFIERS);
const MODIFIERS_SCHEMA = {
  description: 'Absent: LINEAR.',
  anyOf: [{ const: 'any' }, modifierList.schema],
};
const modifiers = shapeOf<readonly bigint[] | 'any'>(MODIFIERS_SCHEMA, (value) => {
  if (typeof value !== 'string') return modifierList(value);
  return value.trim().toLowerCase() === 'any' ? 'any' : expected('a list or "any"', value);
});

const DATA_SCHEMA = { ...text(2 * limits.MAX_DATA_BYTES).schema, pattern: '^([0-9a-fA-F]{2})*$' };
const data = shapeOf(DATA_SCHEMA, (value) => {
  if (typeof value === 'string' && value.length > 2 * limits.MAX_DATA_BYTES) {
    return mismatch(`over the limit of ${limits.MAX_DATA_BYTES} bytes`);
  }
  const isHex = typeof value === 'string' && /^([\da-f]{2})*$/i.test(value);
  return isHex ? value.toLowerCase() : expected('pairs of hex digits', value);
});

const recordId: Fields<RecordId> = { vendor: integer(0, 0xffff_ffff), name: small };
const notUnderstood = defined(
  'notUnderstood',
  about(
    'Must-understand records that the decoder did not know.',
    few(object<RecordId>(recordId, ['vendor', 'name'])),
  ),
);

function withData<Value extends VendorRecord>(fields: Fields<Value>): Shape<Value> {
  return refined(object<Value>(fields, ['vendor', 'name']), (record) =>
    record.data === undefined ? { ...record, data: '' } : record,
  );
}

const plainUsage = oneOf(USAGES);
const vendorUsage = withData<VendorRecord>({ ...recordId, data });
const rotations = few(oneOf(ROTATIONS));
const usageOfKind = object({ kind: plainUsage, rotations }, ['kind']);
const USAGE_FORMS = [
  plainUsage,
  object({ kind: plainUsage }, ['kind']),
  object({ kind: oneOf(['display']), rotations }, ['kind']),
  vendorUsage,
];

const usage = shapeOf<Usage>({ anyOf: USAGE_FORMS.map(({ schema }) => schema) }, (value) => {
  if (typeof value !== 'object' || value === null) return plainUsage(value);
  if ('vendor' in value || 'name' in value) return vendorUsage(value);
  const { kind, rotations } = usageOfKind(value);
  if (rotations === undefined) return kind;
  return kind === 'display' ? { kind, rotations } : mismatch('only display has rotations');
});

export const constraints = defined(
  'constraints',
  object(
    eachConstraint<Fields<Constraints>>(({ meaning, type }) => about<unknown>(meaning, type.shape)),
  ),
);

export const capabilities = few(withData<Capability>({ ...recordId, data, required: boolean }));

const set = object<CapabilitySet>({
  formats: about('Absent: any.', list(anyFormat, limits.MAX_FORMATS)),
  modifiers,
  copies: about('How often this party copies each frame with this set.', small),
  constraints,
  capabilities,
  notUnderstood,
});
export const sets = list(defined('set', set), limits.MAX_SETS);

const requestFields: Fields<Request> = {
  width: dimension,
  height: dimension,
  formats: about('Best first. Absent: every format.', list(format, limits.MAX_FORMATS, 1)),
  maxCopies: integer(0, 0xffff_ffff),
  allocator: about('Use only this allocator.', name),
  notUnderstood,
};

const usageFields: Fields<ParticipantUsage> = {
  usage: few(usage),
  buffers: object<BufferNeeds>({
    held: about('Buffers held at once. These add up.', small),
    slack: about('Spare buffers. The largest wish counts.', small),
    min: small,
    max: amount,
  }),
  device: about('An identity, for the INVALID modifier.', name),
  unable: about('Why the party has no sets.', text(limits.MAX_UNABLE_LENGTH)),
  notUnderstood,
};

export const allocatorFields: Fields<AllocatorProperties> = {
  name,
  rank: integer(-(2 ** 31), 2 ** 31 - 1),
  dmabuf: boolean,
  contiguous: boolean,
  uncached: about('Slow for the CPU to read.', boolean),
  addressBits: integer(1, 64),
  addressAlign: integer(1, 2 ** 52),
  protected: name,
  maxBytes: about('For the whole pool.', amount),
  modifiers,
  device: name,
};

export const PARTY_KEYS: ReadonlySet<string> = new Set([
  ...Object.keys(usageFields),
  'name',
  'sets',
  'tryImport',
]);

export const request = spellChecked('a request', pick(requestFields, ['width', 'height']));
export const participantUsage = spellChecked('a participant', pick(usageFields), PARTY_KEYS);
export const allocator = spellChecked('an allocator', pick(allocatorFields, ['name']));

function uniquelyNamed<Item extends { readonly name: string }>(
  shape: Shape<readonly Item[]>,
): Shape<readonly Item[]> {
  return refined(shape, (items) => {
    const seen = new Set<string>();
    for (const item of items) {
      if (seen.has(item.name)) mismatch(`duplicate name ${JSON.stringify(item.name)}`);
      seen.add(item.name);
    }
    return items;
  });
}

/** Counts before anything is looked at, so that too much is refused at once. */
function limitTotalSets(participants: unknown): unknown {
  if (!Array.isArray(participants)) return participants;
  let total = 0;
  for (const party of participants as (Partial<Participant> | null)[]) {
    if (Array.isArray(party?.sets)) total += party.sets.length;
  }
  if (total <= limits.MAX_TOTAL_SETS) return participants;
  return mismatch(`${total} sets in all, over the limit of ${limits.MAX_TOTAL_SETS}`);
}

function layoutOf(record: typeof object): Shape<BufferLayout> {
  const bytes = (min: number) => integer(min, limits.MAX_MEMORY_BYTES);
  const plane = record<PlaneLayout>({ offset: bytes(0), stride: bytes(1) }, ['offset', 'stride']);
  return record<BufferLayout>(
    {
      width: dimension,
      height: dimension,
      format,
      modifier,
      rows: bytes(1),
      planes: list(plane, limits.MAX_PLANES, 1),
      sizes: list(bytes(1), limits.MAX_PLANES, 1),
      colorEncoding: oneOf(COLOR_ENCODINGS),
      colorRange: oneOf(COLOR_RANGES),
      protected: name,
    },
    ['width', 'height', 'format', 'modifier', 'rows', 'planes', 'sizes'],
  );
}

export const layout = layoutOf(pick);

/** A file may have no unknown keys (`object`); a program's objects may have more members (`pick`). */
export function scenarioFields(record: typeof object): Fields<Scenario> {
  const protocolVersion = about('It knows only the formats of this version.', oneOf([1]));
  // In a file, an unknown key is an error already.
  const inProgram = record === pick;
  const fields = record<Participant>({ name, ...usageFields, protocolVersion, sets }, [
    'name',
    'sets',
  ]);
  const participant = inProgram ? spellChecked('a participant', fields, PARTY_KEYS) : fields;
  const participants = uniquelyNamed(
    list(defined('participant', participant), limits.MAX_PARTICIPANTS, 1),
  );
  const oneAllocator = defined(
    'allocator',
    inProgram ? allocator : record(allocatorFields, ['name']),
  );
  const refusal = record<Refusal>(
    {
      allocator: name,
      format: anyFormat,
      formats: list(anyFormat, limits.MAX_FORMATS),
      modifier,
      participant: about('Absent: the allocator itself failed.', name),
      copies: small,
      reason: text(1 << 16),
    },
    ['allocator', 'reason'],
  );
  const existing = { layout: layoutOf(record), allocator: name, count: integer(1) };
  return {
    request: defined('request', inProgram ? request : record(requestFields, ['width', 'height'])),
    participants: shapeOf({ ...participants.schema }, (all) => participants(limitTotalSets(all))),
    allocators: about(
      'Absent: one, named system.',
      uniquelyNamed(list(oneAllocator, limits.MAX_ALLOCATORS)),
    ),
    refusals: list(defined('refusal', refusal), limits.MAX_REFUSALS),
    existing: record<ExistingBuffers>(existing, ['layout', 'allocator', 'count']),
  };
}

export const scenario = pick(scenarioFields(pick), ['request', 'participants']);
