/** What a display needs of a buffer, by the driver table and the configuration. It touches no device. */
import { lcm } from '../../negotiation/arithmetic.js';
import {
  type BufferLayout,
  type Constraints,
  formatInfo,
  LINEAR,
  type Participant,
  planeExtent,
} from '../../negotiation/index.js';
import type { DisplayDescription, DisplayPlane } from './description.js';
import { DRIVERS, type DriverFact, type Quirk } from './drivers.js';

export interface DisplayOptions {
  /** By driver name: what its planes need, over the built-in table. */
  readonly drivers?: Readonly<Record<string, Constraints>>;
}

/** What is believed of a driver without asking it. */
export interface DriverNeeds {
  /** Those of the facts and of the configuration together. The configuration wins, field by field. */
  readonly constraints: Constraints;
  /** The table's facts that hold here, less what the configuration replaces. */
  readonly facts: readonly DriverFact[];
  readonly fromConfiguration: Constraints;
}

/**
 * Nothing is assumed of a driver that neither the table nor the configuration knows. `others` are
 * the other parties. Where they are not known, one of them is taken to write with the CPU.
 */
export function driverNeeds(
  { driver = '', planes }: Pick<DisplayDescription, 'driver' | 'planes'>,
  { drivers = {} }: DisplayOptions = {},
  others?: readonly Participant[],
): DriverNeeds {
  const fromConfiguration = new Map(Object.entries(drivers)).get(driver) ?? {};
  const lists = (name: string) =>
    planes.some(({ formats }) => formats.some(({ format }) => formatInfo(format)?.name === name));
  const cpuWrites = others?.some(mayWriteWithCpu) ?? true;
  const facts = (DRIVERS.get(driver) ?? [])
    .filter(({ chip, whenCpuWrites }) => (chip?.(lists) ?? true) && (cpuWrites || !whenCpuWrites))
    .flatMap((fact): DriverFact | [] => {
      if (!fact.constraints) return fact;
      const fields = Object.entries(fact.constraints);
      const kept = fields.filter(([field]) => !(field in fromConfiguration));
      return kept.length > 0 ? { ...fact, constraints: Object.fromEntries(kept) } : [];
    });
  const fromTable = facts.flatMap(({ constraints = {} }) => Object.entries(constraints));
  const constraints = { ...Object.fromEntries(fromTable), ...fromConfiguration };
  return { constraints, facts, fromConfiguration };
}

/**
 * A device that can fall back on a copy, as every V4L2 camera can, makes that copy with the CPU. That
 * also covers the drivers that fill buffers with the CPU themselves. A party without usage may do anything.
 */
function mayWriteWithCpu({ usage = [], sets }: Participant): boolean {
  if (usage.length === 0 || usage.includes('cpu-write')) return true;
  return usage.includes('device-write') && sets.some(({ copies }) => copies);
}

export function hasQuirk({ facts }: DriverNeeds, quirk: Quirk): boolean {
  return facts.some((fact) => fact.quirk === quirk);
}

/** What the quirks ask of the stride of a linear picture in `format`, unless it is configured. */
export function strideNeeds(needs: DriverNeeds, format: string, width: number): Constraints {
  const info = formatInfo(format);
  if (!info) return {};
  const { strideAlign = 1 } = needs.constraints;
  const configured = needs.fromConfiguration;
  const wholePixels = hasQuirk(needs, 'whole-pixels') && configured.strideAlign === undefined;
  const unpadded = hasQuirk(needs, 'unpadded') && configured.maxStride === undefined;
  return {
    ...(wholePixels && {
      strideAlign: info.planes.reduce((align, { bytes }) => lcm(align, bytes), strideAlign),
    }),
    ...(unpadded && { maxStride: planeExtent(info, 0, width, 1).rowBytes }),
  };
}

type Colors = Pick<Constraints, 'colorEncodings' | 'colorRanges'>;

/** The colours in which a plane shows YUV: by its properties, or else by what is known of its driver. */
export function planeColors(plane: DisplayPlane, { constraints }: DriverNeeds): Colors {
  const colorEncodings = plane.colorEncodings ?? constraints.colorEncodings;
  const colorRanges = plane.colorRanges ?? constraints.colorRanges;
  return { ...(colorEncodings && { colorEncodings }), ...(colorRanges && { colorRanges }) };
}

/** If not, the plane takes YUV in any colours, and nobody knows how they come out. */
export function assuresColors(plane: DisplayPlane, needs: DriverNeeds): boolean {
  const { colorEncodings, colorRanges } = planeColors(plane, needs);
  return colorEncodings !== undefined && colorRanges !== undefined;
}

/**
 * Why a plane would show this layout wrong even if a test commit passed, or nothing. `width` is how
 * many pixels of each row are shown. A negotiated buffer meets all this, but a client's own need not.
 */
export function whyShownWrong(
  needs: DriverNeeds,
  plane: DisplayPlane,
  { format, modifier, planes, colorEncoding, colorRange }: BufferLayout,
  width: number,
): string | undefined {
  const { colorEncodings, colorRanges } = planeColors(plane, needs);
  if (colorEncoding && colorEncodings?.includes(colorEncoding) === false) {
    return `it shows YUV as ${colorEncodings.join(' or ')}, not as ${colorEncoding}`;
  }
  if (colorRange && colorRanges?.includes(colorRange) === false) {
    return `it shows YUV in ${colorRanges.join(' or ')} range, not in ${colorRange} range`;
  }
  const [first] = planes;
  if (hasQuirk(needs, 'no-offset') && first?.offset) {
    return `it would ignore the offset of ${first.offset}`;
  }
  if (modifier !== LINEAR || !first) return undefined;
  const { strideAlign = 1, maxStride } = {
    ...needs.constraints,
    ...strideNeeds(needs, format, width),
  };
  const odd = planes.find(({ stride }) => stride % strideAlign !== 0);
  if (odd) return `it needs strides in multiples of ${strideAlign}, not ${odd.stride}`;
  if (maxStride !== undefined && first.stride > maxStride) {
    return `it needs a stride of at most ${maxStride}, not ${first.stride}`;
  }
  return undefined;
}
