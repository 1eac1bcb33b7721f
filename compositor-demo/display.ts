import { type CapabilitySet, formatInfo, LINEAR, type Participant, type Request } from 'wlalloc';
import { BLIT_FORMATS, type Party, type SharedBuffer } from 'wlalloc/devices';
import { LIMITS } from './limits.js';
import type { Output } from './outputs/output.js';
import { whyUnreadable } from './scene/draw.js';

const COMPOSITION = byTransport({
  formats: BLIT_FORMATS,
  copies: 1,
  constraints: { maxWidth: LIMITS.dimension, maxHeight: LIMITS.dimension, cpuReads: true },
});

/**
 * The display as a party to a negotiation: the planes' sets, which cost no copy, and composition,
 * which costs one. Only planes can show protected memory, so only their sets come in `domains` too.
 */
export function displayParty(
  output: Output,
  request: Request,
  {
    chance,
    domains,
    others,
  }: { chance: boolean; domains: readonly string[]; others: readonly Participant[] },
): Party {
  const planes = output.participant(request, others);
  /** The output's own set behind each of ours. */
  const origins = new Map<CapabilitySet, CapabilitySet>();
  for (const origin of chance ? planes.sets : []) {
    for (const set of byTransport(origin)) {
      origins.set(set, origin);
      for (const domain of domains) origins.set(constrained(set, { protected: domain }), origin);
    }
  }
  return {
    ...planes,
    // One buffer is on screen while the next waits for the flip.
    buffers: planes.buffers ?? { held: 2, slack: 1 },
    sets: [...origins.keys(), ...COMPOSITION],
    tryImport: (buffer: SharedBuffer, set, allocator) =>
      set.copies
        ? whyUnreadable(buffer)
        : planes.tryImport?.(buffer, origins.get(set) ?? set, allocator),
  };
}

/**
 * linux-dmabuf carries any layout. A memfd comes through wl_shm, which has one linear file, in a
 * format that can be composited.
 */
function byTransport(set: CapabilitySet): CapabilitySet[] {
  const { modifiers = [LINEAR], constraints = {} } = set;
  if (constraints.dmabuf) return [set];
  const dmabuf = constrained(set, { dmabuf: true });
  const linear = modifiers === 'any' || modifiers.includes(LINEAR);
  if (!linear || constraints.planes === 'separate') return [dmabuf];
  const formats =
    set.formats?.filter((name) => BLIT_FORMATS.includes(formatInfo(name)?.name ?? name)) ??
    BLIT_FORMATS;
  return [dmabuf, { ...constrained(set, { planes: 'packed' }), formats, modifiers: [LINEAR] }];
}

function constrained(set: CapabilitySet, more: CapabilitySet['constraints']): CapabilitySet {
  return { ...set, constraints: { ...set.constraints, ...more } };
}
