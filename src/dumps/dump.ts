import type { CompositorDescription } from '../devices/compositor/description.js';
import type { DisplayDescription } from '../devices/kms/description.js';
import type { CameraDescription } from '../devices/v4l2/description.js';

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
} as const;

interface Origin {
  /** The program that printed it. */
  readonly tool: string;
  /** Such as `/dev/video0`, where the paste names it. */
  readonly node?: string;
  readonly driver?: string;
  /** What was cut, damaged or left out, each as a phrase. */
  readonly gaps: readonly string[];
}

export interface DumpedCamera extends Origin {
  readonly kind: 'camera';
  readonly description: CameraDescription;
  /** Whether the formats are the driver's list, and not only the one that it was set to. */
  readonly listed: boolean;
}

export interface DumpedDisplay extends Origin {
  readonly kind: 'display';
  readonly description: DisplayDescription;
  /** Whether it has a screen. */
  readonly connected?: boolean;
  /** Whether its own buffers can become dma-bufs (`DRM_PRIME_CAP_EXPORT`). */
  readonly primeExport?: boolean;
  /** By plane id: a bit for each CRTC that the plane can serve. */
  readonly crtcs: ReadonlyMap<number, number>;
}

export interface DumpedCompositor extends Origin {
  readonly kind: 'compositor';
  readonly description: CompositorDescription;
}

export type DumpedDevice = DumpedCamera | DumpedDisplay | DumpedCompositor;

/** A device that is in the paste and cannot be used. */
export interface Unreadable extends Omit<Origin, 'gaps'> {
  readonly kind: DumpedDevice['kind'];
  readonly problem: string;
}

export type Reading = DumpedDevice | Unreadable;

/** Such as `/dev/dri/card0 (vkms)`. */
export function titleOf({ kind, node, driver }: Pick<Reading, 'kind' | 'node' | 'driver'>): string {
  if (node && driver) return `${node} (${driver})`;
  return node ?? driver ?? `the ${kind}`;
}
