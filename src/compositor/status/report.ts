import type { Collection } from '../../collection/collection.js';
import type { Generation } from '../../collection/generation.js';
import type { Host } from '../../collection/host.js';
import type { Member } from '../../collection/member.js';
import type { Account } from '../../collection/quotas.js';
import type { Server } from '../../wayland/index.js';
import type { AccountStatus, GenerationStatus, MemberStatus, Status } from './status.js';

export function statusOf(
  server: Server,
  host: Required<Host>,
  collections: Iterable<Collection>,
): Status {
  const connected = Array.from(server.clients, ({ identity }) => identity);
  const { each, total } = host.ledger.accounts(connected);
  const accountStatus = ({ used, quota }: Account, identity?: string): AccountStatus => {
    const objects = server.identities.objects(identity);
    return {
      connections: connected.filter((one) => identity === undefined || one === identity).length,
      used: { ...used, objects: objects.used },
      quota: { ...quota, objects: objects.limit },
    };
  };
  return {
    pid: process.pid,
    allocators: Array.from(host.allocators, ({ properties }) => ({
      name: properties.name,
      dmabuf: properties.dmabuf ?? true,
      contiguous: properties.contiguous ?? false,
      protected: properties.protected,
    })),
    identities: each.map((account) => ({
      identity: account.holder,
      ...accountStatus(account, account.holder),
    })),
    total: accountStatus(total),
    collections: Array.from(collections, ({ state, invitations }) => ({
      payer: state.payer,
      members: Array.from(state.members, memberStatus),
      invitations: invitations.size,
      current: state.current && generationStatus(state.current),
    })),
  };
}

function memberStatus(member: Member): MemberStatus {
  const { identity, pid, inForce, pending, generations } = member;
  return {
    identity,
    pid,
    participants: (inForce ?? pending)?.participants.map(({ name }) => name) ?? [],
    state: stateOf(member),
    pinned: member.pinned || inForce?.migratable === false,
    generations,
  };
}

function stateOf({ offer, stalled, pending, inForce }: Member): MemberStatus['state'] {
  if (offer && !offer.answer) return 'offered';
  if (stalled) return 'stalled';
  if (pending) return 'waiting';
  return inForce ? 'ready' : 'idle';
}

function generationStatus({ id, pool, agreement }: Generation): GenerationStatus {
  const { width, height, format, modifier, sizes } = pool.layout;
  // The pool's conflicts compare all candidates; a later review looks only at these buffers.
  const { conflicts } = agreement.copies === pool.agreement.copies ? pool.agreement : agreement;
  return {
    generation: id,
    width,
    height,
    format,
    modifier,
    count: pool.buffers.length,
    size: sizes.reduce((sum, size) => sum + size, 0),
    allocator: pool.allocator.name,
    copies: agreement.copies,
    reason: conflicts[0]?.message,
  };
}
