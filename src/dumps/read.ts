import type { DisplayDescription } from '../devices/kms/description.js';
import { InputError } from '../negotiation/index.js';
import { readDrmInfoJson } from './drm-info-json.js';
import { readDrmInfoText } from './drm-info-text.js';
import {
  type DumpedDevice,
  MAX_DUMP_BYTES,
  type Reading,
  titleOf,
  type Unreadable,
} from './dump.js';
import { readModetest } from './modetest.js';
import { checkCount, Paste } from './paste.js';
import { readV4l2Ctl } from './v4l2-ctl.js';
import { readWaylandInfo } from './wayland-info.js';

export interface Dump {
  /** Never empty. */
  readonly devices: readonly DumpedDevice[];
  readonly unreadable: readonly Unreadable[];
}

/** One bug report can hold the output of several tools, so each reader looks at all of it. */
const READERS = [readV4l2Ctl, readDrmInfoJson, readDrmInfoText, readModetest, readWaylandInfo];

const SIGN_OF_DUMP = /"(?:driver|raw_value|modifier)"|Planes|Pixel Format|\[0\]: |interface: /;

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
  const unreadable = readings.filter(isUnreadable);
  const devices = readings.flatMap((reading) => {
    if (isUnreadable(reading)) return [];
    return { ...reading, gaps: [...new Set([...elided, ...reading.gaps])].slice(0, MOST_GAPS) };
  });
  if (devices.length > 0) return { devices, unreadable };
  throw new InputError(whyNothing(paste, unreadable));
}

/**
 * The display in the output of `drm_info`, `drm_info -j` or `modetest`: of several, the first that
 * has a screen, with the planes of its first CRTC. `notes` says which that was and what the paste
 * lacks. Throws an InputError if there is none.
 */
export function readDisplayDump(input: string | Uint8Array): {
  display: DisplayDescription;
  notes: string[];
} {
  const { devices, unreadable } = readDump(input);
  const displays = devices.filter((device) => device.kind === 'display');
  const chosen = displays.find(({ connected }) => connected) ?? displays[0];
  const broken = unreadable.filter(({ kind }) => kind === 'display');
  if (!chosen) {
    const other = `it describes a ${devices[0]?.kind}, not a display's planes; use \`drm_info\` or \`modetest -p\``;
    throw new InputError(broken[0] ? problemOf(broken[0]) : other);
  }
  const { description, crtcs } = chosen;
  const primary = description.planes.find(({ type }) => type === 'primary');
  const mask = (primary && crtcs.get(primary.id)) ?? ~0;
  const first = mask & -mask;
  const planes = description.planes.filter((plane) =>
    plane.type === 'primary' ? plane === primary : (crtcs.get(plane.id) ?? ~0) & first,
  );
  const choice = `of ${displays.length} displays, ${titleOf(chosen)} is used`;
  return {
    display: { ...chosen.description, planes },
    notes: [...(displays.length > 1 ? [choice] : []), ...broken.map(problemOf), ...chosen.gaps],
  };
}

/** Whether a file is meant as a scenario, so that its mistakes are those of one. */
export function isScenario(input: Uint8Array): boolean {
  // Without its zeros, UTF-16 reads as ASCII.
  const text = Buffer.from(input).toString('latin1').replaceAll('\0', '');
  const keyed = /"(?:request|participants)"\s{0,64}:/.test(text);
  const opensAsJson = /^[^!-~]{0,256}(?:\{|\[(?!\s{0,8}\w))/.test(text);
  return (keyed && opensAsJson) || ((keyed || opensAsJson) && !SIGN_OF_DUMP.test(text));
}

function isUnreadable(reading: Reading): reading is Unreadable {
  return 'problem' in reading;
}

export function problemOf(reading: Unreadable): string {
  return (reading.node ?? reading.driver)
    ? `${titleOf(reading)}: ${reading.problem}`
    : reading.problem;
}

function whyNothing({ text }: Paste, unreadable: readonly Unreadable[]): string {
  const problems = [...new Set(unreadable.map(problemOf))];
  const more = problems.length > 3 ? [`${problems.length - 3} more nodes cannot be used`] : [];
  if (problems.length > 0) return [...problems.slice(0, 3), ...more].join('. ');
  if (text === '') return 'it is empty';
  if (/\(0x[\da-f]{8}\)|in_formatsblob|Size:(?:Discrete|Stepwise)/.test(text)) {
    return 'this is a fragment, without the plane or format that it belongs to; paste the whole output';
  }
  return 'not a scenario, nor the output of drm_info, modetest, v4l2-ctl or wayland-info';
}
