/** Rows one after another, with no tiling or compression. */
export const LINEAR = 0n;

/** The driver's private layout. It is not a wildcard, and it is not `LINEAR`. */
export const INVALID = 0x00ff_ffff_ffff_ffffn;

/** Names the low 56 bits of a modifier, by the definitions in drm_fourcc.h. */
type Namer = (code: bigint) => string | undefined;

const bits = (code: bigint, shift: number, width: number) =>
  Number(BigInt.asUintN(width, code >> BigInt(shift)));

/** For vendors that count their modifiers from 1. */
function numbered(...names: string[]): Namer {
  return (code) => (code <= names.length ? names[Number(code) - 1] : undefined);
}

function flags(code: bigint, shift: number, names: readonly string[]): string[] {
  return names.filter((_, index) => bits(code, shift + index, 1));
}

const intel = numbered(
  'X_TILED',
  'Y_TILED',
  'Yf_TILED',
  'Y_TILED_CCS',
  'Yf_TILED_CCS',
  'Y_TILED_GEN12_RC_CCS',
  'Y_TILED_GEN12_MC_CCS',
  'Y_TILED_GEN12_RC_CCS_CC',
  '4_TILED',
  '4_TILED_DG2_RC_CCS',
  '4_TILED_DG2_MC_CCS',
  '4_TILED_DG2_RC_CCS_CC',
  '4_TILED_MTL_RC_CCS',
  '4_TILED_MTL_MC_CCS',
  '4_TILED_MTL_RC_CCS_CC',
  '4_TILED_LNL_CCS',
  '4_TILED_BMG_CCS',
);

const amd: Namer = (code) => {
  const version = ['GFX9', 'GFX10', 'GFX10_RBPLUS', 'GFX11', 'GFX12'][bits(code, 0, 8) - 1];
  const fields = [`TILE=${bits(code, 8, 5)}`, ...flags(code, 13, ['DCC', 'DCC_RETILE'])];
  // The remaining fields are many, and two modifiers must never share a name.
  return version && `${version}(${fields.join(',')},0x${code.toString(16)})`;
};

const nvidia: Namer = (code) => {
  if (code === 1n) return 'TEGRA_TILED';
  if (bits(code, 4, 8) !== 1 || code >> 26n) return undefined;
  const fields = { h: [0, 4], k: [12, 8], g: [20, 2], s: [22, 1], c: [23, 3] } as const;
  const values = Object.entries(fields).map(
    ([key, [at, size]]) => `${key}=${bits(code, at, size)}`,
  );
  return `BLOCK_LINEAR_2D(${values.join(',')})`;
};

const broadcom: Namer = (code) => {
  const layouts = ['VC4_T_TILED', 'SAND32', 'SAND64', 'SAND128', 'SAND256', 'UIF'];
  const layout = layouts[bits(code, 0, 8) - 1];
  return layout && code >> 8n ? `${layout}(${code >> 8n})` : layout;
};

const arm: Namer = (code) => {
  if (code === 0x10_0000_0000_0001n) return '16X16_BLOCK_U_INTERLEAVED';
  const block = ['16x16', '32x8', '64x4', '32x8_64x4'][bits(code, 0, 4) - 1];
  if (!block || code >> 13n) return undefined;
  const modes = ['YTR', 'SPLIT', 'SPARSE', 'CBR', 'TILED', 'SC', 'DB', 'BCH', 'USM'];
  return `AFBC(${[block, ...flags(code, 4, modes)].join(',')})`;
};

const mediatek: Namer = (code) => {
  if (code === 0x101n) return '16L_32S_TILE(COMPRESSED)';
  return code === 1n ? '16L_32S_TILE' : undefined;
};

/** In the order of the vendor byte, from 1. */
const VENDORS: readonly (readonly [string, Namer])[] = [
  ['INTEL', intel],
  ['AMD', amd],
  ['NVIDIA', nvidia],
  ['SAMSUNG', numbered('64_32_TILE', '16_16_TILE')],
  ['QCOM', numbered('COMPRESSED', 'TILED2', 'TILED3')],
  ['VIVANTE', numbered('TILED', 'SUPER_TILED', 'SPLIT_TILED', 'SPLIT_SUPER_TILED')],
  ['BROADCOM', broadcom],
  ['ARM', arm],
  ['ALLWINNER', numbered('TILED')],
  ['AMLOGIC', numbered('FBC(BASIC)', 'FBC(SCATTER)')],
  ['MTK', mediatek],
];

/** A modifier as JSON carries it: `0x` and 16 digits. */
export function modifierHex(modifier: bigint): string {
  return `0x${modifier.toString(16).padStart(16, '0')}`;
}

/** A replacer for `JSON.stringify`, for reports in which every bigint is a modifier. */
export function modifiersInHex(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? modifierHex(value) : value;
}

/** A modifier for people, such as `LINEAR` or `INTEL_Y_TILED`. What has no name is in hexadecimal. */
export function modifierName(modifier: bigint): string {
  if (modifier === LINEAR) return 'LINEAR';
  if (modifier === INVALID) return 'INVALID';
  const vendor = VENDORS[bits(modifier, 56, 8) - 1];
  if (!vendor) return modifierHex(modifier);
  const [prefix, name] = vendor;
  return `${prefix}_${name(BigInt.asUintN(56, modifier)) ?? modifierHex(modifier)}`;
}

/** In ascending order, each once. */
export function sortedModifiers(modifiers: readonly bigint[]): bigint[] {
  const sorted = [...BigUint64Array.from(modifiers).sort()];
  return sorted.filter((modifier, index) => modifier !== sorted[index - 1]);
}
