import type { SharedBuffer } from '../buffers/buffer.js';
import type { Party } from '../devices/device.js';
import { type Request, verify } from '../negotiation/index.js';
import { messageOf } from '../sys/errors.js';
import type { Terms } from './generation.js';

export interface Rejection {
  readonly participant: number;
  readonly reason: string;
}

/** Checks an offer against the request and each party's own sets, and lets the party try a buffer. */
export function tryOffer(
  { width, height, formats }: Request,
  parties: readonly Party[],
  terms: Terms,
  buffer: SharedBuffer,
): Rejection | undefined {
  for (const [participant, party] of parties.entries()) {
    try {
      const reason = tryParty(
        { width, height, formats },
        party,
        terms.choices[participant],
        terms,
        buffer,
      );
      if (reason !== undefined) return { participant, reason };
    } catch (error) {
      return { participant, reason: messageOf(error) };
    }
  }
  return undefined;
}

/** The offer names only the copies of the chosen set. Any set of that price that fits will do. */
function tryParty(
  request: Request,
  party: Party,
  copies: number | undefined,
  { layout, allocator, count }: Terms,
  buffer: SharedBuffer,
): string | undefined {
  const { usage, buffers, device } = party;
  const sets = party.sets.filter((set) => (set.copies ?? 0) === copies);
  const result = verify(
    {
      request,
      participants: [{ name: 'this party', usage, buffers, device, sets }],
      allocators: [allocator],
    },
    { layout, allocator: allocator.name, count },
  );
  const set = result.ok ? result.chosen[0] : undefined;
  if (!set) return result.conflicts[0]?.message ?? 'the offer meets none of its sets';
  return party.tryImport?.(buffer, set, allocator.name);
}
