// A client that keeps its buffers' memory in one way or another and asks again. It runs on the host too.
import { constants } from 'node:fs';
import { Allocators } from 'wlalloc/allocators';
import type { AllocationError } from 'wlalloc/client';
import { type BorrowedFd, OwnedFd, socketPair } from 'wlalloc/wayland';
import { drmAddon } from '../../../src/sys/addon.js';
import { Cleanup } from '../../../src/sys/cleanup.js';
import { Mapping } from '../../../src/sys/mapping.js';
import { send } from '../../../src/sys/socket.js';
import { exportMemfd } from '../../../src/sys/udmabuf.js';
import { party, Rig } from '../../support/rig.js';

const REQUEST = { width: 128, height: 128, formats: ['XRGB8888'] };
export const SIZE = 128 * 128 * 4;

/** The quota has room for three buffers. */
const MOST_TRIED = 5;

type Keep = (fd: BorrowedFd, kept: Cleanup, device: string) => unknown;

const WAYS = {
  nothing: () => {},
  'an fd': (fd, kept) => kept.use(OwnedFd.duplicate(fd)),
  'a mapping of one page': (fd, kept) => kept.use(new Mapping(fd, 4096, 'read')),
  'an fd reopened through /proc': (fd, kept) =>
    kept.use(OwnedFd.open(`/proc/self/fd/${fd.raw}`, constants.O_RDWR)),
  'an fd in flight'(fd, kept) {
    const [sender] = socketPair().map((end) => kept.use(end));
    send(sender!, new Uint8Array(1), 0, 1, [fd]);
  },
  'a GEM handle'(fd, kept, device) {
    const card = kept.use(OwnedFd.open(device, constants.O_RDWR));
    drmAddon<{ gemImport(card: number, fd: number): number }>().gemImport(card.raw, fd.raw);
  },
  async 'a udmabuf'(fd, kept) {
    using device = OwnedFd.open('/dev/udmabuf', constants.O_RDWR);
    kept.use(await exportMemfd(device, fd, SIZE));
  },
} satisfies Record<string, Keep>;

export type Way = keyof typeof WAYS;

export interface Hoard {
  allocator: string;
  way: Way;
  /** The server's display. */
  card?: string;
  /** What the client imports into. */
  device?: string;
  quota?: 'bytes' | 'contiguousBytes';
}

/** Each request comes on a new connection, after the last has closed. */
export async function hoard({ allocator, way, card, device = '', quota = 'bytes' }: Hoard) {
  using fd = card ? OwnedFd.open(card, constants.O_RDWR) : undefined;
  using allocators = Allocators.open(card && fd ? { drm: { path: card, fd } } : {});
  using rig = new Rig({ allocators, quotas: { each: { [quota]: 3 * SIZE } } });
  using kept = new Cleanup();

  async function ask(label: string, keep: Keep) {
    const client = await rig.client(label);
    const [peer] = rig.server.clients;
    try {
      const request = { ...REQUEST, allocator };
      const collection = await client.createCollection({ request, participants: [party('a')] });
      const { buffers } = await collection.commit();
      await keep(buffers[0]!.fds[0]!, kept, device);
      return 'served';
    } catch (error) {
      return `${(error as AllocationError).reason}: ${(error as Error).message}`;
    } finally {
      client[Symbol.dispose]();
      client.display.close();
      await new Promise<void>((resolve) => peer!.onDisconnect(resolve));
    }
  }

  const answers: string[] = [];
  while (answers.length < MOST_TRIED) answers.push(await ask('hoarder', WAYS[way]));
  const other = await ask('other', WAYS.nothing);
  kept[Symbol.dispose]();
  return { answers, other, afterwards: await ask('hoarder', WAYS.nothing) };
}

export function stopped(unit = 'bytes') {
  const refusal = `limit: over quota for hoarder: ${3 * SIZE} of ${3 * SIZE} ${unit} in use, and ${SIZE} more needed`;
  const answers = ['served', 'served', 'served', refusal, refusal];
  return { answers, other: 'served', afterwards: 'served' };
}

export const NEVER_STOPPED = { ...stopped(), answers: Array(MOST_TRIED).fill('served') };
