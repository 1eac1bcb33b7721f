import type { DisplayDescription } from '../devices/kms/description.js';
import { reachesScreen } from '../devices/kms/description.js';
import { InputError } from '../negotiation/index.js';
import {
  type Dump,
  MAX_DUMP_BYTES,
  problemOf,
  type Reading,
  titleOf,
  type Unreadable,
} from './dump.js';
import { jsonIn, kindOfFile } from './json-text.js';
import { readMachine } from './machine.js';
import { readCam } from './readers/cam.js';
import { readDrmInfoJson } from './readers/drm-info-json.js';
import { readDrmInfoText } from './readers/drm-info-text.js';
import { findFilters, withFilter } from './readers/filters.js';
import { readKmsprint } from './readers/kmsprint.js';
import { readModetest } from './readers/modetest.js';
import { findOtherTools } from './readers/other-tools.js';
import { checkCount, Paste } from './readers/paste.js';
import { readV4l2Ctl } from './readers/v4l2-ctl.js';
import { readWaylandInfo } from './readers/wayland-info.js';

/** One bug report can hold the output of several tools, so each reader looks at all of it. */
const READERS = [
  readV4l2Ctl,
  readCam,
  readDrmInfoJson,
  readDrmInfoText,
  readModetest,
  readKmsprint,
  readWaylandInfo,
];

/** A damaged paste can have a gap on every line. */
const MOST_GAPS = 6;

/** Every device in a paste. Throws an InputError, with the cause, if none can be used. */
export function readDump(input: string | Uint8Array): Dump {
  if (input.length > MAX_DUMP_BYTES) {
    throw new InputError(`over the limit of ${MAX_DUMP_BYTES >> 20} MiB for a dump`);
  }
  const paste = new Paste(input);
  const readings = READERS.flatMap((read) => read(paste));
  checkCount(readings.length, 'devices');
  const elided = paste.elision ? [`line ${paste.elision} stands for something left out`] : [];
  const others = findOtherTools(paste).filter(({ kind }) =>
    readings.every((reading) => reading.kind !== kind),
  );
  const unreadable = [...readings.filter(isUnreadable), ...others];
  const filters = findFilters(paste);
  const devices = readings.flatMap((reading) => {
    if (isUnreadable(reading)) return [];
    const device = withFilter(reading, filters);
    return { ...device, gaps: [...new Set([...elided, ...device.gaps])].slice(0, MOST_GAPS) };
  });
  if (devices.length > 0) return { devices, unreadable };
  throw new InputError(whyNothing(paste, unreadable));
}

/**
 * The display in the output of `drm_info`, `drm_info -j`, `modetest` or `kmsprint`: of several, the
 * first that has a screen, with the planes of its first CRTC that can drive one. `notes` says which that was and what the paste
 * lacks. Throws an InputError if there is none.
 */
export function readDisplayDump(input: string | Uint8Array): {
  display: DisplayDescription;
  notes: string[];
} {
  const bytes = Buffer.from(input);
  const { devices, unreadable } =
    kindOfFile(bytes) === 'machine' ? readMachine(jsonIn(bytes)) : readDump(input);
  const displays = devices.filter((device) => device.kind === 'display');
  const chosen = displays.find(({ connected }) => connected) ?? displays[0];
  const broken = unreadable.filter(({ kind }) => kind === 'display');
  if (!chosen) {
    const other = `it describes a ${devices[0]?.kind}, not a display's planes; use \`drm_info\` or \`modetest -p\``;
    throw new InputError(broken[0] ? problemOf(broken[0]) : other);
  }
  const { description } = chosen;
  const primary = description.planes.find(
    (plane) => plane.type === 'primary' && reachesScreen(plane, description),
  );
  const mask = primary?.possibleCrtcs ?? ~0;
  const lit = description.crtcs?.findIndex(({ hasScreen }, bit) => hasScreen && mask & (1 << bit));
  const first = lit !== undefined && lit >= 0 ? 1 << lit : mask & -mask;
  const planes = description.planes.filter((plane) =>
    plane.type === 'primary' ? plane === primary : (plane.possibleCrtcs ?? ~0) & first,
  );
  const choice = `of ${displays.length} displays, ${titleOf(chosen)} is used`;
  return {
    display: { ...chosen.description, planes },
    notes: [
      ...(displays.length > 1 ? [choice] : []),
      ...broken.map(problemOf),
      ...chosen.gaps,
      ...(chosen.bare.length > 0 ? ['the types of planes without properties are assumed'] : []),
    ],
  };
}

function isUnreadable(reading: Reading): reading is Unreadable {
  return 'problem' in reading;
}

function whyNothing({ text }: Paste, unreadable: readonly Unreadable[]): string {
  const problems = [...new Set(unreadable.map(problemOf))];
  const more = problems.length > 3 ? [`${problems.length - 3} more nodes cannot be used`] : [];
  if (problems.length > 0) return [...problems.slice(0, 3), ...more].join('. ');
  if (text === '') return 'it is empty';
  if (/\(0x[\da-f]{8}\)|in_formatsblob|Size:(?:Discrete|Stepwise)/.test(text)) {
    return 'this is a fragment, without the plane or format that it belongs to; paste the whole output';
  }
  return 'not a scenario, nor the output of drm_info, modetest, kmsprint, v4l2-ctl, cam --info or wayland-info';
}
