import type {
  AccountStatus,
  AllocatorStatus,
  CollectionStatus,
  GenerationStatus,
  MemberStatus,
  Status,
  SurfaceStatus,
} from '../../src/compositor/status/status.js';
import { modifierName } from '../../src/negotiation/index.js';
import { columns, plural, widthOf } from '../text.js';

/** The lines of `wlalloc status`. */
export function describeStatus(socket: string, status: Status): string[] {
  const { pid, allocators, identities, total, collections, surfaces } = status;
  const section = (title: string, lines: readonly string[]) => [
    '',
    title,
    ...(lines.length > 0 ? lines : ['none']).map((line) => `  ${line}`),
  ];
  const accounts = [
    ['', 'connections', 'memory', 'contiguous', 'buffers', 'collections'],
    ...identities.map((account) => accountRow(account.identity, account)),
    accountRow('in all', total),
  ];
  return [
    `${socket}, process ${pid}`,
    ...section('Allocators, best first', columns(allocators.map(allocatorRow), widthOf() - 2)),
    ...section('Identities', columns(accounts, widthOf() - 2)),
    ...section('Collections', collections.flatMap(collectionLines)),
    ...(surfaces ? section('Surfaces, from the top', surfaces.flatMap(surfaceLines)) : []),
  ];
}

function allocatorRow(allocator: AllocatorStatus): string[] {
  const facts = [
    allocator.dmabuf ? 'dma-buf' : 'not a dma-buf',
    allocator.contiguous && 'contiguous',
    allocator.protected && `protected (${allocator.protected})`,
  ];
  return [allocator.name, facts.filter(Boolean).join(', ')];
}

function accountRow(name: string, { connections, used, quota }: AccountStatus): string[] {
  return [
    name,
    `${connections}`,
    `${bytes(used.bytes)} of ${bytes(quota.bytes)}`,
    `${bytes(used.contiguousBytes)} of ${bytes(quota.contiguousBytes)}`,
    `${used.buffers} of ${quota.buffers}`,
    `${used.collections} of ${quota.collections}`,
  ];
}

function collectionLines({ payer, members, invitations, current }: CollectionStatus): string[] {
  const details = [
    ...(current?.reason === undefined ? [] : [`why: ${current.reason}`]),
    ...columns(
      members.map((member) => memberRow(member, current?.generation)),
      widthOf() - 4,
    ),
    ...(invitations > 0 ? [plural(invitations, 'unused invitation')] : []),
  ];
  return [
    `${current ? poolText(current) : 'no buffers yet'}; paid for by ${payer}`,
    ...details.map((line) => `  ${line}`),
  ];
}

function poolText(pool: GenerationStatus): string {
  const { count, size, allocator, copies, generation } = pool;
  const cost = copies === 0 ? 'no copy' : plural(copies, 'copy', 'copies');
  return `${pictureText(pool)}: ${count} x ${bytes(size)} from ${allocator}, ${cost}, generation ${generation}`;
}

const STATES: Record<MemberStatus['state'], string> = {
  idle: 'has asked for nothing',
  waiting: 'waits for buffers',
  offered: 'has an offer to answer',
  stalled: 'is not answering',
  ready: 'has the buffers',
};

function memberRow(member: MemberStatus, current: number | undefined): string[] {
  const old = member.generations.filter((generation) => generation !== current);
  const facts = [
    STATES[member.state],
    member.pinned && 'pins them',
    old.length > 0 && `still holds generation ${old.join(', ')}`,
  ];
  return [
    member.participants.join(', ') || '-',
    clientText(member),
    facts.filter(Boolean).join(', '),
  ];
}

function surfaceLines(surface: SurfaceStatus): string[] {
  const { title, x, y, dmabuf, shown, plane, reason } = surface;
  const name = title === undefined ? 'untitled' : `"${title}"`;
  const how = shown === 'plane' ? `on ${plane ?? 'a plane'}` : shown;
  return [
    `${name}, ${clientText(surface)}: ${pictureText(surface)} ${dmabuf ? 'dma-buf' : 'shared memory'} at ${x},${y}`,
    `  ${how}${reason === undefined ? '' : `: ${reason}`}`,
  ];
}

function clientText({ identity, pid }: MemberStatus | SurfaceStatus): string {
  return `${identity} (process ${pid})`;
}

function pictureText({
  width,
  height,
  format,
  modifier,
}: GenerationStatus | SurfaceStatus): string {
  return `${width}x${height} ${format} ${modifierName(modifier)}`;
}

function bytes(amount: number): string {
  if (amount === 0) return '0';
  const units = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB'];
  const power = Math.min(Math.floor(Math.log2(amount) / 10), units.length - 1);
  return `${Number((amount / 1024 ** power).toFixed(1))} ${units[power]}`;
}
