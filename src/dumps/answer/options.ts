/** Every format, size and rate of a camera that would scan out. Each is a negotiation of its own. */

import {
  type CameraFormat,
  type FrameSize,
  isSameSize,
  nearestSize,
  ratesAt,
  sizeText,
} from '../../devices/v4l2/description.js';
import { nameOf } from '../../devices/v4l2/shortfall.js';
import { v4l2Format } from '../../negotiation/formats.js';
import { LINEAR, type Request } from '../../negotiation/index.js';
import { MAX_DIMENSION } from '../../negotiation/limits.js';
import type { DumpedCamera } from '../dump.js';
import { type Attempt, attempt, type Question, scanoutOf, VIDEO_FORMATS } from './attempt.js';
import { provisosOf } from './provisos.js';
import { edited } from './source.js';

export interface Option extends FrameSize {
  readonly format: string;
  readonly modifier: bigint;
  /** What the camera's tool calls the format. */
  readonly code: string;
  /** Bytes in one frame. */
  readonly size: number;
  /** In frames a second, fastest first. */
  readonly frameRates?: readonly number[];
  /** Each completes "only if ...". */
  readonly conditions: readonly string[];
}

export interface Found {
  readonly option: Option;
  readonly attempt: Attempt;
}

/** The richest real camera has about 500 pairs of a format and a size. */
export const MAX_OPTIONS = 2048;

/** A rate that looks smooth. A faster one does not outrank a better format or a larger size. */
export const SMOOTH_RATE = 30;

/** Best first. They are those of the first camera, and none without one. */
export function findOptions(base: Attempt, question: Question): Found[] {
  const { sources, scenario } = base;
  const place = sources.findIndex(({ kind }) => kind === 'camera');
  const camera = sources[place];
  if (camera?.kind !== 'camera') return [];
  const { formats: wanted, ...request } = scenario.request;
  const order = wanted ? [...wanted, ...VIDEO_FORMATS] : VIDEO_FORMATS;
  const found = new Map<string, Found>();
  const pairs = camera.description.formats
    .filter(({ fourcc }) => mayBeShown(v4l2Format(fourcc)?.info.name, base, question))
    .flatMap((format) => sizesToTry(camera, format, request).map((size) => ({ format, size })))
    .sort((a, b) => Number(isSameSize(b.size, request)) - Number(isSameSize(a.size, request)));
  for (const { format, size } of pairs.slice(0, MAX_OPTIONS)) {
    const twin = v4l2Format(format.fourcc);
    const key = `${twin?.info.name} ${twin?.modifier} ${sizeText(size)}`;
    if (!twin || found.has(key)) continue;
    const only = edited(camera, (party) => ({
      ...party,
      sets: party.sets.filter(({ modifiers = [LINEAR] }) => modifiers[0] === twin.modifier),
    }));
    const asked: Request = { ...request, ...size, formats: [twin.info.name] };
    const tried = attempt(sources.with(place, only), asked, question);
    const option = optionOf(tried, camera, format, question);
    if (option) found.set(key, { option, attempt: tried });
  }
  const keysOf = ({ option }: Found) => [
    Number(!isSameSize(option, request)),
    wanted ? order.indexOf(option.format) : 0,
    option.conditions.length,
    -Math.min(Math.round(option.frameRates?.[0] ?? SMOOTH_RATE), SMOOTH_RATE),
    -option.width * option.height,
    order.indexOf(option.format),
    Number(option.modifier !== LINEAR),
  ];
  return [...found.values()].sort((a, b) => {
    const theirs = keysOf(b);
    return (
      keysOf(a)
        .map((key, index) => key - (theirs[index] ?? 0))
        .find(Boolean) ?? 0
    );
  });
}

/** Spares the negotiations for a format that no plane lists. */
function mayBeShown(name: string | undefined, { sources }: Attempt, question: Question): boolean {
  return (
    name !== undefined &&
    question.participants.every(({ sets }) =>
      sets.some(({ formats }) => formats?.includes(name) ?? true),
    ) &&
    sources.every(
      (source) =>
        source.kind !== 'display' ||
        source.description.planes.some(({ formats }) =>
          formats.some(({ format }) => format === name),
        ),
    )
  );
}

/** A range has too many sizes to try, so the nearest and the largest stand for it. */
function sizesToTry(camera: DumpedCamera, format: CameraFormat, wanted: FrameSize): FrameSize[] {
  const { current } = camera.description;
  const listed = (format.sizes ?? []).map((size) =>
    'width' in size
      ? size
      : nearestSize([{ ...format, sizes: [size] }], {
          width: size.maxWidth,
          height: size.maxHeight,
        }),
  );
  // A node at the end of a pipeline lists what it could write, and not what the sensor has.
  const others = camera.description.mediaController
    ? []
    : [nearestSize([format], wanted), ...listed];
  return [wanted, ...(current?.fourcc === format.fourcc ? [current] : []), ...others]
    .map(({ width, height }) => ({ width, height }))
    .filter(
      ({ width, height }) =>
        Math.min(width, height) > 0 && Math.max(width, height) <= MAX_DIMENSION,
    );
}

function optionOf(
  tried: Attempt,
  camera: DumpedCamera,
  source: CameraFormat,
  question: Question,
): Option | undefined {
  const { result, sources, scenario } = tried;
  if (!result.ok || scanoutOf(tried) === 'no') return undefined;
  const { format, modifier, width, height, size } = result;
  const conditions = sources.flatMap((device, index) =>
    provisosOf(device, result, question)
      .filter(({ caveat }) => !caveat)
      .map(({ condition }) => `${scenario.participants[index]?.name} ${condition}`),
  );
  const frameRates = ratesOf(camera, source, result);
  return {
    format,
    modifier,
    code: nameOf(source),
    width,
    height,
    size,
    ...(frameRates && { frameRates }),
    conditions,
  };
}

export function ratesOf(
  { description: { current } }: DumpedCamera,
  format: CameraFormat,
  size: FrameSize,
): readonly number[] | undefined {
  const isCurrent = current?.fourcc === format.fourcc && isSameSize(current, size);
  const set = isCurrent && current.frameRate ? [current.frameRate] : undefined;
  return ratesAt(format, size)?.rates ?? set;
}
