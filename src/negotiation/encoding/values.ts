import * as shapes from '../input/model-shapes.js';
import { check } from '../input/shape.js';
import type {
  AllocatorProperties,
  BufferNeeds,
  Participant,
  Request,
  Rotation,
  Usage,
  VendorRecord,
} from '../model.js';
import { capabilityKey } from '../needs.js';
import { ROTATIONS, USAGES } from '../words.js';
import { flag, format, listOf, mask, number, signed, text, vendorData } from './payloads.js';
import {
  MODIFIER_ROWS,
  type ModifierRecords,
  modifierRecords,
  modifiersFrom,
  NEEDS_ROWS,
  understood,
} from './sets.js';
import { type Rows, Table } from './table.js';

export const REQUEST_ROWS: Rows<Omit<Request, 'notUnderstood'>> = {
  width: [1, number],
  height: [2, number],
  formats: [3, listOf(format)],
  maxCopies: [4, number],
  allocator: [5, text],
};

const REQUEST = new Table(REQUEST_ROWS);

/** Serializes a request as `set_request` carries it. Throws an InputError if it is malformed. */
export function encodeRequest(request: Request): Uint8Array {
  return REQUEST.encode(check(shapes.request, request, 'request'));
}

/** Safe on any bytes: it returns a valid request or throws an InputError. */
export function decodeRequest(bytes: Uint8Array): Request {
  return check(shapes.request, REQUEST.decode(bytes), 'request');
}

/** All of a participant but its name and sets. */
export type ParticipantUsage = Omit<Participant, 'name' | 'sets' | 'protocolVersion'>;

interface FlatUsage extends BufferNeeds {
  readonly kinds?: readonly (typeof USAGES)[number][];
  readonly rotations?: readonly Rotation[];
  readonly vendors?: readonly VendorRecord[];
  readonly device?: string;
  readonly unable?: string;
}

const USAGE = new Table<FlatUsage>({
  kinds: [16, mask(USAGES)],
  rotations: [17, mask(ROTATIONS)],
  vendors: [18, vendorData, 'each'],
  held: [19, number],
  slack: [20, number],
  min: [21, number],
  max: [22, number],
  device: [23, text],
  unable: [24, text],
});

/** Serializes a participant's usage, buffer needs and device. Throws an InputError if malformed. */
export function encodeUsage(participant: ParticipantUsage): Uint8Array {
  const {
    usage = [],
    buffers,
    device,
    unable,
    notUnderstood,
  } = check(shapes.participantUsage, participant);
  const kinds: (typeof USAGES)[number][] = [];
  const vendors = new Map<string, VendorRecord>();
  let rotations: Rotation[] | undefined;
  for (const one of usage) {
    if (typeof one === 'string') kinds.push(one);
    else if ('vendor' in one) vendors.set(capabilityKey(one), one);
    else rotations = [...(rotations ?? []), ...(one.rotations ?? [])];
  }
  if (rotations && kinds.includes('display')) rotations.push(0);
  if (rotations) kinds.push('display');
  return USAGE.encode({
    kinds: kinds.length > 0 ? kinds : undefined,
    rotations,
    vendors: [...vendors].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, record]) => record),
    held: buffers?.held || undefined,
    slack: buffers?.slack || undefined,
    min: buffers?.min || undefined,
    max: buffers?.max,
    device,
    unable: unable || undefined,
    notUnderstood,
  });
}

/** Safe on any bytes: it returns a valid usage or throws an InputError. */
export function decodeUsage(bytes: Uint8Array): ParticipantUsage {
  const {
    kinds = [],
    rotations,
    vendors = [],
    device,
    unable,
    notUnderstood,
    ...buffers
  } = USAGE.decode(bytes);
  const usage: Usage[] = [
    ...kinds.map((kind) => (kind === 'display' && rotations ? { kind, rotations } : kind)),
    ...vendors,
  ];
  return check(shapes.participantUsage, {
    usage: usage.length > 0 ? usage : undefined,
    buffers: Object.keys(buffers).length > 0 ? buffers : undefined,
    device,
    unable,
    notUnderstood,
  });
}

const ALLOCATOR = new Table<Omit<AllocatorProperties, 'modifiers'> & ModifierRecords>({
  device: [23, text],
  ...MODIFIER_ROWS,
  name: [48, text],
  rank: [49, signed],
  maxBytes: [50, number],
  uncached: [51, flag],
  dmabuf: NEEDS_ROWS.dmabuf,
  contiguous: NEEDS_ROWS.contiguous,
  addressBits: NEEDS_ROWS.addressBits,
  addressAlign: NEEDS_ROWS.addressAlign,
  protected: NEEDS_ROWS.protected,
});

export function encodeAllocator(properties: AllocatorProperties): Uint8Array {
  const { modifiers, ...rest } = check(shapes.allocator, properties, 'allocator');
  return ALLOCATOR.encode({ ...rest, ...modifierRecords(modifiers) });
}

export function decodeAllocator(bytes: Uint8Array): AllocatorProperties {
  const flat = understood(ALLOCATOR.decode(bytes));
  return check(shapes.allocator, { ...flat, ...modifiersFrom(flat) }, 'allocator');
}
