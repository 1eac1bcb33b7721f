import { LINEAR } from './modifiers.js';
import type { Samples } from './storage.js';
import {
  block,
  blocks,
  compressedOnly,
  grey,
  halfFloats,
  pairs,
  planar,
  type Storage,
  semiPlanar,
  word,
} from './storage.js';

/** How one plane stores pixels: `bytes` for each group of `width` by `height` of them. */
export interface PlaneInfo {
  readonly bytes: number;
  readonly width: number;
  readonly height: number;
}

/** Everything that is known about a pixel format. */
export interface FormatInfo {
  /** The name in drm_fourcc.h, without its prefix. */
  readonly name: string;
  /** The DRM code as text, without trailing spaces. */
  readonly code: string;
  readonly fourcc: number;
  /** The `wl_shm.format` value: the fourcc, but for ARGB8888 (0) and XRGB8888 (1). */
  readonly shm: number;
  /** Linear V4L2 pixel formats that keep all planes in one buffer, best first. */
  readonly v4l2: readonly number[];
  /** Linear V4L2 pixel formats that keep each plane in a buffer of its own. */
  readonly v4l2Separate: readonly number[];
  /** @internal V4L2 pixel formats that are this format under a modifier. */
  readonly v4l2Tiled: readonly V4l2Layout[];
  readonly yuv: boolean;
  readonly alpha: boolean;
  /** False if it exists only under a modifier. Its `planes` then serve to estimate a size. */
  readonly linear: boolean;
  /** The pixels that share one chroma sample. */
  readonly subsampling: { readonly horizontal: number; readonly vertical: number };
  readonly planes: readonly [PlaneInfo, ...PlaneInfo[]];
  /** @internal Absent where the CPU's loops cannot reach the samples. */
  readonly samples?: Samples;
}

/** What a V4L2 pixel format says besides the DRM format. */
export interface V4l2Layout {
  readonly fourcc: number;
  readonly modifier: bigint;
  /** Whether each plane has a buffer of its own. */
  readonly separate: boolean;
}

type Row = [name: string, code: string, Storage, v4l2?: string, v4l2Separate?: string];

// DRM names the bits of a little-endian word and V4L2 mostly names bytes in memory order, so the
// same letters can mean different things: V4L2's RGB3 is BGR888, and its AYUV is not DRM's.
const TABLE: readonly Row[] = [
  ['XRGB8888', 'XR24', word('X8 R8 G8 B8'), 'XR24 BGR4'],
  ['ARGB8888', 'AR24', word('A8 R8 G8 B8'), 'AR24'],
  ['XBGR8888', 'XB24', word('X8 B8 G8 R8'), 'XB24'],
  ['ABGR8888', 'AB24', word('A8 B8 G8 R8'), 'AB24'],
  ['RGBX8888', 'RX24', word('R8 G8 B8 X8'), 'RX24'],
  ['RGBA8888', 'RA24', word('R8 G8 B8 A8'), 'RA24'],
  ['BGRX8888', 'BX24', word('B8 G8 R8 X8'), 'BX24 RGB4'],
  ['BGRA8888', 'BA24', word('B8 G8 R8 A8'), 'BA24'],
  ['NV12', 'NV12', semiPlanar('UV', 8, 2, 2), 'NV12', 'NM12'],
  ['NV21', 'NV21', semiPlanar('VU', 8, 2, 2), 'NV21', 'NM21'],
  ['YUYV', 'YUYV', pairs('YUYV', 8), 'YUYV'],
  ['UYVY', 'UYVY', pairs('UYVY', 8), 'UYVY'],
  ['YVYU', 'YVYU', pairs('YVYU', 8), 'YVYU'],
  ['VYUY', 'VYUY', pairs('VYUY', 8), 'VYUY'],
  ['YUV420', 'YU12', planar('UV', 8, 2, 2), 'YU12', 'YM12'],
  ['YVU420', 'YV12', planar('VU', 8, 2, 2), 'YV12', 'YM21'],
  ['NV16', 'NV16', semiPlanar('UV', 8, 2, 1), 'NV16', 'NM16'],
  ['NV61', 'NV61', semiPlanar('VU', 8, 2, 1), 'NV61', 'NM61'],
  ['YUV422', 'YU16', planar('UV', 8, 2, 1), '422P', 'YM16'],
  ['YVU422', 'YV16', planar('VU', 8, 2, 1), '', 'YM61'],
  ['RGB888', 'RG24', word('R8 G8 B8'), 'BGR3'],
  ['BGR888', 'BG24', word('B8 G8 R8'), 'RGB3'],
  ['NV24', 'NV24', semiPlanar('UV', 8, 1, 1), 'NV24'],
  ['NV42', 'NV42', semiPlanar('VU', 8, 1, 1), 'NV42'],
  ['YUV444', 'YU24', planar('UV', 8, 1, 1), '', 'YM24'],
  ['YVU444', 'YV24', planar('VU', 8, 1, 1), '', 'YM42'],
  ['XYUV8888', 'XYUV', word('X8 Y8 U8 V8'), 'VUYX'],
  ['AYUV', 'AYUV', word('A8 Y8 U8 V8'), 'VUYA'],
  ['YUV411', 'YU11', planar('UV', 8, 4, 1), '411P'],
  ['YUV410', 'YUV9', planar('UV', 8, 4, 4), 'YUV9'],
  ['YVU410', 'YVU9', planar('VU', 8, 4, 4), 'YVU9'],
  ['XRGB2101010', 'XR30', word('X2 R10 G10 B10')],
  ['ARGB2101010', 'AR30', word('A2 R10 G10 B10'), 'AR30'],
  ['XBGR2101010', 'XB30', word('X2 B10 G10 R10')],
  ['ABGR2101010', 'AB30', word('A2 B10 G10 R10')],
  ['RGBX1010102', 'RX30', word('R10 G10 B10 X2'), 'RX30'],
  ['RGBA1010102', 'RA30', word('R10 G10 B10 A2'), 'RA30'],
  ['BGRX1010102', 'BX30', word('B10 G10 R10 X2')],
  ['BGRA1010102', 'BA30', word('B10 G10 R10 A2')],
  ['P010', 'P010', semiPlanar('UV', 16, 2, 2), 'P010'],
  ['P012', 'P012', semiPlanar('UV', 16, 2, 2), 'P012', 'PM12'],
  ['P016', 'P016', semiPlanar('UV', 16, 2, 2)],
  ['P210', 'P210', semiPlanar('UV', 16, 2, 1)],
  ['Y210', 'Y210', pairs('YUYV', 16), 'Y210'],
  ['Y212', 'Y212', pairs('YUYV', 16), 'Y212'],
  ['Y216', 'Y216', pairs('YUYV', 16), 'Y216'],
  ['XVYU2101010', 'XV30', word('X2 V10 Y10 U10')],
  ['XRGB16161616', 'XR48', word('X16 R16 G16 B16')],
  ['ARGB16161616', 'AR48', word('A16 R16 G16 B16')],
  ['XBGR16161616', 'XB48', word('X16 B16 G16 R16')],
  ['ABGR16161616', 'AB48', word('A16 B16 G16 R16')],
  ['XRGB16161616F', 'XR4H', halfFloats('X16 R16 G16 B16')],
  ['ARGB16161616F', 'AR4H', halfFloats('A16 R16 G16 B16')],
  ['XBGR16161616F', 'XB4H', halfFloats('X16 B16 G16 R16')],
  ['ABGR16161616F', 'AB4H', halfFloats('A16 B16 G16 R16')],
  ['RGB565', 'RG16', word('R5 G6 B5'), 'RGBP'],
  ['BGR565', 'BG16', word('B5 G6 R5')],
  ['XRGB1555', 'XR15', word('X1 R5 G5 B5'), 'XR15 RGBO'],
  ['ARGB1555', 'AR15', word('A1 R5 G5 B5'), 'AR15'],
  ['XBGR1555', 'XB15', word('X1 B5 G5 R5'), 'XB15'],
  ['ABGR1555', 'AB15', word('A1 B5 G5 R5'), 'AB15'],
  ['XRGB4444', 'XR12', word('X4 R4 G4 B4'), 'XR12 R444'],
  ['ARGB4444', 'AR12', word('A4 R4 G4 B4'), 'AR12'],
  ['R8', 'R8', grey(8), 'GREY'],
  ['R10', 'R10', grey(10), 'Y10'],
  ['R12', 'R12', grey(12), 'Y12'],
  ['R16', 'R16', grey(16), 'Y16'],
  ['XVUY8888', 'XVUY', word('X8 V8 U8 Y8'), 'YUVX'],
  ['AVUY8888', 'AVUY', word('A8 V8 U8 Y8'), 'YUVA'],
  ['VUY888', 'VU24', word('V8 U8 Y8'), 'YUV3'],
  ['YVU411', 'YV11', planar('VU', 8, 4, 1)],
  ['NV15', 'NV15', blocks(2, 2, block(5, 4), block(5, 4, 2)), 'NV15'],
  ['NV20', 'NV20', blocks(2, 1, block(5, 4), block(5, 4)), 'NV20'],
  ['NV30', 'NV30', blocks(1, 1, block(5, 4), block(5, 2))],
  ['P030', 'P030', blocks(2, 2, block(4, 3), block(8, 6, 2))],
  ['Y410', 'Y410', word('A2 V10 Y10 U10')],
  ['Y412', 'Y412', word('A16 V16 Y16 U16')],
  ['Y416', 'Y416', word('A16 V16 Y16 U16')],
  ['XVYU12_16161616', 'XV36', word('X16 V16 Y16 U16')],
  ['XVYU16161616', 'XV48', word('X16 V16 Y16 U16')],
  ['Q410', 'Q410', planar('UV', 16, 1, 1)],
  ['Q401', 'Q401', planar('VU', 16, 1, 1)],
  // These keep 2x2 pixels in 8 bytes. DRM counts half of such a tile to each row's stride.
  ['X0L0', 'X0L0', blocks(2, 2, block(4, 2))],
  ['Y0L0', 'Y0L0', { ...blocks(2, 2, block(4, 2)), alpha: true }],
  ['X0L2', 'X0L2', blocks(2, 2, block(4, 2))],
  ['Y0L2', 'Y0L2', { ...blocks(2, 2, block(4, 2)), alpha: true }],
  ['YUV420_8BIT', 'YU08', compressedOnly(2, 2, block(3, 2))],
  ['YUV420_10BIT', 'YU10', compressedOnly(2, 2, block(15, 8))],
  ['VUY101010', 'VU30', compressedOnly(1, 1, block(4))],
];

// A tiled V4L2 code is listed only where DRM has the same bytes. That leaves out Q10C, which packs
// three samples in a word where DRM's compressed P010 does not; the 8x128 tiles, which have no
// modifier; and MT2T and MT2R, whose modifiers name no format.
const TILED: readonly [format: string, modifier: bigint, v4l2: string, v4l2Separate?: string][] = [
  ['NV12', 0x0400_0000_0000_0001n, '', 'TM12'], // SAMSUNG_64_32_TILE
  ['NV12', 0x0400_0000_0000_0002n, 'HM12', 'VM12'], // SAMSUNG_16_16_TILE, also called generic
  ['NV12', 0x0500_0000_0000_0001n, 'Q08C'], // QCOM_COMPRESSED
  ['NV12', 0x0600_0000_0000_0001n, 'VT12'], // VIVANTE_TILED: 4x4, as Hantro decoders make
  ['NV15', 0x0600_0000_0000_0001n, 'VT15'],
  ['P010', 0x0600_0000_0000_0001n, 'T010'],
  ['NV12', 0x0700_0000_0000_0004n, 'NC12', 'Nc12'], // BROADCOM_SAND128, as planes list it
  ['P030', 0x0700_0000_0000_0004n, 'NC30', 'Nc30'],
  ['NV12', 0x0900_0000_0000_0001n, 'ST12'], // ALLWINNER_TILED
  ['NV12', 0x0b00_0000_0000_0001n, '', 'MM21'], // MTK_16L_32S_TILE
  ['NV12', 0x0b00_0000_0000_0101n, '', 'MT21'], // the same, compressed
];

const SHM_CODES: Readonly<Record<string, number>> = { ARGB8888: 0, XRGB8888: 1 };

/** Packs a code of up to four characters as DRM and V4L2 do. */
export function fourccOf(code: string): number {
  return Buffer.from(code.padEnd(4), 'latin1').readUInt32LE();
}

const fourccsOf = (codes = '') => (codes === '' ? [] : codes.split(' ').map(fourccOf));

const layoutsOf = (modifier: bigint, joined: readonly number[], apart: readonly number[]) =>
  [...joined, ...apart].map((fourcc) => ({ fourcc, modifier, separate: apart.includes(fourcc) }));

/** Every known format, in the order of preference for a request that names none. */
export const FORMATS: readonly FormatInfo[] = TABLE.map(([name, code, layout, v4l2, separate]) => ({
  name,
  code,
  fourcc: fourccOf(code),
  shm: SHM_CODES[name] ?? fourccOf(code),
  v4l2: fourccsOf(v4l2),
  v4l2Separate: fourccsOf(separate),
  v4l2Tiled: TILED.filter(([format]) => format === name).flatMap(([, modifier, joined, apart]) =>
    layoutsOf(modifier, fourccsOf(joined), fourccsOf(apart)),
  ),
  ...layout,
}));

/** The formats that the first release knew. Its clients cannot be given any other. */
export const FIRST_FORMATS = FORMATS.slice(0, FORMATS.findIndex(({ name }) => name === 'R16') + 1);
export const LATER_FORMATS = FORMATS.slice(FIRST_FORMATS.length);

const INDEX = new Map<string | number, FormatInfo>(
  FORMATS.flatMap((format) =>
    [format.name, format.code, format.fourcc].map((key) => [key, format]),
  ),
);

/** Looks up a DRM name or code in any letter case, or a DRM fourcc. */
export function formatInfo(nameOrCode: string | number): FormatInfo | undefined {
  const format = INDEX.get(nameOrCode);
  if (format || typeof nameOrCode === 'number') return format;
  return INDEX.get(nameOrCode.trim().toUpperCase());
}

const V4L2_INDEX = new Map(
  FORMATS.flatMap((info) =>
    [...layoutsOf(LINEAR, info.v4l2, info.v4l2Separate), ...info.v4l2Tiled].map((layout) => [
      layout.fourcc,
      { info, ...layout },
    ]),
  ),
);

/** A V4L2 pixel format in DRM's words. Nothing for a bitstream, Bayer, or a tiling that DRM lacks. */
export function v4l2Format(
  fourcc: number,
): (V4l2Layout & { readonly info: FormatInfo }) | undefined {
  return V4L2_INDEX.get(fourcc);
}

/**
 * The bytes in one row of a plane, and its rows, for a picture of this size. Chroma rounds up.
 * Throws a RangeError if the format has no such plane.
 */
export function planeExtent(
  format: FormatInfo,
  plane: number,
  width: number,
  height: number,
): { rowBytes: number; rows: number } {
  const group = format.planes[plane];
  if (!group) throw new RangeError(`${format.name} has no plane ${plane}`);
  return {
    rowBytes: Math.ceil(width / group.width) * group.bytes,
    rows: Math.ceil(height / group.height),
  };
}

/** The name of a DRM fourcc, or `0x` and 8 digits for one that the table lacks. */
export function fourccName(fourcc: number): string {
  return INDEX.get(fourcc)?.name ?? `0x${fourcc.toString(16).padStart(8, '0')}`;
}
