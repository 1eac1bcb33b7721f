/** What an answer rests on, sorted by how far it can be trusted. */

import { planeFormats } from '../devices/kms/description.js';
import { driverNeeds } from '../devices/kms/needs.js';
import { type DisplayOptions, displaySupport } from '../devices/kms/participant.js';
import { drmFormatOf, fourccText, offersSize, sizeText } from '../devices/v4l2/description.js';
import {
  type Agreement,
  type Constraints,
  formatInfo,
  LINEAR,
  modifierName,
  type Participant,
  planeExtent,
  type Request,
} from '../negotiation/index.js';
import { constraintsIn, type Source, whyUnpadded } from './source.js';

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
  readonly party: Participant;
  readonly agreement: Agreement | undefined;
}

type Of<Kind> = Source & { readonly kind: Kind };

const MOST_LISTED = 40;

export function factsOf(source: Source, context: Context): Facts {
  const facts: Facts = {
    read: [],
    driverTable: [],
    configuration: [],
    unknown: [...source.gaps],
    conditions: [],
  };
  if (source.kind === 'camera') addCamera(facts, source, context);
  else if (source.kind === 'display') addDisplay(facts, source, context);
  else addCompositor(facts, source);
  return facts;
}

function addCamera(facts: Facts, source: Of<'camera'>, context: Context): void {
  const { read, unknown } = facts;
  const { request, agreement } = context;
  const { formats, current } = source.description;
  const codes = (some: typeof formats) => few(some.map(({ fourcc }) => fourccText(fourcc)));
  if (source.listed) read.push(`formats: ${codes(formats)}`);
  else unknown.push('its other formats and its sizes: add `v4l2-ctl --list-formats-ext`');

  const sized = formats.filter(({ sizes }) => sizes);
  const fitting = sized.filter((format) => offersSize(format, request));
  if (sized.length > 0 && fitting.length < formats.length) {
    read.push(`listed at ${sizeText(request)}: ${codes(fitting) || 'none'}`);
  }
  const used = formats.filter(({ fourcc }) => drmFormatOf(fourcc)?.name === agreement?.format);
  const isCurrent =
    current &&
    sizeText(current) === sizeText(request) &&
    used.some(({ fourcc }) => fourcc === current.fourcc);
  if (
    !source.live &&
    used.length > 0 &&
    !isCurrent &&
    !used.some((format) => fitting.includes(format))
  ) {
    const cure = source.listed ? ': add `v4l2-ctl --list-formats-ext`' : '';
    unknown.push(`whether it gives ${sizeText(request)}, which is taken on trust${cure}`);
    facts.conditions.push(`gives ${sizeText(request)}`);
  }
  const [layout] = formats.flatMap(({ layouts }) => layouts ?? []);
  if (current) {
    const memory = layout ? `, stride ${layout.stride}, ${layout.size} bytes` : '';
    read.push(`set to ${sizeText(current)} ${fourccText(current.fourcc)}${memory}`);
  }
  if (source.live) {
    read.push('strides and colours, as the driver grants them');
  } else if (whyUnpadded(source)) {
    facts.driverTable.push(`rows cannot be padded (${whyUnpadded(source)})`);
  } else if (layout && sizeText(layout) === sizeText(request)) {
    unknown.push(`whether it takes a stride other than ${layout.stride}; it is taken not to`);
  } else {
    const padding = paddingNeeded(agreement);
    if (padding) facts.conditions.push(padding);
    unknown.push(
      padding
        ? `whether it ${padding}; USB webcams cannot`
        : 'its stride: rows are taken to need no padding',
    );
  }
  if (!source.live && agreement?.colorEncoding && !(isCurrent && layout?.colorEncoding)) {
    unknown.push(
      `its colours: they are taken to be ${agreement.colorEncoding} ${agreement.colorRange}`,
    );
  }
  unknown.push(
    source.live
      ? 'whether it needs contiguous memory'
      : 'whether it imports dma-bufs (nearly all do) and needs them contiguous',
  );
}

function paddingNeeded(agreement: Agreement | undefined): string | undefined {
  const info = agreement && formatInfo(agreement.format);
  const stride = agreement?.planes?.[0]?.stride;
  if (!info || stride === undefined) return undefined;
  const { rowBytes } = planeExtent(info, 0, agreement.width, agreement.height);
  if (stride === rowBytes) return undefined;
  return `can pad its rows from ${rowBytes} to ${stride} bytes`;
}

function addDisplay(facts: Facts, source: Of<'display'>, context: Context): void {
  const { read, unknown } = facts;
  const { description: display, driver } = source;
  const { planes, maxWidth, maxHeight, primeImport } = display;
  const count = (type: string) => planes.filter((plane) => plane.type === type).length;
  const cursors = count('cursor') > 0 ? `, and ${count('cursor')} cursor (not for video)` : '';
  read.push(`planes: ${count('primary')} primary, ${count('overlay')} overlay${cursors}`);
  const names = displaySupport(display).formats;
  read.push(
    `formats: ${few(names.map((name) => formatInfo(name)?.code ?? name)) || 'none that wlalloc knows'}`,
  );

  const video = planes.filter(({ type }) => type !== 'cursor');
  if (context.agreement) {
    const { format, modifier } = context.agreement;
    const able = video.filter((plane) =>
      planeFormats(plane, display).get(format)?.includes(modifier),
    );
    const ids = few(
      able.map(({ id }) => String(id)),
      8,
    );
    read.push(`planes that take ${format} ${modifierName(modifier)}: ${ids}`);
  }
  if (maxWidth && maxHeight) read.push(`buffers of at most ${maxWidth}x${maxHeight}`);
  else unknown.push('its size limits');
  if (primeImport === undefined) unknown.push('whether it imports dma-bufs (nearly all do)');
  else read.push(primeImport ? 'it imports dma-bufs' : 'it imports no dma-bufs');
  if (source.connected === false) read.push('no screen is connected');
  if (video.some(({ formats }) => formats.some(({ modifiers }) => !modifiers))) {
    unknown.push('the modifiers of planes without IN_FORMATS: they are taken to be LINEAR');
  }

  const needs = driverNeeds(display, context);
  facts.driverTable.push(...needs.facts.map(({ says, source }) => `${says} (${source})`));
  facts.configuration.push(...termsOf(needs.fromConfiguration));
  const probed = constraintsIn(context.party).find(
    ({ strideAlign }) => strideAlign && strideAlign !== needs.constraints.strideAlign,
  );
  if (probed) read.push(`strideAlign ${probed.strideAlign}, found by trial`);
  const open = [
    ...((probed ?? needs.constraints.strideAlign) ? [] : ['its stride alignment']),
    ...(needs.constraints.contiguous === undefined ? ['whether it needs contiguous memory'] : []),
  ];
  if (open.length > 0) unknown.push(open.join(', and '));
  if (!driver) unknown.push('its driver, so the driver table cannot help; `drm_info` names it');
  unknown.push('its limits on scaling and bandwidth');
}

function addCompositor({ read, unknown }: Facts, { description }: Of<'compositor'>): void {
  const { shm, tranches } = description;
  const codes = (names: Iterable<string>) =>
    few([...names].map((name) => formatInfo(name)?.code ?? name)) || 'none';
  const formatsOf = (some: typeof tranches) => some.flatMap(({ formats }) => [...formats.keys()]);
  const scanout = tranches.filter((tranche) => tranche.scanout);
  read.push(
    `for scanout: ${codes(formatsOf(scanout))}`,
    `linux-dmabuf: ${codes(formatsOf(tranches))}`,
    `wl_shm: ${codes(shm)}`,
  );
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

function termsOf(constraints: Constraints): string[] {
  const terms = Object.entries(constraints).map(([field, value]) =>
    value === true ? field : `${field} ${String(value)}`,
  );
  return terms.length > 0 ? [terms.join(', ')] : [];
}

function few(items: readonly string[], most = MOST_LISTED): string {
  const distinct = [...new Set(items)];
  const rest = distinct.length > most ? [`and ${distinct.length - most} more`] : [];
  return [...distinct.slice(0, most), ...rest].join(' ');
}
