/** What to do next, where no other format or size of the camera is the answer. */

import { comesInSize, nearestSize } from '../../devices/v4l2/description.js';
import { isBayer, isCompressed, nameOf } from '../../devices/v4l2/shortfall.js';
import { v4l2Format } from '../../negotiation/formats.js';
import { MAX_DIMENSION } from '../../negotiation/limits.js';
import type { DumpedCamera } from '../dump.js';
import { type Attempt, attempt, type Question, scanoutOf, scenarioOf } from './attempt.js';
import { type Conversion, conversionsFor, decodingsFor } from './conversions.js';
import { anyFormat } from './doubts.js';
import { ratesOf, SMOOTH_RATE } from './options.js';
import { cameraAt } from './source.js';

/** Each a sentence. */
export function stepsAfter(chosen: Attempt): string[] {
  const cameras = chosen.sources.filter((source) => source.kind === 'camera');
  return [...sizeSteps(chosen), ...cameras.flatMap((camera) => cameraSteps(camera, chosen))];
}

/** For a No about the one format that was pasted, where another would scan out. */
export function listSteps({ sources, scenario }: Attempt, question: Question): string[] {
  const open = sources.map((source) =>
    source.kind === 'camera' && !source.listed ? anyFormat(source) : source,
  );
  if (scanoutOf(attempt(open, scenario.request, question)) === 'no') return [];
  return [
    'Only the current format was pasted, and another may fit: add `v4l2-ctl --list-formats-ext`.',
  ];
}

/** For a picture that is larger than a party takes. */
function sizeSteps({ result, scenario, sources }: Attempt): string[] {
  if (result.ok) return [];
  const readers = scenario.participants.filter((_, index) => sources[index]?.kind !== 'camera');
  const named = result.conflicts
    .flatMap(({ values }) => values)
    .filter(({ party }) => readers.some(({ name }) => name === party));
  const displays = sources.filter((source) => source.kind === 'display');
  const { width, height } = scenario.request;
  const sides = [
    ['maxWidth', width, 'wide'],
    ['maxHeight', height, 'high'],
  ] as const;
  const bounds = sides.flatMap(([limit, asked, word]) => {
    const exceeded = [
      ...named.filter(({ field }) => field === limit).map(({ value }) => Number(value)),
      ...displays.flatMap(({ description }) => description[limit] || []),
    ].filter((most) => most < asked);
    return exceeded.length > 0 ? `${Math.max(...exceeded)} pixels ${word}` : [];
  });
  if (bounds.length === 0) return [];
  return [
    `Ask for a picture at most ${bounds.join(' and ')}, or scale each frame down, at one copy.`,
  ];
}

/** Advice that follows from the kind of camera, whatever the display. */
function cameraSteps(camera: DumpedCamera, { scenario }: Attempt): string[] {
  const { description, sensor, tool } = camera;
  const { formats, mediaController } = description;
  const libcamera = 'libcamera sets that up, and `cam -c 1 --info` lists what it gives';
  const steps: string[] = [];
  const raw = formats.filter((format) => comesInSize(format, scenario.request));
  if (tool === 'cam --info') {
    if (raw.length > 0 && raw.every(isBayer))
      steps.push('Ask for a processed stream: `cam -c 1 --stream role=viewfinder --info`.');
  } else if (mediaController && sensor) {
    steps.push(
      `This node is I/O MC and linked straight to the sensor ${sensor}: it lists every format that it could store, and converts none. \`media-ctl -p\` shows what the sensor gives. If that is raw Bayer, as with most, an image processor must come between: ${libcamera}.`,
    );
  } else if (raw.length > 0 && raw.every(isBayer)) {
    steps.push(`Raw Bayer frames need an image processor: ${libcamera}.`);
  } else if (mediaController) {
    steps.push(
      `This node is I/O MC: it lists every format that it could store, and streams only the one that its pipeline is set to. \`media-ctl -p\` shows the pipeline. For a raw sensor, ${libcamera}.`,
    );
  }
  return steps;
}

/** At the size that was asked for, or else at the nearest that the camera has. */
export function conversionsAmong({ sources, scenario }: Attempt, question: Question): Conversion[] {
  const place = sources.findIndex(({ kind }) => kind === 'camera');
  const camera = sources[place];
  if (camera?.kind !== 'camera') return conversionsFor(scenario);
  // Its list does not say what the sensor gives, so there is nothing known to convert.
  if (camera.sensor && camera.description.mediaController) return [];
  const { formats } = cameraAt(camera, scenario.request);
  const exists = formats.some((format) => comesInSize(format, scenario.request));
  const { width, height } = exists ? scenario.request : nearestSize(formats, scenario.request);
  if (Math.min(width, height) < 1 || Math.max(width, height) > MAX_DIMENSION) return [];
  // A display without PRIME still shows what is written into its dumb buffers.
  const writable = sources.map((source) =>
    source.kind === 'display' ? { ...source, primeExport: true } : source,
  );
  const apart = scenarioOf(writable, { ...scenario.request, width, height }, question);
  const readers = apart.participants.filter((_, index) => index !== place);
  const compressed = formats.filter(
    (format) => isCompressed(format) && comesInSize(format, apart.request),
  );
  const coded = compressed.find((format) => nameOf(format) === 'MJPG') ?? compressed[0];
  const direct = scanoutOf(attempt(sources, { width, height }, question)) !== 'no';
  if (direct || readers.length === 0) return [];
  const paced = (way: Conversion): Conversion => {
    const rates = formats
      .filter((format) => (v4l2Format(format.fourcc)?.info.name ?? nameOf(format)) === way.from)
      .flatMap((format) => ratesOf(camera, format, way) ?? []);
    return rates.length > 0 ? { ...way, frameRate: Math.max(...rates) } : way;
  };
  const smoothness = ({ frameRate = SMOOTH_RATE }: Conversion) =>
    Math.min(Math.round(frameRate), SMOOTH_RATE);
  return [...conversionsFor(apart), ...(coded ? decodingsFor(apart, readers, nameOf(coded)) : [])]
    .map(paced)
    .sort((a, b) => smoothness(b) - smoothness(a));
}
