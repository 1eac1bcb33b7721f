// A report comes from another process, perhaps of another version.

import type {
  AccountStatus,
  AllocatorStatus,
  CollectionStatus,
  GenerationStatus,
  MemberStatus,
  Status,
  SurfaceStatus,
} from '../../src/compositor/status/status.js';
import type { Quota } from '../../src/config/config.js';
import { modifier } from '../../src/negotiation/input/model-shapes.js';
import {
  boolean,
  type Fields,
  integer,
  list,
  oneOf,
  pick,
  type Shape,
  text,
} from '../../src/negotiation/input/shape.js';

const words = text(Number.POSITIVE_INFINITY);
const count = integer(0);
const coordinate = integer(Number.MIN_SAFE_INTEGER);
/** JSON writes Infinity, which is no limit, as null. */
const amount: Shape<number> = (value) => (value === null ? Number.POSITIVE_INFINITY : count(value));
const many = <Item>(item: Shape<Item>) => list(item, Number.POSITIVE_INFINITY);

function record<Value>(fields: Fields<Value>, ...optional: (keyof Value)[]): Shape<Value> {
  const keys = Object.keys(fields) as (keyof Value & string)[];
  return pick(
    fields,
    keys.filter((key) => !optional.includes(key)),
  );
}

const quota = record<Quota>({
  bytes: amount,
  contiguousBytes: amount,
  buffers: amount,
  collections: amount,
  descriptionBytes: amount,
  objects: amount,
});

const account: Fields<AccountStatus> = { connections: count, used: quota, quota };
const picture = { width: count, height: count, format: words, modifier };

const allocator = record<AllocatorStatus>(
  { name: words, dmabuf: boolean, contiguous: boolean, protected: words },
  'protected',
);

const member = record<MemberStatus>({
  identity: words,
  pid: count,
  participants: many(words),
  state: oneOf(['idle', 'waiting', 'offered', 'stalled', 'ready']),
  pinned: boolean,
  generations: many(count),
});

const generation = record<GenerationStatus>(
  {
    generation: count,
    ...picture,
    count,
    size: count,
    allocator: words,
    copies: count,
    reason: words,
  },
  'reason',
);

const collection = record<CollectionStatus>(
  { payer: words, members: many(member), invitations: count, current: generation },
  'current',
);

const surface = record<SurfaceStatus>(
  {
    identity: words,
    pid: count,
    title: words,
    x: coordinate,
    y: coordinate,
    ...picture,
    dmabuf: boolean,
    shown: oneOf(['plane', 'composited', 'black', 'hidden']),
    plane: words,
    reason: words,
  },
  'title',
  'plane',
  'reason',
);

export const statusShape = record<Status>(
  {
    pid: count,
    allocators: many(allocator),
    identities: many(record<Status['identities'][number]>({ identity: words, ...account })),
    total: record(account),
    collections: many(collection),
    surfaces: many(surface),
  },
  'surfaces',
);
