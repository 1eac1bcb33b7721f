/** From what `v4l2-ctl` printed of a node to its description. */

import {
  type CameraFormat,
  comesInSize,
  type FrameSize,
  type FrameSizeRange,
  fourccText,
  sizeText,
} from '../../devices/v4l2/description.js';
import type { Reading } from '../dump.js';
import { defaultsOf, layoutsOf, visibleSize } from './current-format.js';
import { joined } from './paste.js';

export interface ParsedFormat {
  readonly fourcc: number;
  /** With its flags: `Motion-JPEG, compressed`. */
  readonly label: string | undefined;
  sizes?: (FrameSize | FrameSizeRange)[];
  frameRates?: Map<FrameSize, FrameSize & { rates: number[]; continuous?: boolean }>;
  /** Whether lines of its sizes are lost. */
  cut?: boolean;
  /** How many sizes came before the first mark for something left out. */
  sureSizes?: number;
}

interface Rectangle extends FrameSize {
  readonly left: number;
  readonly top: number;
}

export interface ParsedCurrent extends ParsedFormat, FrameSize {
  readonly fields: Partial<
    Record<'field' | 'stride' | 'size' | 'colorspace' | 'encoding' | 'range', string>
  >;
  readonly planes: { stride: number; size: number }[];
}

export interface ParsedCamera {
  readonly node: string | undefined;
  /** Whether it has the part that `--info` prints. */
  info?: boolean;
  driver?: string;
  /** The node's own, not those of the whole device. */
  capabilities?: number;
  /** The kinds of queue that headings named. */
  readonly queues: Set<string>;
  /** Whether a list of formats was asked for. Old versions print no more than that of an empty one. */
  enumerated?: boolean;
  /** Of the capture queue, as is `current`. */
  formats?: ParsedFormat[];
  current?: ParsedCurrent;
  frameRate?: number;
  compose?: Rectangle;
  crop?: Rectangle;
  sensor?: string;
  minBuffers?: number;
  /** Why formats may be missing from the list. */
  partial?: string;
  /** Whether the list stops at a cut, or at a mark for something left out. */
  openEnded?: boolean;
  readonly gaps: string[];
}

/** `V4L2_CAP_*`, each with its multi-planar twin. */
const CAN = {
  capture: 0x1001,
  output: 0x2002,
  convert: 0xc000,
  metadata: 0x880_0000,
  stream: 0x400_0000,
  mediaController: 0x2000_0000,
};

const FLAG = /^(?:compressed|emulated|continuous-bytestream|dyn-resolution|enc-cap|csc-|meta-)/;

export function finishCameras(allParsed: readonly ParsedCamera[]): Reading[] {
  const nodes: ParsedCamera[] = [];
  for (const parsed of allParsed) {
    const earlier = nodes.findLast((node) => isSame(node, parsed, node === nodes.at(-1)));
    if (!earlier) {
      nodes.push(parsed);
      continue;
    }
    const { formats, queues, gaps, node: _node, ...rest } = parsed;
    Object.assign(earlier, rest);
    if (!earlier.formats || formats?.some(({ sizes }) => sizes)) earlier.formats = formats;
    for (const queue of queues) earlier.queues.add(queue);
    earlier.gaps.push(...new Set(gaps));
  }
  return nodes.map(finishCamera);
}

/** People run the tool several times on one node: `--list-formats`, then `--list-formats-ext`. */
function isSame(earlier: ParsedCamera, later: ParsedCamera, adjacent: boolean): boolean {
  if (earlier.driver && later.driver && earlier.driver !== later.driver) return false;
  if (later.node !== undefined) return later.node === earlier.node;
  const codes = ({ formats }: ParsedCamera) => formats?.map(({ fourcc }) => fourcc).join();
  const sized = ({ formats }: ParsedCamera) => formats?.some(({ sizes }) => sizes);
  return (
    adjacent && !later.info && codes(earlier) === codes(later) && sized(earlier) !== sized(later)
  );
}

function finishCamera(parsed: ParsedCamera): Reading {
  const { node, driver, current, frameRate, sensor, minBuffers, capabilities } = parsed;
  const origin = {
    kind: 'camera',
    tool: 'v4l2-ctl',
    ...(node && { node }),
    ...(driver && { driver }),
  } as const;
  const problem = whyNoCamera(parsed);
  if (problem) return { ...origin, problem };

  const listed = parsed.formats ?? [];
  for (const format of listed) noteLostHeading(format, parsed);
  // libv4l2 makes these on the CPU, so no driver writes them into a dma-buf.
  const emulated = listed.filter(({ label }) => splitLabel(label).flags.includes('emulated'));
  const formats = listed.filter((format) => !emulated.includes(format));
  if (current && !listed.some(({ fourcc }) => fourcc === current.fourcc)) formats.push(current);
  const gaps = [...parsed.gaps];
  if (emulated.length > 0) {
    const codes = emulated.slice(0, 8).map(({ fourcc }) => fourccText(fourcc));
    gaps.push(`${codes.join(', ')}: emulated by libv4l2, and left out`);
  }
  const converts = ((capabilities ?? 0) & CAN.convert) !== 0;
  const visible = current && visibleSize(current, parsed, converts, gaps);
  const layouts = current && visible ? layoutsOf(current, visible) : [];
  const defaults = current && defaultsOf(current);
  const partial = whyPartial(parsed);
  const cutSizes = formats.filter(({ cut }) => cut).map(({ fourcc }) => fourcc);
  const described = formats.map((format) => {
    const finished = finishFormat(format);
    if (format.fourcc !== current?.fourcc) return finished;
    if (!comesInSize(finished, current)) {
      gaps.push(`it is set to ${sizeText(current)}, which the list lacks, so sizes may be missing`);
      cutSizes.push(current.fourcc);
      const size = { width: current.width, height: current.height };
      return { ...finished, sizes: [...(finished.sizes ?? []), size], layouts };
    }
    return { ...finished, ...(layouts.length > 0 && { layouts }) };
  });
  return {
    ...origin,
    gaps: [...(parsed.partial ? [parsed.partial] : []), ...gaps],
    listed: listed.length > 0,
    ...(partial && { partial }),
    ...(cutSizes.length > 0 && { cutSizes }),
    ...(current && current.planes.length > 1 && { currentPlanes: current.planes }),
    ...(capabilities !== undefined && { converts }),
    ...(sensor && { sensor }),
    description: {
      name: converts && driver ? driver : 'camera',
      queue: 'capture',
      formats: described,
      ...(current &&
        visible && {
          current: { fourcc: current.fourcc, ...visible, ...(frameRate && { frameRate }) },
        }),
      ...(defaults && Object.keys(defaults).length > 0 && { defaults }),
      ...((capabilities ?? 0) & CAN.mediaController && { mediaController: true }),
      ...(minBuffers && { minBuffers }),
      ...(capabilities !== undefined && !(capabilities & CAN.stream) && { importsDmabuf: false }),
    },
  };
}

/** Webcams do list a size twice, but at much the same rate. A far slower one suggests another format. */
function noteLostHeading(format: ParsedFormat, camera: ParsedCamera): void {
  const fastest = new Map<string, number>();
  const repeats = format.sizes?.some((size) => {
    const rates = 'width' in size && format.frameRates?.get(size)?.rates;
    if (!rates) return false;
    const earlier = fastest.get(sizeText(size));
    fastest.set(sizeText(size), Math.max(...rates));
    return earlier !== undefined && earlier > 1.5 * Math.max(...rates);
  });
  if (!repeats) return;
  camera.partial ??= `a size of ${fourccText(format.fourcc)} repeats at a slower rate, as if a heading were lost`;
}

function whyPartial({
  formats = [],
  current,
  partial,
  openEnded,
}: ParsedCamera): string | undefined {
  if (formats.length === 0) return 'only the current format was pasted';
  if (openEnded) return partial ?? 'the end of the list of formats is left out';
  if (!current || formats.some(({ fourcc }) => fourcc === current.fourcc)) return partial;
  return partial ?? `the list lacks ${fourccText(current.fourcc)}, which it is set to`;
}

function whyNoCamera(parsed: ParsedCamera): string | undefined {
  const { capabilities, queues, formats, current, enumerated } = parsed;
  const captures =
    capabilities === undefined
      ? Boolean(formats ?? current) || queues.size === 0 || queues.has('VideoCapture')
      : (capabilities & (CAN.capture | CAN.convert)) !== 0;
  const instead = "dump the camera's video node (`v4l2-ctl --list-devices` lists them)";
  if (!captures) {
    if ((capabilities ?? 0) & CAN.metadata || queues.has('Metadata')) {
      return `it is a metadata node, which gives no pictures; ${instead}`;
    }
    const output = (capabilities ?? 0) & CAN.output || queues.has('VideoOutput');
    return `it ${output ? 'shows only an output queue, which takes pictures in' : 'captures no video'}; ${instead}`;
  }
  if (formats?.length || current) return undefined;
  if (!formats && queues.has('VideoOutput'))
    return 'it shows only an output queue, which takes pictures in; add the output of `v4l2-ctl --list-formats-ext`';
  if (formats ?? enumerated)
    return `its list of formats is empty, as that of a metadata node is; ${instead}`;
  return 'it shows no formats; add the output of `v4l2-ctl --list-formats-ext`';
}

/** A line break may have put a space into a flag. */
function splitLabel(label = ''): { words: string; flags: string[] } {
  const parts = label.split(',');
  const first = parts.findIndex((part, index) => index > 0 && FLAG.test(joined(part)));
  const flags = first < 0 ? [] : parts.splice(first);
  return { words: parts.join().trim(), flags: flags.map((flag) => joined(flag)) };
}

function finishFormat({ fourcc, label, sizes, frameRates }: ParsedFormat): CameraFormat {
  const { words, flags } = splitLabel(label);
  return {
    fourcc,
    ...(words && { label: words }),
    // A current format is printed without flags, so their absence proves nothing.
    ...(flags.includes('compressed') && { compressed: true }),
    ...(sizes && { sizes }),
    ...(frameRates && {
      frameRates: Array.from(frameRates.values(), (entry) => ({
        ...entry,
        rates: [...new Set(entry.rates)].sort((a, b) => b - a),
      })),
    }),
  };
}
