import type { SharedBuffer } from '../buffers/buffer.js';
import type { Answer, Offer } from '../collection/member.js';
import type { Terms } from '../collection/terms.js';
import { type Party, tryImport } from '../devices/device.js';
import { type CapabilitySet, formatInfo, type Request, verify } from '../negotiation/index.js';

/** Checks that an offer is of what was asked for, and lets each party try the buffers with its set. */
export function tryOffer(
  { width, height, formats }: Request,
  parties: readonly Party[],
  { terms, sets }: Offer,
  buffers: readonly SharedBuffer[],
): Exclude<Answer, 'accepted'> | undefined {
  const { layout, allocator } = terms;
  const listed = formats?.some((format) => formatInfo(format)?.name === layout.format) ?? true;
  if (!listed || layout.width !== width || layout.height !== height) {
    const reason = `${layout.width}x${layout.height} ${layout.format} was not asked for`;
    return { participant: 0, reason };
  }
  for (const [participant, party] of parties.entries()) {
    const index = sets[participant];
    const set =
      index === undefined ? inferSet(party, terms.choices[participant], terms) : party.sets[index];
    const reason =
      set && set.constraints?.protected === layout.protected
        ? tryImport(party, buffers, set, allocator.name)
        : 'the offer meets none of its sets';
    if (reason !== undefined) return { participant, reason };
  }
  return undefined;
}

/** A version 1 server names only the copies of the chosen set. Any set of that price that fits will do. */
function inferSet(
  party: Party,
  copies: number | undefined,
  terms: Terms,
): CapabilitySet | undefined {
  const { layout, allocator, count, capabilities } = terms;
  const { usage, buffers, device } = party;
  const sets = party.sets.filter((set) => (set.copies ?? 0) === copies);
  // What the other parties add: they may be the ones to name the modifier, or to lack a capability.
  const constraints = { protected: layout.protected };
  const theirs = { modifiers: [layout.modifier], capabilities, constraints };
  const result = verify(
    {
      request: { width: layout.width, height: layout.height },
      participants: [
        { name: 'this party', usage, buffers, device, sets },
        { name: 'the others', device, sets: [theirs] },
      ],
      allocators: [allocator],
    },
    { layout, allocator: allocator.name, count },
  );
  return result.ok ? result.chosen[0] : undefined;
}
