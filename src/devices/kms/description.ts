import {
  type ColorEncoding,
  type ColorRange,
  formatInfo,
  INVALID,
  LINEAR,
  type Rotation,
} from '../../negotiation/index.js';

/** One KMS plane, and what it can show. */
export interface DisplayPlane {
  /** The KMS object id. */
  readonly id: number;
  readonly type: 'primary' | 'overlay' | 'cursor';
  /**
   * `format` is a DRM name or code, and need not be one that wlalloc knows. `modifiers` comes from
   * `IN_FORMATS`, and is absent when the plane has no such property.
   */
  readonly formats: readonly { readonly format: string; readonly modifiers?: readonly bigint[] }[];
  /** Counter-clockwise. Absent: the plane has no `rotation` property, and is upright. */
  readonly rotations?: readonly Rotation[];
  /** Absent: the plane has no such property, and its driver chooses. */
  readonly colorEncodings?: readonly ColorEncoding[];
  readonly colorRanges?: readonly ColorRange[];
  /** Bit N is set if it can serve the display's CRTC number N. */
  readonly possibleCrtcs?: number;
  /** The largest picture that it reads, where it states a limit of its own. */
  readonly maxWidth?: number;
  readonly maxHeight?: number;
}

/**
 * What a KMS device says of itself, live or in a dump. A field that is absent is unknown. Nothing
 * here comes from the driver table; `driverNeeds` has that.
 */
export interface DisplayDescription {
  /** The kernel's name for it, such as `i915`. */
  readonly driver?: string;
  /** The size limits of a framebuffer. */
  readonly minWidth?: number;
  readonly minHeight?: number;
  readonly maxWidth?: number;
  readonly maxHeight?: number;
  /** Whether it imports other devices' dma-bufs (`DRM_PRIME_CAP_IMPORT`). */
  readonly primeImport?: boolean;
  /** Whether a framebuffer can state its modifier (`DRM_CAP_ADDFB2_MODIFIERS`). */
  readonly modifiers?: boolean;
  /** In the kernel's order. `hasScreen`: whether it can drive a screen that is connected. */
  readonly crtcs?: readonly { readonly hasScreen?: boolean }[];
  readonly planes: readonly DisplayPlane[];
}

/** A plane's own size limits. Rockchip's kernels state them as the upper ends of two properties. */
export function planeLimits(
  maximumOf: (property: string) => number | undefined,
): Pick<DisplayPlane, 'maxWidth' | 'maxHeight'> {
  const [maxWidth, maxHeight] = [maximumOf('INPUT_WIDTH'), maximumOf('INPUT_HEIGHT')];
  return { ...(maxWidth && { maxWidth }), ...(maxHeight && { maxHeight }) };
}

/** False only if the display has a screen, and this plane is known to serve no CRTC with one. */
export function reachesScreen(
  { possibleCrtcs }: DisplayPlane,
  { crtcs = [] }: Pick<DisplayDescription, 'crtcs'>,
): boolean {
  if (!possibleCrtcs || !crtcs.some(({ hasScreen }) => hasScreen)) return true;
  const dark = crtcs.reduce(
    (mask, it, bit) => (it.hasScreen === false ? mask | (1 << bit) : mask),
    0,
  );
  return (possibleCrtcs & ~dark) !== 0;
}

/** The values of `COLOR_ENCODING` and `COLOR_RANGE`, as the kernel spells them. */
export const ENCODING_NAMES: Readonly<Record<ColorEncoding, string>> = {
  bt709: 'ITU-R BT.709 YCbCr',
  bt601: 'ITU-R BT.601 YCbCr',
  bt2020: 'ITU-R BT.2020 YCbCr',
};
export const RANGE_NAMES: Readonly<Record<ColorRange, string>> = {
  limited: 'YCbCr limited range',
  full: 'YCbCr full range',
};

/** The part of a plane's description that follows from the names of its properties' values. */
export function planeAbilities(
  valuesOf: (property: string) => { includes(name: string): boolean } | undefined,
): Pick<DisplayPlane, 'rotations' | 'colorEncodings' | 'colorRanges'> {
  const listed = <Value>(property: string, all: Value[], nameOf: (value: Value) => string) => {
    const names = valuesOf(property);
    return names && all.filter((value) => names.includes(nameOf(value)));
  };
  const rotations = listed<Rotation>('rotation', [0, 90, 180, 270], (angle) => `rotate-${angle}`);
  const colorEncodings = listed<ColorEncoding>(
    'COLOR_ENCODING',
    ['bt709', 'bt601', 'bt2020'],
    (encoding) => ENCODING_NAMES[encoding],
  );
  const colorRanges = listed<ColorRange>(
    'COLOR_RANGE',
    ['limited', 'full'],
    (range) => RANGE_NAMES[range],
  );
  return {
    ...(rotations && { rotations }),
    ...(colorEncodings && { colorEncodings }),
    ...(colorRanges && { colorRanges }),
  };
}

/**
 * The modifiers that a plane takes, by the name of each format that wlalloc knows. Where it states
 * none, the driver infers the layout: linear for foreign memory, and its own choice for its own.
 */
export function planeFormats(
  plane: DisplayPlane,
  display: Pick<DisplayDescription, 'modifiers'>,
): Map<string, readonly bigint[]> {
  const formats = new Map<string, readonly bigint[]>();
  for (const { format, modifiers } of plane.formats) {
    const name = formatInfo(format)?.name;
    const usable = modifiers && display.modifiers !== false ? modifiers : [LINEAR, INVALID];
    if (name === undefined || usable.length === 0) continue;
    formats.set(name, [...new Set([...(formats.get(name) ?? []), ...usable])]);
  }
  return formats;
}
