import {
  type CompositorDescription,
  DISPLAY_BUFFERS,
  dmabufSets,
  type FormatTable,
  scanoutTarget,
  shmSets,
  UNTAGGED,
} from '../../devices/compositor/description.js';
import type { Party } from '../../devices/device.js';
import { nodeIdentity } from '../../devices/identity.js';
import {
  type CapabilitySet,
  combine,
  LINEAR,
  type Participant,
  type Request,
} from '../../negotiation/index.js';
import type { Cards } from './cards.js';
import type { CompositorTrials } from './trials.js';

/** Real feedback makes a handful of sets, and reading more of a client's would only cost time. */
const MAX_SCANOUT_SETS = 256;

/** Where a broker learns what the display can do. */
export interface DisplaySources {
  readonly description: CompositorDescription;
  readonly cards: Cards;
  readonly trials: CompositorTrials;
}

/**
 * The display as a broker knows it: what the compositor advertises and imports, narrowed for scanout by
 * what the tranche's KMS device needs.
 *
 * Only a client can ask the compositor about its own surface, so our client library sends that
 * answer as a participant with the display usage. The copy that composition costs and the buffers
 * that the screen holds are then on that participant's account, and are not counted again here. It also
 * says which colours the compositor will understand.
 */
export function brokerDisplay(
  { description, cards, trials }: DisplaySources,
  request: Request,
  others: readonly Participant[],
): Party {
  const { tranches, shm } = description;
  const advertised = tableOf(tranches.flatMap(({ formats }) => dmabufSets(formats, 0)));
  const surface = others.find(({ usage }) => usage?.includes('display'));
  const scanoutSets = surface
    ? surface.sets.filter(({ copies }) => !copies).slice(0, MAX_SCANOUT_SETS)
    : tranches.flatMap(({ formats, scanout }) => (scanout ? dmabufSets(formats, 0) : []));
  const scanout = select(advertised, allowedBy(scanoutSets));
  const composited = select(advertised, (format, modifier) => !scanout.get(format)?.has(modifier));
  const composition = surface ? 0 : 1;
  const colors = surface ? {} : UNTAGGED;

  const usualTarget = scanoutTarget(description);
  const target = surface?.device ?? (usualTarget ? nodeIdentity(usualTarget) : undefined);
  const planes = scanout.size > 0 ? cards.planes(target, request, others) : undefined;
  const uncopied = dmabufSets(scanout, 0, colors);
  const onPlanes = planes ? combine(planes.sets, uncopied) : uncopied;
  const dmabufs = [
    ...onPlanes,
    ...dmabufSets(scanout, 1, colors),
    ...dmabufSets(composited, composition, colors),
  ];
  trials.require(dmabufs);
  return {
    name: 'display',
    usage: ['display'],
    buffers: surface ? {} : DISPLAY_BUFFERS,
    sets: [...dmabufs, ...shmSets(shm, request, composition, colors)],
    tryImport: (buffer, set, allocator) =>
      (onPlanes.includes(set) ? planes?.tryImport?.(buffer, set, allocator) : undefined) ??
      trials.whyNot(buffer),
  };
}

function tableOf(sets: readonly CapabilitySet[]): FormatTable {
  const table = new Map<string, Set<bigint>>();
  for (const { formats = [], modifiers } of sets) {
    const listed = typeof modifiers === 'object' ? modifiers : [];
    for (const format of formats)
      table.set(format, new Set([...(table.get(format) ?? []), ...listed]));
  }
  return table;
}

type PairTest = (format: string, modifier: bigint) => boolean;

function allowedBy(sets: readonly CapabilitySet[]): PairTest {
  const indexed = sets.map(({ formats, modifiers = [LINEAR] }) => ({
    formats: formats && new Set(formats),
    modifiers: modifiers === 'any' ? undefined : new Set(modifiers),
  }));
  return (format, modifier) =>
    indexed.some(
      (set) => (set.formats?.has(format) ?? true) && (set.modifiers?.has(modifier) ?? true),
    );
}

function select(table: FormatTable, keep: PairTest): FormatTable {
  const selected = new Map<string, Set<bigint>>();
  for (const [format, modifiers] of table) {
    const kept = [...modifiers].filter((modifier) => keep(format, modifier));
    if (kept.length > 0) selected.set(format, new Set(kept));
  }
  return selected;
}
