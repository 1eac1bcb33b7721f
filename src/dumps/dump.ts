import type { CompositorDescription } from '../devices/compositor/description.js';
import type { DisplayDescription } from '../devices/kms/description.js';
import type { CameraDescription } from '../devices/v4l2/description.js';
import type { AllocatorProperties, Request } from '../negotiation/index.js';

/** A Raspberry Pi's `modetest` with 56 planes is a quarter of a MiB, and a big GPU's JSON two. */
export const MAX_DUMP_BYTES = 16 << 20;

/** The most of each thing in its list. Every figure is several times the largest real one. */
export const MOST = {
  devices: 256,
  planes: 512,
  formats: 1024,
  modifiers: 1024,
  sizes: 1024,
  tranches: 64,
  rates: 256,
  connectors: 256,
  CRTCs: 32,
  probes: 256,
} as const;

interface Origin {
  /** The program that printed it. */
  readonly tool: string;
  /** Such as `/dev/video0`, where the paste names it. */
  readonly node?: string;
  readonly driver?: string;
  /** What was cut, damaged or left out, each as a phrase. */
  readonly gaps: readonly string[];
  /** Set when the device may have formats or planes that the paste lacks. It says why. */
  readonly partial?: string;
  /** Those of its machine, where they are known. */
  readonly allocators?: readonly AllocatorProperties[];
}

export interface DumpedCamera extends Origin {
  readonly kind: 'camera';
  readonly description: CameraDescription;
  /** Whether the formats are the driver's list, and not only the one that it was set to. */
  readonly listed: boolean;
  /** Set when the driver itself was asked. Gives its description with the layouts for `request`. */
  readonly probe?: (request: Request) => CameraDescription;
  /** The formats whose lists of sizes have lost lines. */
  readonly cutSizes?: readonly number[];
  /** The stride and size of each buffer of the current format, as far as the paste states them. */
  readonly currentPlanes?: readonly { readonly stride: number; readonly size: number }[];
  /** Whether it is a memory-to-memory device, such as a decoder. Absent: not known. */
  readonly converts?: boolean;
  /** The sensor that the node is linked to with nothing in between, such as `imx219 10-0010`. */
  readonly sensor?: string;
}

/** A CRTC: the part of a display controller that blends planes into the picture of one screen. */
export interface DumpedCrtc {
  readonly id?: number;
  /** Whether it had a mode set. */
  readonly active?: boolean;
  /** The names of the connectors that it can drive, such as `HDMI-A-1`. */
  readonly ports: readonly string[];
}

export interface DumpedDisplay extends Origin {
  readonly kind: 'display';
  readonly description: DisplayDescription;
  /** Whether it has a screen. */
  readonly connected?: boolean;
  /** Whether its own buffers can become dma-bufs (`DRM_PRIME_CAP_EXPORT`). */
  readonly primeExport?: boolean;
  /** By the index of their bits in a plane's possible CRTCs. */
  readonly crtcs: readonly DumpedCrtc[];
  /** The ids of the planes whose properties are not in the paste, so that their type is assumed. */
  readonly bare: readonly number[];
  /** The ids of the planes that may have an `IN_FORMATS` which the paste does not show. */
  readonly hiddenModifiers: readonly number[];
  /** What only the device itself can tell: who it is, and the stride alignment found by trial. */
  readonly probed?: { readonly device?: string; readonly strideAlign?: number };
}

export interface DumpedCompositor extends Origin {
  readonly kind: 'compositor';
  readonly description: CompositorDescription;
  /** The codes of the formats that it lists and wlalloc does not know. */
  readonly unknownFormats: readonly string[];
}

export type DumpedDevice = DumpedCamera | DumpedDisplay | DumpedCompositor;

/** A device that is in the paste and cannot be used. */
export interface Unreadable extends Omit<Origin, 'gaps' | 'partial' | 'allocators'> {
  readonly kind: DumpedDevice['kind'];
  readonly problem: string;
}

export type Reading = DumpedDevice | Unreadable;

/** Such as `/dev/dri/card0 (vkms)`. */
export function titleOf({ kind, node, driver }: Pick<Reading, 'kind' | 'node' | 'driver'>): string {
  if (node && driver) return `${node} (${driver})`;
  return node ?? driver ?? `the ${kind}`;
}

export interface Dump {
  /** Never empty. */
  readonly devices: readonly DumpedDevice[];
  readonly unreadable: readonly Unreadable[];
}

export function problemOf(reading: Unreadable): string {
  const { node, driver, problem } = reading;
  const named = node !== undefined && problem.includes(node);
  return (node ?? driver) && !named ? `${titleOf(reading)}: ${problem}` : problem;
}
