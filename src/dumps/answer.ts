/** Whether devices can share buffers that go straight to the screen, and what that rests on. */

import { type DisplayOptions, rotationsOf } from '../devices/kms/participant.js';
import {
  InputError,
  negotiate,
  type Participant,
  type Request,
  type Result,
  type Scenario,
} from '../negotiation/index.js';
import { titleOf, type Unreadable } from './dump.js';
import { type Facts, factsOf } from './facts.js';
import { assumedAllocators, memoryNeeded } from './memory.js';
import { problemOf } from './read.js';
import { participantOf, type Source } from './source.js';

/** The devices of one dump, or one device node. */
export interface DeviceFile {
  readonly path: string;
  readonly devices: readonly Source[];
  readonly unreadable: readonly Unreadable[];
}

/** What scenarios and options add. */
export interface Question extends Omit<Scenario, 'request'>, DisplayOptions {
  readonly request: Partial<Request>;
}

export interface DeviceReport extends Facts, Pick<Source, 'kind' | 'tool' | 'node' | 'driver'> {
  readonly participant: string;
  readonly file: string;
  /** Counted from 1 among the file's devices that could have taken this part, where there are several. */
  readonly picked?: { readonly number: number; readonly of: number };
  /** Those others, and the ones that could not be read. */
  readonly passedOver: readonly string[];
}

export interface Answer {
  readonly scenario: Scenario;
  readonly result: Result;
  /** Absent without a display. `unknown`: the only copy is that of a compositor that names no plane. */
  readonly scanout?: 'yes' | 'no' | 'unknown';
  /** What the allocator stands for, when it was assumed. */
  readonly memory?: string;
  readonly devices: readonly DeviceReport[];
}

/** One part in the negotiation, and the devices of a file that could take it. */
type Part = DeviceFile;

interface Attempt {
  readonly sources: readonly Source[];
  readonly scenario: Scenario;
  readonly result: Result;
}

/** Each is a negotiation. A board's 64 video nodes against 4 displays are a quarter of this. */
export const MAX_COMBINATIONS = 1024;

/** From each file, takes the camera and the display that give the best result. Throws an InputError. */
export function answer(files: readonly DeviceFile[], question: Question): Answer {
  const parts = files.flatMap(partsOf);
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
    .flatMap((sources) => attempt(sources, question) ?? [])
    .sort((a, b) => costOf(a) - costOf(b));
  if (!best) {
    const hint = parts.some(({ devices }) => devices[0]?.kind === 'camera')
      ? ', or add the output of `v4l2-ctl --get-fmt-video`'
      : '';
    throw new InputError(`no file states a picture size: give --size WxH${hint}`);
  }

  const { sources, scenario, result } = best;
  const agreement = result.ok ? result : undefined;
  const devices = parts.flatMap((part, index) => {
    const [source, party] = [sources[index], scenario.participants[index]];
    if (!source || !party) return [];
    const facts = factsOf(source, {
      request: scenario.request,
      party,
      agreement,
      drivers: question.drivers,
    });
    return { participant: party.name, ...originOf(source, part), ...facts };
  });
  return {
    scenario,
    result,
    ...(scenario.participants.some(({ usage = [] }) => rotationsOf(usage).length > 0) && {
      scanout: scanoutOf(best),
    }),
    ...(agreement && !question.allocators && { memory: memoryNeeded(agreement) }),
    devices,
  };
}

/** A file gives at most one camera and one display. Planes say more than a compositor does. */
function partsOf(file: DeviceFile): Part[] {
  const hasPlanes = file.devices.some(({ kind }) => kind === 'display');
  const parts = [['camera'], ['display', 'compositor']].map((kinds) => ({
    path: file.path,
    devices: file.devices.filter(
      ({ kind }) => kinds.includes(kind) && !(hasPlanes && kind === 'compositor'),
    ),
    unreadable: file.unreadable.filter(({ kind }) => kinds.includes(kind)),
  }));
  // An answer for the other half alone would pass for an answer for both.
  const [lost] = parts.flatMap(({ devices, unreadable }) => (devices.length > 0 ? [] : unreadable));
  if (lost) throw new InputError(`${file.path}: ${problemOf(lost)}`);
  return parts.filter(({ devices }) => devices.length > 0);
}

/** Nothing, if there is no size to ask for. */
function attempt(sources: readonly Source[], question: Question): Attempt | undefined {
  const [current] = sources.flatMap((source) =>
    source.kind === 'camera' ? (source.description.current ?? []) : [],
  );
  const { width = current?.width, height = current?.height } = question.request;
  if (!width || !height) return undefined;
  const request = { ...question.request, width, height };
  const participants: Participant[] = [];
  for (const source of sources) {
    const party = participantOf(source, request, question);
    const taken = new Set([...participants, ...question.participants].map(({ name }) => name));
    let { name } = party;
    for (let number = 2; taken.has(name); number++) name = `${party.name} ${number}`;
    participants.push({ ...party, name });
  }
  participants.push(...question.participants);
  const { allocators = assumedAllocators(participants), refusals } = question;
  const scenario = { request, participants, allocators, refusals };
  return { sources, scenario, result: negotiate(scenario) };
}

/** Fewest copies; among failures, parties that offer something; then the likeliest devices. */
function costOf({ sources, scenario, result }: Attempt): number {
  const idle = scenario.participants.filter(({ sets }) => sets.length === 0).length;
  const doubts = sources.map((source) => {
    if (source.kind === 'display') return source.connected === false ? 1 : 0;
    if (source.kind === 'compositor') return 0;
    // A codec has a name of its own, and a node that lists no sizes agrees to any.
    const { name, formats } = source.description;
    return Number(name !== 'camera') + Number(!formats.some(({ sizes }) => sizes));
  });
  const outcome = result.ok ? result.copies : 2 ** 20 + idle;
  return outcome * 2 ** 10 + doubts.reduce((sum, doubt) => sum + doubt, 0);
}

function scanoutOf({ sources, result }: Attempt): NonNullable<Answer['scanout']> {
  if (!result.ok) return 'no';
  if (result.copies === 0) return 'yes';
  const open = result.chosen.every(({ copies, constraints }, index) => {
    const source = sources[index];
    if (!copies) return true;
    if (source?.kind !== 'compositor' || !constraints?.dmabuf) return false;
    return !source.description.tranches.some(({ scanout }) => scanout);
  });
  return open ? 'unknown' : 'no';
}

function originOf(source: Source, { path, devices, unreadable }: Part) {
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
