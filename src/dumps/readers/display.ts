/** What the readers of KMS devices share: a record that they fill in, and its checks. */
import { type DisplayPlane, planeAbilities, planeLimits } from '../../devices/kms/description.js';
import { PRIME_IMPORT } from '../../devices/kms/ioctls.js';
import { describeFormats } from '../../devices/kms/objects.js';
import { fourccOf } from '../../negotiation/formats.js';
import type { Reading } from '../dump.js';
import { finishWiring, newWiring, type Wiring } from './crtcs.js';
import { checkCount } from './paste.js';

export interface ParsedPlane {
  readonly id: number;
  readonly fourccs: number[];
  type?: DisplayPlane['type'];
  /** A bit for each CRTC that it can serve. */
  crtcs?: number;
  /** `IN_FORMATS`, by fourcc. */
  modifiers?: Map<number, bigint[]>;
  /** The names of each property's values, run together as in a paste. */
  readonly choices: Map<string, string>;
  /** The upper ends of the properties that are ranges. */
  readonly maxima: Map<string, number>;
  /** Whether the tool prints no modifiers, so that their absence says nothing. */
  hidesModifiers?: boolean;
  /** Why it cannot be trusted. */
  damage?: string;
}

export interface ParsedDisplay {
  node?: string;
  driver?: string;
  readonly wiring: Wiring;
  /** `DRM_CAP_PRIME`. */
  prime?: number;
  modifiers?: boolean;
  limits?: Partial<Record<'minWidth' | 'minHeight' | 'maxWidth' | 'maxHeight', number>>;
  readonly planes: ParsedPlane[];
  readonly gaps: string[];
  /** Why planes, or formats of theirs, may be missing. */
  partial?: string;
}

export const PRIME_EXPORT = 2;

const COMMANDS = new Map([
  ['modetest', 'modetest -p'],
  ['kmsprint', 'kmsprint -l -p'],
]);

/** The kernel's only codes of fewer than four characters. */
const SHORT_CODE = /^[CDR]\d{1,2}$/;

export function newDisplay(): ParsedDisplay {
  return { wiring: newWiring(), planes: [], gaps: [] };
}

export function newPlane(id: number): ParsedPlane {
  return { id, fourccs: [], choices: new Map(), maxima: new Map() };
}

export function addModifier(plane: ParsedPlane, fourcc: number, modifier: bigint): void {
  plane.modifiers ??= new Map();
  const modifiers = plane.modifiers.get(fourcc) ?? [];
  checkCount(modifiers.push(modifier), 'modifiers');
  checkCount(plane.modifiers.set(fourcc, modifiers).size, 'formats');
}

export function finishDisplay(tool: string, parsed: ParsedDisplay): Reading {
  const { node, driver, prime, modifiers, limits } = parsed;
  const { connected, crtcs, screens } = finishWiring(parsed.wiring);
  const origin = {
    kind: 'display',
    tool,
    ...(node && { node }),
    ...(driver && { driver }),
  } as const;
  const planes: DisplayPlane[] = [];
  const lost: string[] = [];
  for (const plane of parsed.planes) {
    const result = finishPlane(plane, plane.type ?? likelyType(plane, parsed, planes));
    if (typeof result === 'string') lost.push(`plane ${plane.id} ${result}`);
    else planes.push(result);
  }
  if (planes.every(({ type }) => type === 'cursor')) {
    const none = planes.length > 0 ? 'it has only cursor planes' : 'it lists no planes';
    const command = COMMANDS.get(tool) ?? tool;
    return { ...origin, problem: `${lost[0] ?? none}; paste the whole output of \`${command}\`` };
  }
  const more = lost.length > 1 ? `, like ${lost.length - 1} more` : '';
  const left = lost.slice(0, 1).map((why) => `${why} and is left out${more}`);
  const partial = left[0] ?? parsed.partial;
  const idsOf = (test: (plane: ParsedPlane) => boolean | undefined) =>
    parsed.planes.filter((plane) => !plane.damage && test(plane)).map(({ id }) => id);
  return {
    ...origin,
    ...(connected !== undefined && { connected }),
    ...(prime !== undefined && { primeExport: (prime & PRIME_EXPORT) !== 0 }),
    crtcs,
    bare: idsOf(({ type }) => !type),
    hiddenModifiers: idsOf(
      (plane) => !plane.modifiers && (plane.hidesModifiers || !plane.type) && modifiers !== false,
    ),
    ...(partial && { partial }),
    gaps: [...left, ...(parsed.partial ? [parsed.partial] : []), ...parsed.gaps],
    description: {
      ...(driver && { driver }),
      ...limits,
      ...(prime !== undefined && { primeImport: (prime & PRIME_IMPORT) !== 0 }),
      ...(modifiers !== undefined && { modifiers }),
      ...(screens && { crtcs: screens }),
      planes,
    },
  };
}

/** Drivers make a CRTC's primary plane before its others, and most cursors take ARGB8888 alone. */
function likelyType(
  { fourccs, crtcs }: ParsedPlane,
  { planes }: ParsedDisplay,
  earlier: readonly DisplayPlane[],
): DisplayPlane['type'] {
  if (earlier.length > 0 && fourccs.every((fourcc) => fourcc === fourccOf('AR24'))) return 'cursor';
  const served =
    planes.some((other) => other.type === 'primary' && other.crtcs === crtcs) ||
    earlier.some(
      ({ type, possibleCrtcs = ~0 }) => type === 'primary' && possibleCrtcs & (crtcs ?? ~0),
    );
  return served ? 'overlay' : 'primary';
}

/** The plane, or what is wrong with it. */
function finishPlane(plane: ParsedPlane, type: DisplayPlane['type']): DisplayPlane | string {
  const { id, crtcs, fourccs, modifiers, choices, maxima, damage } = plane;
  if (damage) return damage;
  if (fourccs.length === 0) return 'has no formats that can be read';
  return {
    id,
    type,
    formats: describeFormats(fourccs, modifiers),
    ...planeAbilities((property) => {
      const names = choices.get(property);
      if (names === undefined) return undefined;
      return { includes: (name) => names.includes(name.replaceAll(' ', '')) };
    }),
    ...(crtcs && { possibleCrtcs: crtcs }),
    ...planeLimits((property) => maxima.get(property)),
  };
}

/** The formats in a list of codes such as `XR24 C8 NV12`. Mends a code that a line's end has split. */
export function fourccsIn(list: string): number[] {
  const codes: string[] = [];
  for (const line of list.split('\n')) {
    const [first, ...rest] = line.match(/[!-+\--~]+/g) ?? [];
    if (first === undefined) continue;
    const last = codes.at(-1) ?? '';
    const split =
      ((last + first).length === 4 &&
        last !== '' &&
        !(SHORT_CODE.test(last) && SHORT_CODE.test(first))) ||
      /^(?:[CDR]\d{1,2}|\w{4}(?:_BE|be))$/.test(last + first);
    codes.push(split ? `${codes.pop() ?? ''}${first}` : first, ...rest);
  }
  return codes
    .filter((code) => /^[A-Z\d][A-Z\d]{3}(?:_BE|be)?$/.test(code) || SHORT_CODE.test(code))
    .map(fourccIn);
}

export function fourccIn(code: string): number {
  return fourccOf(code.slice(0, 4)) + (code.length > 4 ? 2 ** 31 : 0);
}
