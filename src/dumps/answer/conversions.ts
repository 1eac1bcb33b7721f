/** When nothing fits: which conversion between the writer's buffers and the readers' would. */

import { BLIT_FORMATS } from '../../buffers/pixels/image.js';
import {
  type Agreement,
  type FormatInfo,
  formatInfo,
  LINEAR,
  negotiate,
  type Participant,
  type Scenario,
} from '../../negotiation/index.js';
import { VIDEO_FORMATS } from './attempt.js';

export interface Conversion {
  /** A format, or the code of a compressed one that must be decoded. */
  readonly from: string;
  /** Set when the source is tiled or compressed, which the conversion must undo. */
  readonly fromModifier?: bigint;
  readonly to: string;
  readonly width: number;
  readonly height: number;
  /** Set when the format stays and the colours change: the new ones, such as `bt709 limited`. */
  readonly colors?: string;
  /** In all, with those that the parties make anyway. */
  readonly copies: number;
  /** Bytes written for each frame. */
  readonly size: number;
  /** The camera's fastest rate in `from`, in frames a second. */
  readonly frameRate?: number;
  /** Whether wlalloc's own `blit` does it. */
  readonly blit: boolean;
}

const WRITES = ['device-write', 'cpu-write', 'render'];
const MOST_TARGETS = 3;

const writes = ({ usage = [] }: Participant) => usage.some((use) => WRITES.includes(use as string));

const colorsOf = ({ colorEncoding, colorRange }: Agreement) => `${colorEncoding} ${colorRange}`;

/** Best first. Protected pictures cannot be copied, so they have none. */
export function conversionsFor(scenario: Scenario): Conversion[] {
  const { participants, request } = scenario;
  const guarded = participants.some(({ sets }) =>
    sets.some(({ constraints }) => constraints?.protected),
  );
  // Where nobody says that it writes, the first party is taken to.
  const writers = participants.some(writes)
    ? participants.filter(writes)
    : participants.slice(0, 1);
  const readers = participants.filter((party) => !writers.includes(party));
  if (guarded || readers.length === 0) return [];
  const readable = (name: string) =>
    readers.every(({ sets }) => sets.some(({ formats }) => formats?.includes(name) ?? true));
  // A format that both sides have needs only a copy.
  const sourceAmong = (names: readonly string[]) =>
    agreementOf(
      scenario,
      writers,
      names.toSorted((a, b) => Number(readable(b)) - Number(readable(a))),
    );
  const source = sourceAmong(request.formats ?? VIDEO_FORMATS) ?? sourceAmong(VIDEO_FORMATS);
  if (!source) return [];
  return targetsFor(scenario, readers, source.format).map((target) => ({
    ...conversionTo(target, source.format),
    ...(source.modifier !== LINEAR && { fromModifier: source.modifier }),
    ...(target.format === source.format &&
      colorsOf(target) !== colorsOf(source) && { colors: colorsOf(target) }),
    copies: 1 + source.copies + target.copies,
    blit: [source, target].every(({ format, planes }) => planes && BLIT_FORMATS.includes(format)),
  }));
}

/** The same for a compressed format, whose writer is not among `readers`. */
export function decodingsFor(
  scenario: Scenario,
  readers: readonly Participant[],
  code: string,
): Conversion[] {
  return targetsFor(scenario, readers, 'NV12').map((target) => conversionTo(target, code));
}

function conversionTo(
  { format, width, height, copies, size }: Agreement,
  from: string,
): Conversion {
  return { from, to: format, width, height, copies: 1 + copies, size, blit: false };
}

function agreementOf(
  { request: { width, height, allocator }, allocators, refusals }: Scenario,
  participants: readonly Participant[],
  formats: readonly string[],
): Agreement | undefined {
  const request = { width, height, allocator, formats };
  const linear = allocators?.map((properties) => ({ ...properties, modifiers: undefined }));
  // Whatever converts can read and write a linear buffer, so that is tried before a tiled one.
  for (const choice of [linear, allocators]) {
    const result = negotiate({ request, participants, allocators: choice, refusals });
    if (result.ok) return result;
  }
  return undefined;
}

/** The source's own format, then those that lose no bits of it, and among equals YUV first. */
function targetsFor(
  scenario: Scenario,
  readers: readonly Participant[],
  from: string,
): Agreement[] {
  const depth = depthOf(formatInfo(from));
  const cost = (name: string) => {
    const own = depthOf(formatInfo(name));
    if (name === from) return -1;
    return (own < depth ? 100 + depth - own : own - depth) + (formatInfo(name)?.alpha ? 200 : 0);
  };
  let formats = VIDEO_FORMATS.toSorted((a, b) => cost(a) - cost(b));
  const targets: Agreement[] = [];
  while (targets.length < MOST_TARGETS) {
    const target = agreementOf(scenario, readers, formats);
    if (!target || target.copies > (targets[0]?.copies ?? target.copies)) break;
    targets.push(target);
    if (target.format === from) break;
    formats = formats.filter((name) => name !== target.format);
  }
  return targets;
}

/** Bits in the main component. Grey counts as none, since it loses the colours. */
function depthOf(info: FormatInfo | undefined): number {
  const name = info?.name ?? '';
  if (/^R\d+$/.test(name)) return 0;
  if (/1616|^[PY][0-4]16$/.test(name)) return 16;
  if (/^[PY][0-4]12$/.test(name)) return 12;
  if (/1010|10BIT|^[PYQ][0-4]10$|^(?:NV15|NV20|NV30|P030)$/.test(name)) return 10;
  return /565|555|4444/.test(name) ? 5 : 8;
}
