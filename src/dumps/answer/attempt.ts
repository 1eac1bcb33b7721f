/** One negotiation among chosen devices. An answer is made of many. */

import type { DisplayOptions } from '../../devices/kms/participant.js';
import {
  FORMATS,
  negotiate,
  type Participant,
  type Request,
  type Result,
  type Scenario,
} from '../../negotiation/index.js';
import { allocatorsFor } from './memory.js';
import { participantOf, type Source } from './source.js';

/** What scenarios and options add. */
export interface Question extends Omit<Scenario, 'request'>, DisplayOptions {
  readonly request: Partial<Request>;
}

export type Scanout = 'yes' | 'no' | 'unknown';

export interface Attempt {
  /** The scenario's first participants are theirs, in this order. */
  readonly sources: readonly Source[];
  readonly scenario: Scenario;
  readonly result: Result;
}

/** For video, YUV comes first: the same picture takes three eighths to a half of the bytes. */
export const VIDEO_FORMATS = FORMATS.toSorted((a, b) => Number(b.yuv) - Number(a.yuv)).map(
  ({ name }) => name,
);

export function scenarioOf(
  sources: readonly Source[],
  request: Request,
  question: Question,
): Scenario {
  const partyOf = (source: Source, others: readonly Participant[]) =>
    participantOf(source, request, question, others);
  const writers = sources.map((source) => (source.kind === 'display' ? [] : [partyOf(source, [])]));
  const others = [...writers.flat(), ...question.participants];
  const participants: Participant[] = [];
  for (const [index, source] of sources.entries()) {
    // Alone, a display cannot know who will fill its buffers, which is what a party without usage says.
    const party =
      writers[index]?.[0] ?? partyOf(source, others.length > 0 ? others : [{ name: '', sets: [] }]);
    const taken = new Set([...participants, ...question.participants].map(({ name }) => name));
    let { name } = party;
    for (let number = 2; taken.has(name); number++) name = `${party.name} ${number}`;
    participants.push({ ...party, name });
  }
  participants.push(...question.participants);
  const { drivers: _drivers, ...rest } = question;
  const allocators = question.allocators ?? allocatorsFor(sources, participants);
  return { ...rest, request, participants, allocators };
}

export function attempt(sources: readonly Source[], request: Request, question: Question): Attempt {
  const scenario = scenarioOf(sources, request, question);
  return { sources, scenario, result: negotiate(scenario) };
}

/** `unknown`: the only copy is that of a compositor that names no plane. */
export function scanoutOf({ sources, result }: Attempt): Scanout {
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
