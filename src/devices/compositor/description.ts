import {
  type BufferLayout,
  type CapabilitySet,
  type Constraints,
  formatInfo,
  INVALID,
  LINEAR,
  type Participant,
  type Request,
} from '../../negotiation/index.js';
import { nodeIdentity } from '../identity.js';

/** Modifiers by format. */
export type FormatTable = ReadonlyMap<string, ReadonlySet<bigint>>;

/** One group of linux-dmabuf feedback. Before version 4 there is just one, without `scanout`. */
export interface Tranche {
  /** Whether the compositor may put such a buffer on a plane. */
  readonly scanout: boolean;
  /** The `dev_t` of the device that such a buffer is meant for. */
  readonly device?: bigint | undefined;
  readonly formats: FormatTable;
}

/** What a compositor says it takes. Formats that the format table lacks are left out. */
export interface CompositorDescription {
  readonly shm: ReadonlySet<string>;
  readonly tranches: readonly Tranche[];
}

/** One buffer on screen and one that waits for the next refresh, and a spare against jitter. */
export const DISPLAY_BUFFERS = { held: 2, slack: 1 } as const;

/** Neither wl_shm nor linux-dmabuf carries colours, and compositors take YUV as limited range. */
export const UNTAGGED: Constraints = { colorRanges: ['limited'] };

/**
 * A compositor as the display: no copy for a scanout tranche, and one for anything else. Its `device`
 * tells a broker which display that tranche is for, by numbers that are the same in any sandbox.
 */
export function compositorParticipant(
  description: CompositorDescription,
  request: Request,
): Participant {
  const target = scanoutTarget(description);
  return {
    name: 'compositor',
    usage: ['display'],
    ...(target ? { device: nodeIdentity(target) } : {}),
    buffers: DISPLAY_BUFFERS,
    sets: [
      ...description.tranches.flatMap(({ formats, scanout }) =>
        dmabufSets(formats, scanout ? 0 : 1),
      ),
      ...shmSets(description.shm, request, 1),
    ],
  };
}

/**
 * A compositor that lists a format only with the implicit modifier usually takes a linear buffer,
 * so that is offered too. Only a trial import tells.
 */
export function dmabufSets(
  formats: FormatTable,
  copies: number,
  colors = UNTAGGED,
): CapabilitySet[] {
  const byModifiers = new Map<string, { formats: string[]; modifiers: bigint[] }>();
  for (const [format, listed] of formats) {
    const modifiers = listed.size === 1 && listed.has(INVALID) ? [INVALID, LINEAR] : [...listed];
    const key = modifiers.join();
    const group = byModifiers.get(key) ?? { formats: [], modifiers };
    byModifiers.set(key, group);
    group.formats.push(format);
  }
  const constraints = { ...colors, dmabuf: true };
  return Array.from(byModifiers.values(), (group) => ({ ...group, copies, constraints }));
}

/** wl_shm names one offset and one stride, so further planes must follow the visible rows. */
export function shmSets(
  formats: ReadonlySet<string>,
  { height }: Request,
  copies: number,
  colors = UNTAGGED,
): CapabilitySet[] {
  // pixman, and OpenGL's default unpack alignment, need whole 32-bit words in a row.
  const shared = { ...colors, allocators: ['memfd'], planes: 'packed', strideAlign: 4 } as const;
  const planar = (format: string) => (formatInfo(format)?.planes.length ?? 1) > 1;
  return [
    { formats: [...formats].filter((format) => !planar(format)), copies, constraints: shared },
    { formats: [...formats].filter(planar), copies, constraints: { ...shared, maxRows: height } },
  ].filter((set) => set.formats.length > 0);
}

/**
 * The modifiers under which a buffer may be sent, best first.
 *
 * A linear buffer can also go under the implicit modifier, but Weston keeps implicit buffers off its
 * planes. So where only that is listed, `LINEAR` is still tried first, unless `strict` says that an
 * unlisted modifier is a protocol error, as it is from version 4 of linux-dmabuf.
 */
export function modifiersToSend(
  { tranches }: CompositorDescription,
  { format, modifier }: Pick<BufferLayout, 'format' | 'modifier'>,
  strict: boolean,
): bigint[] {
  const listed = (wanted: bigint) =>
    tranches.some(({ formats }) => formats.get(format)?.has(wanted));
  if (listed(modifier)) return [modifier];
  if (modifier !== LINEAR || !listed(INVALID)) return [];
  return strict ? [INVALID] : [LINEAR, INVALID];
}

/** The `dev_t` of the display that the compositor would scan out on, if it names one. */
export function scanoutTarget({ tranches }: CompositorDescription): bigint | undefined {
  return tranches.find(({ scanout }) => scanout)?.device;
}

/** Adds a pair as the wire has it. An unknown format is passed over. */
export function addPair(table: Map<string, Set<bigint>>, fourcc: number, modifier: bigint): void {
  const format = formatInfo(fourcc)?.name;
  if (format !== undefined) table.set(format, (table.get(format) ?? new Set()).add(modifier));
}
