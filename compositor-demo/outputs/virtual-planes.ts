import {
  type CapabilitySet,
  type Constraints,
  formatInfo,
  InputError,
  LINEAR,
  type Participant,
  type Request,
  verify,
} from 'wlalloc';
import {
  BLIT_FORMATS,
  type DisplayDescription,
  type DisplayOptions,
  displayParticipant,
  type SharedBuffer,
} from 'wlalloc/devices';
import { LIMITS } from '../limits.js';
import type { Output, Plane } from './output.js';

/** The planes that a headless output pretends to have. */
export type VirtualPlanes = Pick<Output, 'planes' | 'participant' | 'test'>;

interface PlaneSets extends Omit<Plane, 'formats'> {
  sets(request: Request): readonly CapabilitySet[];
}

const USUAL_PLANES = ['primary', 'overlay 1', 'overlay 2', 'overlay 3'];

/** With no formats named, a display lists all its sets. */
const ANY_PICTURE: Request = { width: 1, height: 1 };

/** Four planes that take any linear buffer that can be composited, a memfd too. */
export function defaultPlanes(): VirtualPlanes {
  const constraints = { maxWidth: LIMITS.dimension, maxHeight: LIMITS.dimension };
  const sets = [{ formats: BLIT_FORMATS, constraints }];
  const planes = planesOfParticipant({ name: 'display', usage: ['display'], sets });
  return { ...planes, test: () => undefined };
}

/** Four planes that each take what this party's sets without a copy do. */
export function planesOfParticipant(display: Participant): VirtualPlanes {
  const sets = display.sets.filter(({ copies }) => !copies);
  const planes = USUAL_PLANES.map((name) => ({ name, sets: () => sets }));
  return virtualPlanes(planes, () => ({ ...display, sets }));
}

/**
 * The planes of a real display, with their formats, layouts and colours. They take any memory, so
 * that another machine's display can be tried on one that has no dma-bufs.
 */
export function planesOfDisplay(
  display: DisplayDescription,
  options?: DisplayOptions,
): VirtualPlanes {
  const participant = (planes: DisplayDescription['planes'], request: Request): Participant => {
    const real = displayParticipant({ ...display, planes }, request, undefined, options);
    return { ...real, sets: real.sets.map((set) => inAnyMemory(set, false)) };
  };
  const primary = display.planes.find(({ type }) => type === 'primary');
  if (!primary) throw new InputError('the display has no primary plane');
  const stack = [primary, ...display.planes.filter(({ type }) => type === 'overlay')];
  const planes = stack.map((plane) => ({
    name: `${plane.type} ${plane.id}`,
    sets: (request: Request) => participant([plane], request).sets,
    assuresColors: participant([plane], ANY_PICTURE).sets.every(
      ({ constraints }) => constraints?.colorEncodings && constraints.colorRanges,
    ),
  }));
  return virtualPlanes(planes, (request) => participant(stack, request));
}

function virtualPlanes(
  planes: readonly PlaneSets[],
  participant: Output['participant'],
): VirtualPlanes {
  /** By plane. A buffer's layout never changes, so it is judged once. */
  const verdicts = new WeakMap<SharedBuffer, Map<number, string | undefined>>();
  return {
    planes: planes.map((plane) => ({
      name: `virtual ${plane.name}`,
      formats: formatsOf(plane.sets(ANY_PICTURE)),
      assuresColors: plane.assuresColors,
    })),
    participant,
    test(layers) {
      for (const { plane, buffer } of layers) {
        const known = verdicts.get(buffer) ?? new Map<number, string | undefined>();
        verdicts.set(buffer, known);
        if (!known.has(plane)) {
          const { width, height } = buffer.layout;
          known.set(plane, whyUnsuited(buffer, planes[plane]?.sets({ width, height }) ?? []));
        }
        const refusal = known.get(plane);
        if (refusal !== undefined) return refusal;
      }
      return undefined;
    },
  };
}

function formatsOf(sets: readonly CapabilitySet[]): Plane['formats'] {
  const all = new Map<string, bigint[]>();
  for (const { formats, modifiers = [LINEAR] } of sets) {
    for (const name of formats?.flatMap((one) => formatInfo(one)?.name ?? []) ?? BLIT_FORMATS) {
      const named = modifiers === 'any' ? [LINEAR] : modifiers;
      all.set(name, [...new Set([...(all.get(name) ?? []), ...named])]);
    }
  }
  return all;
}

function whyUnsuited({ layout, dmabuf }: SharedBuffer, sets: readonly CapabilitySet[]) {
  const { width, height, format, modifier } = layout;
  // Of where its memory lies, a buffer tells only whether it is a dma-buf.
  const judged = sets.map((set) => inAnyMemory(set, set.constraints?.dmabuf ?? false));
  const allocator = { name: 'the client', dmabuf, modifiers: [modifier], device: 'virtual' };
  try {
    const result = verify(
      {
        request: { width, height, formats: [format] },
        participants: [{ name: 'display', device: allocator.device, sets: judged }],
        allocators: [allocator],
      },
      { layout: { ...layout, protected: undefined }, allocator: allocator.name, count: 1 },
    );
    return result.ok ? undefined : (result.conflicts[0]?.message ?? 'its layout does not suit');
  } catch (error) {
    if (error instanceof InputError) return error.message;
    throw error;
  }
}

const ABOUT_MEMORY = new Set<string>([
  'dmabuf',
  'contiguous',
  'addressBits',
  'addressAlign',
  'maxSegments',
  'maxSegmentSize',
  'segmentBoundary',
  'allocators',
  'protected',
] satisfies (keyof Constraints)[]);

function inAnyMemory(set: CapabilitySet, dmabuf: boolean): CapabilitySet {
  const kept = Object.entries(set.constraints ?? {}).filter(([field]) => !ABOUT_MEMORY.has(field));
  return { ...set, constraints: { ...Object.fromEntries(kept), ...(dmabuf && { dmabuf }) } };
}
