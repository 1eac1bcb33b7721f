import { type Connector, type Crtc, type Plane, valueOf } from './objects.js';

export interface KmsState {
  readonly connectors: readonly Connector[];
  readonly crtcs: readonly Crtc[];
  readonly planes: readonly Plane[];
}

export interface StackedPlane extends Plane {
  /** What to set `zpos` to, where it can be set. */
  readonly zpos?: bigint;
}

/** The objects behind one screen. */
export interface Pipeline {
  readonly connector: Connector;
  readonly crtc: Crtc;
  /** Bottom to top, from the primary plane. */
  readonly planes: readonly StackedPlane[];
  readonly writeback: Connector | undefined;
}

/** The kernel marks a head-mounted display as `non-desktop`. */
export function isScreen(connector: Connector): boolean {
  const { connected, type } = connector;
  return connected && type !== 'Writeback' && valueOf(connector, 'non-desktop') === 0;
}

function isNamed({ name }: Connector, wanted: string): boolean {
  return name.toLowerCase() === wanted.toLowerCase();
}

/** Why `choosePipeline` found nothing, in words that follow the device's name. */
export function whyNoPipeline(connectors: readonly Connector[], wanted?: string): string {
  const screens = connectors.filter((connector) => isScreen(connector));
  const found = screens.find((screen) => wanted === undefined || isNamed(screen, wanted));
  if (found) return `has no free CRTC and primary plane for ${found.name}`;
  if (wanted === undefined) return 'has no connected screen';
  const exists = connectors.some((connector) => isNamed(connector, wanted));
  const missing = exists ? `no screen on ${wanted}` : `no connector '${wanted}'`;
  return `has ${missing} (connected: ${screens.map(({ name }) => name).join(', ') || 'none'})`;
}

/**
 * Prefers a screen that is lit and the CRTC that lights it, and takes nothing from another. `wanted`
 * names the only connector that will do.
 */
export function choosePipeline(
  { connectors, crtcs, planes }: KmsState,
  wanted?: string,
): Pipeline | undefined {
  const crtcOf = (object: Connector | Plane) => valueOf(object, 'CRTC_ID');
  // A CRTC stays with a connector whose cable has been pulled, and may be the only one there is.
  const busy = new Set(connectors.filter(({ connected }) => connected).map(crtcOf));
  const screens = connectors.filter(
    (it) => isScreen(it) && (wanted === undefined || isNamed(it, wanted)),
  );
  for (const connector of screens.toSorted((a, b) => Number(!crtcOf(a)) - Number(!crtcOf(b)))) {
    const index = crtcs.findIndex(({ id, mask }) =>
      crtcOf(connector)
        ? id === crtcOf(connector)
        : connector.possibleCrtcs & mask && !busy.has(id),
    );
    const crtc = crtcs[index];
    if (!crtc) continue;
    const free = (object: Connector | Plane) =>
      (object.possibleCrtcs & crtc.mask) !== 0 && [0, crtc.id].includes(crtcOf(object));
    // Where several primary planes could serve a CRTC, its own is the one at the same index.
    const primaries = planes.filter(({ type }) => type === 'primary');
    const primary = [...primaries.slice(index, index + 1), ...primaries].find(free);
    if (!primary) continue;
    const overlays = planes.filter((plane) => plane.type === 'overlay' && free(plane));
    const writeback = connectors.find((other) => other.type === 'Writeback' && free(other));
    return { connector, crtc, planes: stack(primary, overlays), writeback };
  }
  return undefined;
}

/**
 * Gives each plane the lowest `zpos` above the one before. The kernel breaks ties by id. A plane
 * that can only lie below the primary one is left out.
 */
function stack(primary: Plane, overlays: readonly Plane[]): StackedPlane[] {
  const lowest = (plane: Plane) => Number(plane.properties.get('zpos')?.min ?? 0);
  const sorted = overlays.toSorted((a, b) => lowest(a) - lowest(b) || a.id - b.id);
  const stacked: StackedPlane[] = [];
  let below = { level: -1, id: 0 };
  for (const plane of [primary, ...sorted]) {
    const zpos = plane.properties.get('zpos');
    if (!zpos) {
      stacked.push(plane);
      continue;
    }
    const free = Math.min(Math.max(lowest(plane), below.level + 1), Number(zpos.max));
    const level = zpos.immutable ? Number(zpos.value) : free;
    if (level < below.level || (level === below.level && plane.id < below.id)) continue;
    stacked.push(zpos.immutable ? plane : { ...plane, zpos: BigInt(level) });
    below = { level, id: plane.id };
  }
  return stacked;
}
