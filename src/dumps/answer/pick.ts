/** Of the devices in the files, picks the camera and the display that do best together. */

import { InputError } from '../../negotiation/index.js';
import { type DumpedDevice, problemOf, titleOf, type Unreadable } from '../dump.js';
import { type Attempt, attempt, type Question } from './attempt.js';
import type { Source } from './source.js';

/** The devices of one dump, or one device node. */
export interface DeviceFile {
  readonly path: string;
  readonly devices: readonly DumpedDevice[];
  readonly unreadable: readonly Unreadable[];
}

/** Where a device that takes part came from. */
export interface Origin extends Pick<Source, 'kind' | 'tool' | 'node' | 'driver'> {
  readonly file: string;
  /** Counted from 1 among the file's devices that could have taken this part, where there are several. */
  readonly picked?: { readonly number: number; readonly of: number };
  /** Those others, and the ones that could not be read. */
  readonly passedOver: readonly string[];
}

/** One part in the negotiation, and the devices of a file that could take it. */
type Part = DeviceFile;

/** Each is a negotiation. A board's 64 video nodes against 4 displays are a quarter of this. */
export const MAX_COMBINATIONS = 1024;

const ROLES = [['camera'], ['display', 'compositor']];

/** `origins` are in the order of the attempt's sources. Throws an InputError. */
export function pick(
  files: readonly DeviceFile[],
  question: Question,
): { best: Attempt; origins: Origin[] } {
  const parts = files.flatMap((file) => partsOf(file, files));
  const count = parts.reduce((product, { devices }) => product * devices.length, 1);
  if (count > MAX_COMBINATIONS) {
    throw new InputError(
      `the files' nodes combine in over ${MAX_COMBINATIONS} ways; leave some out`,
    );
  }
  const combinations = parts.reduce<Source[][]>(
    (heads, { devices }) => heads.flatMap((head) => devices.map((device) => [...head, device])),
    [[]],
  );
  const [best] = combinations
    .flatMap((sources) => {
      const [current] = sources.flatMap((source) =>
        source.kind === 'camera' ? (source.description.current ?? []) : [],
      );
      const { width = current?.width, height = current?.height } = question.request;
      return width && height
        ? attempt(sources, { ...question.request, width, height }, question)
        : [];
    })
    .sort((a, b) => costOf(a) - costOf(b));
  if (!best) {
    const hint = parts.some(({ devices }) => devices[0]?.kind === 'camera')
      ? ', or add the output of `v4l2-ctl --get-fmt-video`'
      : '';
    throw new InputError(`no file states a picture size: give --size WxH${hint}`);
  }
  const origins = parts.flatMap((part, index) => {
    const source = best.sources[index];
    return source ? originOf(source, part) : [];
  });
  return { best, origins };
}

/** A file gives at most one camera and one display. Planes say more than a compositor does. */
function partsOf(file: DeviceFile, all: readonly DeviceFile[]): Part[] {
  const hasPlanes = file.devices.some(({ kind }) => kind === 'display');
  return ROLES.flatMap((kinds) => {
    const plays = ({ kind }: { kind: string }) => kinds.includes(kind);
    const devices = file.devices.filter(
      (one) => plays(one) && !(hasPlanes && one.kind === 'compositor'),
    );
    const unreadable = file.unreadable.filter(plays);
    // An answer for the other half alone would pass for an answer for both.
    if (unreadable[0] && !all.some((other) => other.devices.some(plays))) {
      throw new InputError(`${file.path}: ${problemOf(unreadable[0])}`);
    }
    return devices.length > 0 ? { path: file.path, devices, unreadable } : [];
  });
}

/** Fewest copies; among failures, parties that have sets; then the likeliest devices. */
function costOf({ sources, scenario, result }: Attempt): number {
  const idle = scenario.participants.filter(({ sets }) => sets.length === 0).length;
  const doubts = sources.map((source) => {
    if (source.kind !== 'camera') return 0;
    // A codec has a name of its own, and a node that lists no sizes or ends a pipeline agrees to any.
    const { name, formats, mediaController = false } = source.description;
    return (
      Number(name !== 'camera') +
      Number(!formats.some(({ sizes }) => sizes)) +
      Number(mediaController)
    );
  });
  const outcome = result.ok ? result.copies : 2 ** 20 + idle;
  // A display that nobody can see must not answer for the one that has the screen.
  const unseen = sources.filter(
    (source) => source.kind === 'display' && source.connected === false,
  ).length;
  return unseen * 2 ** 32 + outcome * 2 ** 10 + doubts.reduce((sum, doubt) => sum + doubt, 0);
}

function originOf(source: Source, { path, devices, unreadable }: Part): Origin {
  const { kind, tool, node, driver } = source;
  const others = devices.flatMap((other, index) =>
    other === source
      ? []
      : (other.node ?? other.driver)
        ? titleOf(other)
        : `${other.kind} ${index + 1}`,
  );
  return {
    file: path,
    kind,
    tool,
    ...(node && { node }),
    ...(driver && { driver }),
    ...(devices.length > 1 && {
      picked: { number: devices.indexOf(source) + 1, of: devices.length },
    }),
    passedOver: [...(others.length > 0 ? [others.join(', ')] : []), ...unreadable.map(problemOf)],
  };
}
