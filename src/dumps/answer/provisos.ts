/** What an agreement leans on that no dump states. */

import type { DisplayPlane } from '../../devices/kms/description.js';
import { planeFormats } from '../../devices/kms/description.js';
import {
  assuresColors,
  type DisplayOptions,
  driverNeeds,
  planeColors,
} from '../../devices/kms/needs.js';
import { planesFor } from '../../devices/kms/participant.js';
import {
  type CameraFormat,
  comesInSize,
  isSameSize,
  layoutAt,
  sizeText,
} from '../../devices/v4l2/description.js';
import { nameOf } from '../../devices/v4l2/shortfall.js';
import { v4l2Format } from '../../negotiation/formats.js';
import { type Agreement, formatInfo, LINEAR, planeExtent } from '../../negotiation/index.js';
import type { DumpedCamera, DumpedDisplay } from '../dump.js';
import { cameraAt, codedSize, type Source, whyUnpadded } from './source.js';

export interface Proviso {
  /** Completes "only if it ...". */
  readonly condition: string;
  /** Set when the condition is likely to hold, or spoils only the looks. It follows "Yes, but". */
  readonly caveat?: string;
}

export function provisosOf(
  source: Source,
  agreement: Agreement,
  options: DisplayOptions,
): Proviso[] {
  if (source.kind === 'camera') return cameraProvisos(source, agreement);
  return source.kind === 'display' ? displayProvisos(source, agreement, options) : [];
}

/** The camera's format that an agreement stands for. */
export function formatUsed(source: DumpedCamera, agreement: Agreement): CameraFormat | undefined {
  const { width, height, format, modifier } = agreement;
  const { formats } = cameraAt(source, { width, height, formats: [format] });
  const fitting = formats.filter((one) => {
    const twin = v4l2Format(one.fourcc);
    return twin?.info.name === format && twin.modifier === modifier && comesInSize(one, agreement);
  });
  const separate = agreement.sizes.length > 1;
  return fitting.find(({ fourcc }) => v4l2Format(fourcc)?.separate === separate) ?? fitting[0];
}

/** Whether the agreement's colours are only the first that everybody else takes. */
export function colorsUnstated(source: DumpedCamera, agreement: Agreement): boolean {
  const used = agreement.colorEncoding && formatUsed(source, agreement);
  return Boolean(
    used &&
      !layoutAt(used, agreement)?.colorEncoding &&
      !source.description.defaults?.colorEncoding,
  );
}

function cameraProvisos(source: DumpedCamera, agreement: Agreement): Proviso[] {
  const { description, sensor, converts } = source;
  const { current, defaults, mediaController } = description;
  const used = formatUsed(source, agreement);
  if (!used) return [];
  const listed = description.formats.find(({ fourcc }) => fourcc === used.fourcc) ?? used;
  const stated = layoutAt(source.probe ? used : listed, agreement);
  const size = sizeText(agreement);
  const isCurrent = current?.fourcc === used.fourcc && isSameSize(current, agreement);
  const provisos: Proviso[] = [];
  if (mediaController) {
    const picture = `${nameOf(used)} at ${size}`;
    const condition = sensor
      ? `gets ${picture} from its sensor (${sensor})`
      : `gets ${picture} from the pipeline before it`;
    provisos.push({ condition });
  } else if (!listed.sizes && !isCurrent && !stated) {
    provisos.push({ condition: `gives ${size}` });
  }
  const coded = !stated && codedSize(source, listed, agreement);
  if (coded && !converts && !(current && isSameSize(current, agreement))) {
    provisos.push({ condition: `pads ${size} to ${sizeText(coded)}, as a decoder does` });
  }
  const padding = !stated && !whyUnpadded(source) && paddingNeeded(agreement, coded || agreement);
  if (padding) provisos.push({ condition: padding });
  const chroma = stated && otherChroma(source, agreement);
  if (chroma) provisos.push({ condition: chroma });
  if (agreement.constraints.colorEncodings?.length === 1 && colorsUnstated(source, agreement)) {
    const colors = `${agreement.colorEncoding} ${agreement.colorRange}`;
    provisos.push({
      condition: `gives ${colors}`,
      caveat: `it is shown as ${colors}, and the paste does not say that those are the camera's colours`,
    });
  }
  const field = stated?.field ?? defaults?.field ?? 'progressive';
  if (field !== 'progressive') {
    provisos.push({
      condition: 'need not be deinterlaced',
      caveat: 'the picture is interlaced and a plane does not deinterlace, so motion shows combing',
    });
  }
  return provisos;
}

/** Constraints can pin only plane 0, and a driver may pad each further buffer in its own way. */
function otherChroma(
  { currentPlanes = [] }: DumpedCamera,
  agreement: Agreement,
): string | undefined {
  for (const [index, stated] of currentPlanes.entries()) {
    const [stride, size] = [agreement.planes?.[index]?.stride, agreement.sizes[index]];
    if (index === 0 || stride === undefined || size === undefined) continue;
    if (stride === stated.stride && size >= stated.size) continue;
    return `takes plane ${index} with stride ${stride} in ${size} bytes (it is set to stride ${stated.stride} in ${stated.size})`;
  }
  return undefined;
}

function paddingNeeded(agreement: Agreement, { width }: { width: number }): string | undefined {
  const info = formatInfo(agreement.format);
  const stride = agreement.planes?.[0]?.stride;
  if (
    !info ||
    stride === undefined ||
    agreement.chosen.some(({ copies, constraints }) => copies && constraints?.minWidth)
  ) {
    return undefined;
  }
  const { rowBytes } = planeExtent(info, 0, width, 1);
  return stride === rowBytes ? undefined : `can pad its rows from ${rowBytes} to ${stride} bytes`;
}

/** The planes that could show an agreement's buffers on a screen. */
export function planesTaking(
  { description }: DumpedDisplay,
  { format, modifier, width, height, colorEncoding, colorRange }: Agreement,
  options: DisplayOptions,
): DisplayPlane[] {
  const needs = driverNeeds(description, options);
  return planesFor(description, ['display']).filter((plane) => {
    const { maxWidth = width, maxHeight = height } = plane;
    const { colorEncodings, colorRanges } = planeColors(plane, needs);
    return (
      planeFormats(plane, description).get(format)?.includes(modifier) &&
      width <= maxWidth &&
      height <= maxHeight &&
      !(colorEncoding && colorEncodings?.includes(colorEncoding) === false) &&
      !(colorRange && colorRanges?.includes(colorRange) === false)
    );
  });
}

function displayProvisos(
  source: DumpedDisplay,
  agreement: Agreement,
  options: DisplayOptions,
): Proviso[] {
  const { description, crtcs, bare, hiddenModifiers, partial } = source;
  const able = planesTaking(source, agreement, options);
  const lit = crtcs.reduce((mask, crtc, bit) => (crtc?.active ? mask | (1 << bit) : mask), 0);
  const ready = able.filter(({ possibleCrtcs = ~0 }) => lit === 0 || possibleCrtcs & lit);
  const planes = ready.length > 0 ? ready : able;
  const [first] = planes;
  if (!first) return [];
  const provisos: Proviso[] = [];
  if (ready.length === 0) {
    const bit = crtcs.findIndex((_, index) => (first.possibleCrtcs ?? 0) & (1 << index));
    provisos.push({
      condition: `drives a screen from CRTC ${crtcs[bit]?.id ?? `number ${bit}`}, which plane ${first.id} serves and which is off`,
    });
  }
  if (source.connected === false) {
    provisos.push({ condition: 'gets a screen', caveat: 'no screen is connected' });
  }
  const untyped = planes.every(({ id }) => bare.includes(id));
  if (untyped) {
    provisos.push({
      condition: `can use plane ${first.id} for video, whose type is assumed`,
      caveat: `the paste lacks the properties of plane ${first.id}, so its type is assumed to be ${first.type}, and its layout linear`,
    });
  } else if (
    agreement.modifier === LINEAR &&
    planes.every(({ id }) => hiddenModifiers.includes(id))
  ) {
    provisos.push({
      condition: `takes ${agreement.format} as LINEAR`,
      caveat: 'the paste shows no modifiers, so the plane is assumed to take LINEAR',
    });
  }
  const needs = driverNeeds(description, options);
  if (agreement.colorEncoding && !planes.some((plane) => assuresColors(plane, needs))) {
    const some = first.colorEncodings ?? first.colorRanges;
    const lacks = untyped || partial ? 'the paste shows' : 'the plane has';
    provisos.push({
      condition: `shows ${agreement.format} as ${agreement.colorEncoding} ${agreement.colorRange}`,
      caveat: `${lacks} ${some ? 'only one of the two' : 'no'} colour properties, so the colours are not assured`,
    });
  }
  return provisos;
}
