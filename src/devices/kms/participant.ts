import {
  type CapabilitySet,
  type Constraints,
  FORMATS,
  formatInfo,
  LINEAR,
  type Participant,
  type Request,
  type Rotation,
  type Usage,
} from '../../negotiation/index.js';
import type { DeviceSupport } from '../device.js';
import {
  type DisplayDescription,
  type DisplayPlane,
  planeFormats,
  reachesScreen,
} from './description.js';
import { OWN_MEMORY } from './drivers.js';
import {
  type DisplayOptions,
  type DriverNeeds,
  driverNeeds,
  planeColors,
  strideNeeds,
} from './needs.js';

export type { DisplayOptions };

/** One buffer is on screen while the next waits for the flip. */
const BUFFERS = { held: 2, slack: 1 };

/** `SRC_W` and `SRC_H` are 16.16 fixed point, so no plane shows more. */
const MAX_DIMENSION = 0xffff;

/**
 * A display's planes as a party named `display`. Every set has `copies: 0`; a compositor adds its
 * own for composition. There is no set when no plane can do what `usage` asks.
 *
 * `others` are the other parties. Without them, one is taken to write with the CPU, which confines
 * some drivers to their own memory.
 */
export function displayParticipant(
  display: DisplayDescription,
  request: Request,
  usage: readonly Usage[] = ['display'],
  options: DisplayOptions = {},
  others?: readonly Participant[],
): Participant {
  const needs = driverNeeds(display, options, others);
  const all = planesFor(display, usage).flatMap((plane) => setsOf(plane, display, needs, request));
  const sets = [...new Map(all.map((set) => [keyOf(set), set])).values()];
  const wanted = request.formats?.map((format) => formatInfo(format)?.name);
  const useful = sets.filter(({ formats }) => formats?.some((name) => wanted?.includes(name)));
  // With nothing in common, the conflict should still say what the display does take.
  return { name: 'display', usage, buffers: BUFFERS, sets: useful.length > 0 ? useful : sets };
}

export function displaySupport(
  display: DisplayDescription,
  usage: readonly Usage[] = ['display'],
): DeviceSupport {
  const lists = planesFor(display, usage).map((plane) => planeFormats(plane, display));
  return {
    formats: FORMATS.map(({ name }) => name).filter((name) => lists.some((list) => list.has(name))),
    maxWidth: display.maxWidth ?? MAX_DIMENSION,
    maxHeight: display.maxHeight ?? MAX_DIMENSION,
  };
}

/** The angles at which `usage` shows a buffer. None, when it shows none. */
export function rotationsOf(usage: readonly Usage[]): Rotation[] {
  return usage.flatMap((entry): readonly Rotation[] => {
    if (typeof entry === 'string') return entry === 'display' ? [0] : [];
    if (!('kind' in entry)) return [];
    return entry.rotations?.length ? entry.rotations : [0];
  });
}

/** The planes that can do what `usage` asks, on a screen. */
export function planesFor<Plane extends DisplayPlane>(
  display: Pick<DisplayDescription, 'crtcs'> & { readonly planes: readonly Plane[] },
  usage: readonly Usage[],
): Plane[] {
  const wanted = rotationsOf(usage);
  if (wanted.length === 0) return [];
  return display.planes.filter((plane) => {
    const { type, rotations = [0] } = plane;
    const turns = wanted.every((angle) => rotations.includes(angle));
    return type !== 'cursor' && turns && reachesScreen(plane, display);
  });
}

function limitsOf(plane: DisplayPlane, display: DisplayDescription): Constraints {
  const { minWidth, minHeight, primeImport } = display;
  const least = (a?: number, b?: number) => (a && b ? Math.min(a, b) : a || b);
  const maxWidth = least(plane.maxWidth, display.maxWidth);
  const maxHeight = least(plane.maxHeight, display.maxHeight);
  const limits = Object.entries({ minWidth, minHeight, maxWidth, maxHeight });
  return {
    dmabuf: true,
    ...Object.fromEntries(limits.filter(([, limit]) => limit)),
    ...(primeImport === false && { allocators: OWN_MEMORY }),
  };
}

/** A set stands for all its formats with all its modifiers, so formats are grouped by theirs. */
function setsOf(
  plane: DisplayPlane,
  display: DisplayDescription,
  needs: DriverNeeds,
  { width }: Request,
) {
  const linear = {
    ...limitsOf(plane, display),
    ...needs.constraints,
    ...planeColors(plane, needs),
  };
  // In any other layout the stride is the driver's own affair, and need not even cover the width.
  const { strideAlign: _align, minStride: _min, maxStride: _max, ...tiled } = linear;

  const groups = new Map<string, CapabilitySet & { formats: string[] }>();
  const add = (format: string, modifiers: readonly bigint[], constraints: Constraints) => {
    const key = keyOf({ modifiers, constraints });
    const group = groups.get(key) ?? { formats: [], modifiers, constraints };
    groups.set(key, group);
    group.formats.push(format);
  };
  for (const [format, modifiers] of planeFormats(plane, display)) {
    const others = modifiers.filter((modifier) => modifier !== LINEAR);
    if (others.length < modifiers.length) {
      add(format, [LINEAR], { ...linear, ...strideNeeds(needs, format, width) });
    }
    if (others.length > 0) add(format, others, tiled);
  }
  return [...groups.values()];
}

function keyOf({ formats, modifiers, constraints }: CapabilitySet): string {
  return JSON.stringify([formats?.toSorted(), String(modifiers), constraints]);
}
