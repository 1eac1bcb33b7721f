import { formatInfo } from '../../negotiation/index.js';
import type { BorrowedFd } from '../../sys/fd.js';
import { type DisplayPlane, planeAbilities, planeLimits } from './description.js';
import { drm, type Property } from './ioctls.js';
import { type Mode, parseMode } from './modes.js';

export interface KmsObject {
  readonly id: number;
  readonly properties: ReadonlyMap<string, Property>;
}

export interface Crtc extends KmsObject {
  /** Its bit in a `possibleCrtcs`. */
  readonly mask: number;
  readonly mode: Mode | undefined;
}

export interface Plane extends KmsObject, DisplayPlane {
  readonly possibleCrtcs: number;
}

export interface Connector extends KmsObject {
  /** Such as `HDMI-A-1`. */
  readonly name: string;
  readonly type: string;
  readonly connected: boolean;
  readonly possibleCrtcs: number;
  readonly modes: readonly Mode[];
}

/** By the value of the `type` property. */
export const PLANE_TYPES = ['overlay', 'primary', 'cursor'] as const;

/** A property's value when the object was read. 0 where there is no such property. */
export function valueOf({ properties }: KmsObject, name: string): number {
  return Number(properties.get(name)?.value ?? 0);
}

function readObject(fd: BorrowedFd, id: number): KmsObject {
  const properties = drm().kmsProperties(fd.raw, id);
  return { id, properties: new Map(properties.map((property) => [property.name, property])) };
}

export function readBlob(fd: BorrowedFd, object: KmsObject, name: string): Buffer | undefined {
  const id = valueOf(object, name);
  return id === 0 ? undefined : drm().kmsBlob(fd.raw, id);
}

export function readCrtcs(fd: BorrowedFd): Crtc[] {
  const { crtcs } = drm().kmsResources(fd.raw);
  return crtcs.map((id, index) => {
    const crtc = readObject(fd, id);
    const mode = readBlob(fd, crtc, 'MODE_ID');
    return { ...crtc, mask: 1 << index, mode: mode && parseMode(mode) };
  });
}

/** Connectors that take no cable. */
const BUILT_IN = ['Virtual', 'eDP', 'LVDS', 'DSI', 'DPI', 'SPI'];

/**
 * With `probe`, a master has the driver look at each cable again. Where there is no console, nobody
 * may have had it look yet, and only a built-in screen can then be taken as connected.
 */
export function readConnectors(fd: BorrowedFd, probe: boolean): Connector[] {
  const { connectors } = drm().kmsResources(fd.raw);
  return connectors.map((id) => {
    const { number, modes, unknown, ...rest } = drm().kmsConnector(fd.raw, id, probe);
    const name = `${rest.type}-${number}`;
    const connected = rest.connected || (unknown && !probe && BUILT_IN.includes(rest.type));
    return { ...readObject(fd, id), ...rest, name, connected, modes: modes.map(parseMode) };
  });
}

export function readPlanes(fd: BorrowedFd): Plane[] {
  const { planes } = drm().kmsResources(fd.raw);
  return planes.map((id) => {
    const plane = readObject(fd, id);
    const { possibleCrtcs, fourccs } = drm().kmsPlane(fd.raw, id);
    const blob = readBlob(fd, plane, 'IN_FORMATS');
    const modifiers = blob && parseInFormats(blob);
    return {
      ...plane,
      possibleCrtcs,
      type: PLANE_TYPES[valueOf(plane, 'type')] ?? 'cursor',
      formats: describeFormats(fourccs, modifiers),
      ...planeAbilities((name) => {
        const property = plane.properties.get(name);
        return property && Object.keys(property.choices);
      }),
      ...planeLimits((name) => Number(plane.properties.get(name)?.max ?? 0)),
    };
  });
}

export function describeFormats(
  fourccs: readonly number[],
  modifiers: ReadonlyMap<number, readonly bigint[]> | undefined,
): DisplayPlane['formats'] {
  return fourccs.map((fourcc) => ({
    format: formatInfo(fourcc)?.name ?? codeOf(fourcc),
    // Some drivers have the property and list no modifier in it at all.
    ...(modifiers?.size && { modifiers: modifiers.get(fourcc) ?? [] }),
  }));
}

/** Modifiers by fourcc, from a `struct drm_format_modifier_blob`. */
export function parseInFormats(blob: Buffer): Map<number, bigint[]> {
  const [formatCount, formatsAt] = [blob.readUInt32LE(8), blob.readUInt32LE(12)];
  const [modifierCount, modifiersAt] = [blob.readUInt32LE(16), blob.readUInt32LE(20)];
  const result = new Map<number, bigint[]>();
  for (let entry = 0; entry < modifierCount; entry++) {
    // Each entry has a mask over a window of 64 formats, the window's start, and the modifier.
    const at = modifiersAt + 24 * entry;
    const [mask, first] = [blob.readBigUInt64LE(at), blob.readUInt32LE(at + 8)];
    for (let bit = 0; bit < Math.min(64, formatCount - first); bit++) {
      if (!((mask >> BigInt(bit)) & 1n)) continue;
      const fourcc = blob.readUInt32LE(formatsAt + 4 * (first + bit));
      result.set(fourcc, [...(result.get(fourcc) ?? []), blob.readBigUInt64LE(at + 16)]);
    }
  }
  return result;
}

/** The top bit marks a big-endian format, which must not pass for its little-endian twin. */
function codeOf(fourcc: number): string {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(fourcc & 0x7fff_ffff);
  return bytes.toString('latin1').trimEnd() + (fourcc >>> 31 ? '_BE' : '');
}
