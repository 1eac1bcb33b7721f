/** The answer in a sentence, and what to do next. */

import { planeFormats, reachesScreen } from '../../devices/kms/description.js';
import { comesInSize, isSameSize, sizeText } from '../../devices/v4l2/description.js';
import { isBayer, nameOf } from '../../devices/v4l2/shortfall.js';
import { type Agreement, formatInfo, LINEAR, modifierName } from '../../negotiation/index.js';
import { listed } from '../../negotiation/words.js';
import type { DumpedCamera, DumpedDisplay } from '../dump.js';
import { type Attempt, attempt, type Question, scanoutOf } from './attempt.js';
import { type Option, ratesOf, SMOOTH_RATE } from './options.js';
import { formatUsed, provisosOf } from './provisos.js';

/** Below this, motion is visibly jerky. Film has 24 frames a second, and PAL 25. */
const SLOW_RATE = 23.9;

export const rateText = (rate: number): string => String(Number(rate.toFixed(2)));

export function pictureText({ format, modifier }: Pick<Agreement, 'format' | 'modifier'>): string {
  return modifier === LINEAR ? format : `${format} ${modifierName(modifier)}`;
}

/** For an agreement that scans out, or that a compositor takes. */
export function sayAgreed(
  agreed: Attempt,
  agreement: Agreement,
  options: readonly Option[],
  question: Question,
): string {
  const { sources, scenario } = agreed;
  const provisos = sources.flatMap((source, index) =>
    provisosOf(source, agreement, question).map((proviso) => ({
      ...proviso,
      name: scenario.participants[index]?.name,
    })),
  );
  const ifs = provisos.flatMap(({ name, condition, caveat }) =>
    caveat ? [] : `${name} ${condition}`,
  );
  const buts = provisos.flatMap(({ caveat }) => caveat ?? []);
  const camera = sources.find((source) => source.kind === 'camera');
  const how = `as ${pictureText(agreement)}${camera ? paceOf(camera, agreement, options) : ''}`;
  const but = buts.length > 0 ? ` But ${buts.join('; and ')}.` : '';
  if (scanoutOf(agreed) === 'unknown') {
    const provided = ifs.length > 0 ? ` That is only if ${ifs.join(' and ')}.` : '';
    return `Not known: the compositor names no plane for these buffers, but it takes them ${how}.${provided}${but}`;
  }
  if (ifs.length > 0)
    return `Only if ${ifs.join(' and ')}: then it scans out with no copy, ${how}.${but}`;
  return `Yes: it scans out with no copy, ${how}.${but}`;
}

/** The rate, and if that is slow, what a smooth one takes. */
function paceOf(camera: DumpedCamera, agreement: Agreement, options: readonly Option[]): string {
  const used = formatUsed(camera, agreement);
  const rate = used && ratesOf(camera, used, agreement)?.[0];
  if (!rate) return '';
  const pace = ` at ${rateText(rate)} ${rate === 1 ? 'frame' : 'frames'} a second`;
  const here = camera.description.formats.flatMap((format) =>
    (ratesOf(camera, format, agreement) ?? [])
      .slice(0, 1)
      .map((top) => ({ top, way: nameOf(format) })),
  );
  const [smaller] = options
    .filter((option) => !isSameSize(option, agreement))
    .map((option) => ({ top: option.frameRates?.[0] ?? 0, way: sizeText(option) }))
    .sort(
      (a, b) => Math.min(Math.round(b.top), SMOOTH_RATE) - Math.min(Math.round(a.top), SMOOTH_RATE),
    );
  const ways = smaller ? [...here, smaller] : here;
  const aim = Math.min(Math.round(Math.max(...ways.map(({ top }) => top))), SMOOTH_RATE);
  if (rate >= SLOW_RATE || aim <= Math.round(rate)) return pace;
  const needs = ways.filter(({ top }) => Math.round(top) >= aim).map(({ way }) => way);
  return `${pace}; ${aim} needs ${needs.join(', or ')}`;
}

/** Why it cannot scan out. Where a dump shows a plainer cause than the first conflict, that one. */
export function causeOf(failed: Attempt, question: Question): string {
  const { sources, result } = failed;
  const plain = sources.flatMap((source, index) =>
    source.kind === 'display' ? (planeCause(source, index, failed, question) ?? []) : [],
  );
  const cause = plain[0] ?? shmCause(failed) ?? result.conflicts[0]?.message;
  return result.ok ? `each frame must be copied, since ${cause}` : (cause ?? 'it cannot scan out');
}

/** A plane that would do, but for its CRTC or its size limit. */
function planeCause(
  source: DumpedDisplay,
  place: number,
  failed: Attempt,
  question: Question,
): string | undefined {
  const { description, crtcs } = source;
  const { request } = failed.scenario;
  const ifOnly = (change: Partial<typeof description>) => {
    const display = { ...source, description: { ...description, ...change } };
    const tried = attempt(failed.sources.with(place, display), request, question);
    const { result } = tried;
    if (!result.ok || scanoutOf(tried) === 'no') return [];
    return description.planes
      .filter((plane) => plane.type !== 'cursor')
      .filter((plane) =>
        planeFormats(plane, description).get(result.format)?.includes(result.modifier),
      )
      .map((plane) => ({ plane, takes: `plane ${plane.id} takes ${pictureText(result)}` }));
  };
  const dark =
    description.crtcs &&
    ifOnly({ crtcs: undefined }).find(({ plane }) => !reachesScreen(plane, description));
  if (dark) {
    const ports = crtcs.flatMap((crtc, bit) =>
      (dark.plane.possibleCrtcs ?? 0) & (1 << bit) ? crtc.ports : [],
    );
    const where =
      ports.length > 0
        ? `${listed([...new Set(ports)])}, which is disconnected`
        : 'a CRTC that has no screen';
    return `${dark.takes}, but it serves only ${where}`;
  }
  if (!description.planes.some(({ maxWidth, maxHeight }) => maxWidth ?? maxHeight))
    return undefined;
  const unlimited = description.planes.map((plane) => ({
    ...plane,
    maxWidth: undefined,
    maxHeight: undefined,
  }));
  const [small] = ifOnly({ planes: unlimited })
    .filter(({ plane }) => reachesScreen(plane, description))
    .sort((a, b) => (b.plane.maxWidth ?? 0) - (a.plane.maxWidth ?? 0));
  if (!small) return undefined;
  const { maxWidth, maxHeight } = small.plane;
  const limits = [maxWidth && `${maxWidth} pixels across`, maxHeight && `${maxHeight} down`];
  return `${small.takes}, but at most ${limits.filter(Boolean).join(' and ')}, and the picture is ${sizeText(request)}`;
}

export function shmCause({ sources, result }: Attempt): string | undefined {
  if (!result.ok || result.allocator !== 'memfd') return undefined;
  const dmabuf = sources.flatMap((source) =>
    source.kind === 'compositor' ? [source.description.tranches] : [],
  );
  if (!dmabuf.some((tranches) => tranches.every(({ formats }) => !formats.has(result.format))))
    return undefined;
  const code = formatInfo(result.format)?.code;
  const name = code === result.format ? code : `${result.format} (${code})`;
  return `the compositor takes ${name} only through wl_shm, whose memory is no dma-buf`;
}

/** For a picture that is larger than a party takes. */
export function sizeSteps({ result, scenario, sources }: Attempt): string[] {
  const cameras = scenario.participants.filter((_, index) => sources[index]?.kind === 'camera');
  const limits = result.conflicts
    .flatMap(({ values }) => values)
    .filter(({ party }) => cameras.every(({ name }) => name !== party));
  const bounds = Object.entries({ maxWidth: 'wide', maxHeight: 'high' }).flatMap(
    ([limit, word]) => {
      const values = limits
        .filter(({ field }) => field === limit)
        .map(({ value }) => Number(value));
      return values.length > 0 ? `${Math.max(...values)} pixels ${word}` : [];
    },
  );
  if (result.ok || bounds.length === 0) return [];
  return [
    `Ask for a picture at most ${bounds.join(' and ')}, or scale each frame down, at one copy.`,
  ];
}

/** Advice that follows from the kind of camera, whatever the display. */
export function cameraSteps(camera: DumpedCamera, { scenario, result }: Attempt): string[] {
  const { description, sensor, listed: whole, tool } = camera;
  const { formats, mediaController, current } = description;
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
  if (!whole && current && !result.ok) {
    steps.push(
      'Only the current format was pasted, and another may fit: add `v4l2-ctl --list-formats-ext`.',
    );
  }
  return steps;
}
