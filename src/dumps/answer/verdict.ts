/** The answer in a sentence, and what to do next. */

import { planeFormats, reachesScreen } from '../../devices/kms/description.js';
import { isSameSize, sizeText } from '../../devices/v4l2/description.js';
import { nameOf } from '../../devices/v4l2/shortfall.js';
import {
  type Agreement,
  formatInfo,
  LINEAR,
  modifierName,
  type Participant,
} from '../../negotiation/index.js';
import { listed } from '../../negotiation/words.js';
import type { DumpedCamera, DumpedDisplay } from '../dump.js';
import { type Attempt, attempt, type Question, scanoutOf, VIDEO_FORMATS } from './attempt.js';
import { type Option, ratesOf, SMOOTH_RATE } from './options.js';
import { formatUsed, provisosOf } from './provisos.js';

/** Below this, motion is visibly jerky. Film has 24 frames a second, and PAL 25. */
const SLOW_RATE = 23.9;

export const rateText = (rate: number): string => String(Number(rate.toFixed(2)));

export function ratesText(rates: readonly number[]): string {
  const numbers = rates.map(rateText).join(', ');
  return `${numbers} ${numbers === '1' ? 'frame' : 'frames'} a second`;
}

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
  const pace = ` at ${ratesText([rate])}`;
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
  const cause = plain[0] ?? shmCause(failed) ?? formatCause(failed) ?? result.conflicts[0]?.message;
  return result.ok ? `each frame must be copied, since ${cause}` : (cause ?? 'it cannot scan out');
}

/** For a camera and a display alone that have no format in common. */
function formatCause({ sources, scenario, result }: Attempt): string | undefined {
  const { participants, request } = scenario;
  const place = sources.findIndex(({ kind }) => kind === 'camera');
  const [camera, display] = [participants[place], participants[1 - place]];
  const mismatch = !result.ok && result.conflicts[0]?.field === 'formats' && !request.formats;
  if (!mismatch || participants.length !== 2 || !camera || !display) return undefined;
  const namesOf = ({ sets }: Participant) =>
    VIDEO_FORMATS.filter((name) => sets.some(({ formats }) => formats?.includes(name)));
  const hasYuv = (party: Participant) => namesOf(party).some((name) => formatInfo(name)?.yuv);
  const lack = hasYuv(camera) && !hasYuv(display) ? 'no YUV, only' : 'only';
  return `${camera.name} gives ${sizeText(request)} uncompressed as ${listed(namesOf(camera))}, and ${display.name} takes ${lack} ${listed(namesOf(display))}`;
}

/** A display that can show nothing, or a plane that would do but for its CRTC or its size limit. */
function planeCause(
  source: DumpedDisplay,
  place: number,
  failed: Attempt,
  question: Question,
): string | undefined {
  const { description, crtcs } = source;
  const { name, sets, unable } = failed.scenario.participants[place] ?? {};
  if (unable && sets?.length === 0) return `${name} ${unable}`;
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
