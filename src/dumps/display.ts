/** What the three readers of KMS devices share: a draft that they fill in, and its checks. */
import { type DisplayPlane, planeAbilities } from '../devices/kms/description.js';
import { PRIME_IMPORT } from '../devices/kms/ioctls.js';
import { describeFormats } from '../devices/kms/objects.js';
import type { Reading } from './dump.js';
import { checkCount } from './paste.js';

export interface PlaneDraft {
  readonly id: number;
  readonly fourccs: number[];
  type?: DisplayPlane['type'];
  /** A bit for each CRTC that it can serve. */
  crtcs?: number;
  /** `IN_FORMATS`, by fourcc. */
  modifiers?: Map<number, bigint[]>;
  /** The names of each property's values, run together as in a paste. */
  readonly choices: Map<string, string>;
  /** Why it cannot be trusted. */
  damage?: string;
}

export interface DisplayDraft {
  node?: string;
  driver?: string;
  connected?: boolean;
  /** `DRM_CAP_PRIME`. */
  prime?: number;
  modifiers?: boolean;
  limits?: Partial<Record<'minWidth' | 'minHeight' | 'maxWidth' | 'maxHeight', number>>;
  readonly planes: PlaneDraft[];
  readonly gaps: string[];
}

const PRIME_EXPORT = 2;

export function newPlane(id: number): PlaneDraft {
  return { id, fourccs: [], choices: new Map() };
}

export function addModifier(plane: PlaneDraft, fourcc: number, modifier: bigint): void {
  plane.modifiers ??= new Map();
  const modifiers = plane.modifiers.get(fourcc) ?? [];
  checkCount(modifiers.push(modifier), 'modifiers');
  checkCount(plane.modifiers.set(fourcc, modifiers).size, 'formats');
}

export function finishDisplay(tool: string, draft: DisplayDraft): Reading {
  const { node, driver, connected, prime, modifiers, limits } = draft;
  const origin = {
    kind: 'display',
    tool,
    ...(node && { node }),
    ...(driver && { driver }),
  } as const;
  const planes: DisplayPlane[] = [];
  const lost: string[] = [];
  for (const plane of draft.planes) {
    const result = finishPlane(plane);
    if (typeof result === 'string') lost.push(`plane ${plane.id} ${result}`);
    else planes.push(result);
  }
  if (planes.every(({ type }) => type === 'cursor')) {
    const none = planes.length > 0 ? 'it has only cursor planes' : 'it lists no planes';
    const command = tool === 'modetest' ? 'modetest -p' : tool;
    return { ...origin, problem: `${lost[0] ?? none}; paste the whole output of \`${command}\`` };
  }
  const more = lost.length > 1 ? `, like ${lost.length - 1} more` : '';
  return {
    ...origin,
    ...(connected !== undefined && { connected }),
    ...(prime !== undefined && { primeExport: (prime & PRIME_EXPORT) !== 0 }),
    crtcs: new Map(draft.planes.flatMap(({ id, crtcs }) => (crtcs ? [[id, crtcs]] : []))),
    gaps: [...lost.slice(0, 1).map((why) => `${why} and is left out${more}`), ...draft.gaps],
    description: {
      ...(driver && { driver }),
      ...limits,
      ...(prime !== undefined && { primeImport: (prime & PRIME_IMPORT) !== 0 }),
      ...(modifiers !== undefined && { modifiers }),
      planes,
    },
  };
}

/** The plane, or what is wrong with it. */
function finishPlane(plane: PlaneDraft): DisplayPlane | string {
  const { id, type, fourccs, modifiers, choices, damage } = plane;
  if (damage) return damage;
  if (fourccs.length === 0) return 'has no formats that can be read';
  if (!type) return 'has no type (it may be a cursor)';
  return {
    id,
    type,
    formats: describeFormats(fourccs, modifiers),
    ...planeAbilities((property) => {
      const names = choices.get(property);
      if (names === undefined) return undefined;
      return { includes: (name) => names.includes(name.replaceAll(' ', '')) };
    }),
  };
}
