/** Whether devices can share buffers that go straight to the screen, and what that rests on. */

import { rotationsOf } from '../../devices/kms/participant.js';
import { isSameSize } from '../../devices/v4l2/description.js';
import { negotiate, type Result, type Scenario } from '../../negotiation/index.js';
import {
  type Attempt,
  attempt,
  type Question,
  type Scanout,
  scanoutOf,
  VIDEO_FORMATS,
} from './attempt.js';
import { type Conversion, conversionsFor } from './conversions.js';
import { type Assumption, assumptionsBehind } from './doubts.js';
import { type Facts, factsOf } from './facts.js';
import { knownAllocators, memoryNeeded } from './memory.js';
import { type Found, findOptions, type Option } from './options.js';
import { type DeviceFile, type Origin, pick } from './pick.js';
import { colorsUnstated } from './provisos.js';
import { conversionsAmong, listSteps, stepsAfter } from './steps.js';
import { causeOf, sayAgreed, shmCause } from './verdict.js';

export interface DeviceReport extends Facts, Origin {
  readonly participant: string;
}

export interface Answer {
  readonly scenario: Scenario;
  readonly result: Result;
  /** Absent without a display, as is `summary`. */
  readonly scanout?: Scanout;
  readonly summary?: string;
  /** What a No would rest on, when that is why `scanout` is `unknown`. */
  readonly assumptions?: readonly Assumption[];
  /** All that the camera has that would scan out, best first. */
  readonly options?: readonly Option[];
  /** Without an agreement: what would bridge the gap, best first. */
  readonly conversions?: readonly Conversion[];
  /** Other things to do, each a sentence. */
  readonly next?: readonly string[];
  /** What the allocator stands for, unless a scenario lists the allocators. */
  readonly memory?: string;
  /** Whether the allocators are assumed, and not those of a real machine. */
  readonly memoryAssumed?: boolean;
  /** Set when no dump states the camera's colours, so that the agreement's only stand in. */
  readonly colorsAssumed?: true;
  readonly devices: readonly DeviceReport[];
}

/** The conflicts that a second buffer gets round, and that no change to the request does. */
const CONVERTIBLE = ['formats', 'modifiers', 'colorEncodings', 'colorRanges'];

/** For scenarios alone. */
export function answerScenario(scenario: Scenario): Answer {
  const result = negotiate(scenario);
  const stuck =
    !result.ok &&
    !scenario.existing &&
    result.conflicts.some(({ field }) => CONVERTIBLE.includes(field));
  const conversions = stuck ? conversionsFor(scenario) : [];
  return { scenario, result, ...(conversions.length > 0 && { conversions }), devices: [] };
}

/** From each file, takes the camera and the display that give the best result. Throws an InputError. */
export function answer(files: readonly DeviceFile[], question: Question): Answer {
  const { best, origins } = pick(files, question);
  const shows = best.scenario.participants.some(({ usage = [] }) => rotationsOf(usage).length > 0);
  const found = shows ? findOptions(best, question) : [];
  const chosen = preferred(best, found, question);
  const { sources, scenario } = chosen;
  const result = withPlainCauses(chosen);
  const agreement = result.ok ? result : undefined;
  const devices = origins.flatMap((origin, index) => {
    const [source, party] = [sources[index], scenario.participants[index]];
    if (!source || !party) return [];
    const others = scenario.participants.filter((other) => other !== party);
    const { drivers } = question;
    const facts = factsOf(source, { request: best.scenario.request, others, agreement, drivers });
    return { participant: party.name, ...origin, ...facts };
  });
  const options = found.map(({ option }) => option);
  return {
    scenario,
    result,
    ...(shows && verdictOn(chosen, options, question)),
    ...(shows && sources.some(({ kind }) => kind === 'camera') && { options }),
    ...(!agreement && { conversions: conversionsAmong(chosen, question) }),
    ...(agreement &&
      !question.allocators && {
        memory: memoryNeeded(agreement),
        memoryAssumed: !knownAllocators(sources),
      }),
    ...(agreement &&
      sources.some((source) => source.kind === 'camera' && colorsUnstated(source, agreement)) && {
        colorsAssumed: true,
      }),
    devices,
  };
}

/** Among agreements with as few copies, the best for video. A scenario's own order stays. */
function preferred(best: Attempt, found: readonly Found[], question: Question): Attempt {
  const { sources, scenario, result } = best;
  const { request } = scenario;
  if (!result.ok || request.formats || !sources.some(({ kind }) => kind === 'camera')) return best;
  const costsNoMore = ({ result: other }: Attempt) => other.ok && other.copies <= result.copies;
  const better =
    found.find(({ option, attempt: tried }) => isSameSize(option, request) && costsNoMore(tried))
      ?.attempt ?? attempt(sources, { ...request, formats: VIDEO_FORMATS }, question);
  // Why not fewer copies is a question about every format, which only the first attempt asked.
  return better.result.ok
    ? { ...better, result: { ...better.result, conflicts: result.conflicts } }
    : best;
}

/** The allocators are stand-ins, so a conflict that lists them names no real cause. */
function withPlainCauses(chosen: Attempt): Result {
  const { result } = chosen;
  const message = shmCause(chosen);
  if (!message) return result;
  const conflicts = result.conflicts.map((conflict) =>
    ['allocators', 'dmabuf'].includes(conflict.field) ? { ...conflict, message } : conflict,
  );
  const distinct = conflicts.filter(
    (one, index) => conflicts.findIndex((other) => other.message === one.message) === index,
  );
  return { ...result, conflicts: distinct };
}

function verdictOn(
  chosen: Attempt,
  options: readonly Option[],
  question: Question,
): Pick<Answer, 'scanout' | 'summary' | 'assumptions' | 'next'> {
  const { result } = chosen;
  const scanout = scanoutOf(chosen);
  const next = stepsAfter(chosen);
  if (result.ok && scanout !== 'no') {
    if (scanout === 'unknown')
      next.push('To see what the planes take, give the output of `drm_info` in place of this.');
    return { scanout, summary: sayAgreed(chosen, result, options, question), next };
  }
  const assumptions = assumptionsBehind(chosen, question);
  const cause = causeOf(chosen, question);
  if (result.ok)
    next.push('Use it as it is, at the cost of the copy: the report above has the buffers.');
  if (assumptions.length === 0) {
    return { scanout, summary: `No: ${cause}.`, next: [...listSteps(chosen, question), ...next] };
  }
  const rests = assumptions.map(({ participant, assumption }) => `${participant} ${assumption}`);
  const summary = `Not known: it cannot scan out if ${rests.join(' and ')}, but that is an assumption. As far as was read, ${cause}.`;
  return { scanout: 'unknown', summary, assumptions, next };
}
