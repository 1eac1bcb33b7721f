/** What an answer rests on, sorted by how far it can be trusted. */

import { reachesScreen } from '../../devices/kms/description.js';
import { driverNeeds } from '../../devices/kms/needs.js';
import type { DisplayOptions } from '../../devices/kms/participant.js';
import {
  type CameraFormat,
  comesInSize,
  fourccText,
  layoutAt,
  sizeText,
} from '../../devices/v4l2/description.js';
import { isUnknown, nameOf } from '../../devices/v4l2/shortfall.js';
import {
  type Agreement,
  type Constraints,
  formatInfo,
  LINEAR,
  modifierName,
  type Participant,
  type Request,
} from '../../negotiation/index.js';
import type { DumpedCamera, DumpedCompositor, DumpedDisplay } from '../dump.js';
import { VIDEO_FORMATS } from './attempt.js';
import { formatUsed, planesTaking, provisosOf } from './provisos.js';
import { cameraAt, type Source, whyUnpadded } from './source.js';
import { ratesText } from './verdict.js';

export interface Facts {
  /** From the dump, or from the device. */
  readonly read: string[];
  readonly driverTable: string[];
  readonly configuration: string[];
  readonly unknown: string[];
  /** Among the unknown, what this very agreement leans on. Each completes "only if it ...". */
  readonly conditions: string[];
}

export interface Context extends DisplayOptions {
  readonly request: Request;
  /** The other parties. */
  readonly others: readonly Participant[];
  readonly agreement: Agreement | undefined;
}

const MOST_LISTED = 64;

const FIELDS = {
  progressive: undefined,
  'top-first': 'interlaced, top field first',
  'bottom-first': 'interlaced, bottom field first',
  sequential: 'the two fields lie one above the other',
  alternate: 'each buffer holds one field',
};

export function factsOf(source: Source, context: Context): Facts {
  const { agreement } = context;
  const provisos = agreement ? provisosOf(source, agreement, context) : [];
  const facts: Facts = {
    read: [],
    driverTable: [],
    configuration: [],
    unknown: [...source.gaps],
    conditions: provisos.map(({ condition }) => condition),
  };
  if (source.kind === 'camera') addCamera(facts, source, context);
  else if (source.kind === 'display') addDisplay(facts, source, context);
  else addCompositor(facts, source);
  return facts;
}

function addCamera(facts: Facts, source: DumpedCamera, context: Context): void {
  const { read, unknown } = facts;
  const { request, agreement } = context;
  const { formats, current, defaults, mediaController } = cameraAt(source, request);
  const codes = (some: readonly CameraFormat[]) => few(some.map(nameOf));
  if (source.listed) read.push(`formats: ${codes(formats)}`);
  else unknown.push('its other formats and its sizes: add `v4l2-ctl --list-formats-ext`');
  if (formats.some(isUnknown)) read.push(`unknown to wlalloc: ${codes(formats.filter(isUnknown))}`);

  const sized = formats.filter(({ sizes }) => sizes);
  const fitting = sized.filter((format) => comesInSize(format, request));
  if (sized.length > 0 && fitting.length < sized.length) {
    read.push(`listed at ${sizeText(request)}: ${codes(fitting) || 'none'}`);
  }
  if (current) read.push(currentText(source, current));
  const field = FIELDS[defaults?.field ?? 'progressive'];
  if (field) read.push(field);
  const colors = [defaults?.colorEncoding, defaults?.colorRange].filter(Boolean).join(' ');
  if (colors) read.push(`colours: ${colors}`);
  if (mediaController) read.push('I/O MC: a pipeline decides which of its formats can stream');
  if (source.sensor) read.push(`linked straight to the sensor ${source.sensor}`);

  const used = agreement && formatUsed(source, agreement);
  const listed = source.description.formats.find(({ fourcc }) => fourcc === used?.fourcc);
  const known = source.probe ? used : listed;
  const stated = known && layoutAt(known, request);
  if (used && !used.sizes && facts.conditions.includes(`gives ${sizeText(request)}`)) {
    const cure = source.listed && !source.probe ? ': add `v4l2-ctl --list-formats-ext`' : '';
    unknown.push(`whether it gives ${sizeText(request)}, which is taken on trust${cure}`);
  }
  const padding = facts.conditions.find((condition) => condition.startsWith('can pad'));
  if (source.probe && (stated || !used)) {
    read.push('strides and colours, as the driver grants them');
  } else if (whyUnpadded(source)) {
    facts.driverTable.push(`rows cannot be padded (${whyUnpadded(source)})`);
  } else if (stated) {
    unknown.push(`whether it takes a stride other than ${stated.stride}; it is taken not to`);
  } else if (padding) {
    unknown.push(`whether it ${padding}; USB webcams cannot`);
  } else if (agreement?.modifier === LINEAR) {
    unknown.push('its stride and rows: they are taken to need no padding');
  }
  if (agreement?.colorEncoding && !stated?.colorRange && !defaults?.colorRange) {
    const what = defaults?.colorEncoding
      ? `its range, which is taken to be ${agreement.colorRange}`
      : 'its colours, which the plane must be set to';
    const asks = source.tool === 'v4l2-ctl' && !current;
    unknown.push(what + (asks ? ': add `v4l2-ctl --get-fmt-video`' : ''));
  }
  unknown.push(
    source.probe
      ? 'whether it needs contiguous memory'
      : 'whether it imports dma-bufs (nearly all do) and needs them contiguous',
  );
}

function currentText(
  { description: { formats } }: DumpedCamera,
  current: NonNullable<DumpedCamera['description']['current']>,
): string {
  const format = formats.find(({ fourcc }) => fourcc === current.fourcc);
  const layout = format && layoutAt(format, current);
  const parts = [
    `set to ${sizeText(current)} ${format ? nameOf(format) : fourccText(current.fourcc)}`,
    layout?.coded && `padded to ${sizeText(layout.coded)}`,
    layout && `stride ${layout.stride}, ${layout.size} bytes`,
    current.frameRate && ratesText([current.frameRate]),
  ];
  return parts.filter(Boolean).join(', ');
}

function addDisplay(facts: Facts, source: DumpedDisplay, context: Context): void {
  const { read, unknown } = facts;
  const { description: display, driver, bare, probed } = source;
  const { planes, maxWidth, maxHeight, primeImport } = display;
  const count = (type: string) => planes.filter((plane) => plane.type === type).length;
  const idsOf = (some: typeof planes) =>
    few(
      some.map(({ id }) => String(id)),
      8,
    );
  const cursors = count('cursor') > 0 ? `, and ${count('cursor')} cursor (not for video)` : '';
  const kinds = `${count('primary')} primary, ${count('overlay')} overlay${cursors}`;
  if (bare.length === 0) read.push(`planes: ${kinds}`);
  else
    unknown.push(
      `the properties of planes ${few(bare.map(String), 8)}, so their types are assumed: ${kinds}`,
    );

  const video = planes.filter(({ type }) => type !== 'cursor');
  const names = video.flatMap(({ formats }) => formats.map(({ format }) => format));
  read.push(`formats: ${codesOf(names) || 'none that wlalloc knows'}`);
  const strange = names.filter((name) => !formatInfo(name));
  if (strange.length > 0) read.push(`formats unknown to wlalloc: ${few(strange)}`);
  const dark = video.filter((plane) => !reachesScreen(plane, display));
  if (dark.length > 0) read.push(`planes that serve no connected screen: ${idsOf(dark)}`);
  const limited = video.filter((plane) => plane.maxWidth ?? plane.maxHeight);
  const limitOf = (plane: (typeof planes)[number]) =>
    `${plane.maxWidth ?? 'any'}x${plane.maxHeight ?? 'any'}`;
  for (const limit of [...new Set(limited.map(limitOf))].slice(0, 4)) {
    read.push(
      `planes that read at most ${limit}: ${idsOf(limited.filter((plane) => limitOf(plane) === limit))}`,
    );
  }
  if (context.agreement) {
    const { format, modifier } = context.agreement;
    const able = planesTaking(source, context.agreement, context);
    read.push(`planes that take ${format} ${modifierName(modifier)}: ${idsOf(able)}`);
    if (able.every(({ id, type }) => type === 'primary' && !bare.includes(id))) {
      unknown.push(
        'whether a primary plane takes a picture that does not fill the screen; many do not',
      );
    }
  }
  if (maxWidth && maxHeight) read.push(`buffers of at most ${maxWidth}x${maxHeight}`);
  else if (limited.length === 0) unknown.push('its size limits');
  if (primeImport === undefined) unknown.push('whether it imports dma-bufs (nearly all do)');
  else read.push(primeImport ? 'it imports dma-bufs' : 'it imports no dma-bufs');
  if (source.connected === false) read.push('no screen is connected');
  if (video.some(({ formats }) => formats.some(({ modifiers }) => !modifiers))) {
    unknown.push('the modifiers of planes that list none: they are taken to be LINEAR');
  }

  const needs = driverNeeds(
    display,
    context,
    context.others.length > 0 ? context.others : undefined,
  );
  facts.driverTable.push(...needs.facts.map(({ says, source: where }) => `${says} (${where})`));
  facts.configuration.push(...constraintWords(needs.fromConfiguration));
  if (probed?.strideAlign && probed.strideAlign !== needs.constraints.strideAlign) {
    read.push(`strideAlign ${probed.strideAlign}, found by trial`);
  }
  const placed = needs.constraints.contiguous !== undefined || needs.constraints.allocators;
  const open = [
    ...((probed?.strideAlign ?? needs.constraints.strideAlign) ? [] : ['its stride alignment']),
    ...(placed ? [] : ['whether it needs contiguous memory']),
  ];
  if (open.length > 0) unknown.push(open.join(', and '));
  if (!driver) unknown.push('its driver, so the driver table cannot help; `drm_info` names it');
  unknown.push('its limits on scaling and bandwidth');
}

function addCompositor(
  { read, unknown }: Facts,
  { description, unknownFormats }: DumpedCompositor,
): void {
  const { shm, tranches } = description;
  const formatsOf = (some: typeof tranches) =>
    codesOf(some.flatMap(({ formats }) => [...formats.keys()])) || 'none';
  const scanout = tranches.filter((tranche) => tranche.scanout);
  read.push(
    `for scanout: ${formatsOf(scanout)}`,
    `linux-dmabuf: ${formatsOf(tranches)}`,
    `wl_shm: ${codesOf([...shm]) || 'none'}`,
  );
  if (unknownFormats.length > 0) read.push(`formats unknown to wlalloc: ${few(unknownFormats)}`);
  if (tranches.length === 0) return;
  if (scanout.length === 0) {
    unknown.push(
      'what its planes take: compositors tell only a surface that may get one; use `drm_info`',
    );
  }
  const lists = tranches.flatMap(({ formats }) => [...formats.values()]);
  if (!lists.some((modifiers) => modifiers.has(LINEAR))) {
    unknown.push(
      'whether it takes LINEAR, which it does not list; with the implicit modifier alone, most do',
    );
  }
  unknown.push('its stride alignment, and whether it needs contiguous memory');
}

/** The codes of the known formats among `names`, those for video first. */
function codesOf(names: readonly string[]): string {
  const present = new Set(names);
  return few(
    VIDEO_FORMATS.filter((name) => present.has(name)).map((name) => formatInfo(name)?.code ?? name),
  );
}

function constraintWords(constraints: Constraints): string[] {
  const words = Object.entries(constraints).map(([field, value]) =>
    value === true ? field : `${field} ${String(value)}`,
  );
  return words.length > 0 ? [words.join(', ')] : [];
}

function few(items: readonly string[], most = MOST_LISTED): string {
  const distinct = [...new Set(items)];
  const rest = distinct.length > most ? [`and ${distinct.length - most} more`] : [];
  return [...distinct.slice(0, most), ...rest].join(' ');
}
