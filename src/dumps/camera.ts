/** From what `v4l2-ctl` printed of a node to its description. */

import {
  type CameraFormat,
  type CameraLayout,
  drmFormatOf,
  type FrameSize,
  type FrameSizeRange,
  fourccText,
} from '../devices/v4l2/description.js';
import { colorsOf, pictureFor } from '../devices/v4l2/picture.js';
import { planeExtent } from '../negotiation/index.js';
import type { Reading } from './dump.js';
import { joined } from './paste.js';

export interface FormatDraft {
  readonly fourcc: number;
  /** With its flags: `Motion-JPEG, compressed`. */
  readonly label: string | undefined;
  sizes?: (FrameSize | FrameSizeRange)[];
}

interface CurrentDraft extends FormatDraft, FrameSize {
  readonly fields: Partial<Record<'stride' | 'size' | 'colorspace' | 'encoding' | 'range', string>>;
}

export interface CameraDraft {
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
  formats?: FormatDraft[];
  current?: CurrentDraft;
  minBuffers?: number;
  readonly gaps: string[];
}

/** `V4L2_CAP_*`, each with its multi-planar twin. */
const CAN = {
  capture: 0x1001,
  output: 0x2002,
  convert: 0xc000,
  metadata: 0x880_0000,
  stream: 0x400_0000,
};

const FLAG = /^(?:compressed|emulated|continuous-bytestream|dyn-resolution|enc-cap|csc-|meta-)/;

/** The numbers of videodev2.h behind the tool's words. Any other word acts as 0, the default. */
const COLORSPACES: Numbers = { SMPTE240M: 2, 'Rec.709': 3, JPEG: 7, 'BT.2020': 10, 'DCI-P3': 12 };
const ENCODINGS: Numbers = {
  'ITU-R601': 1,
  'Rec.709': 2,
  xvYCC601: 3,
  xvYCC709: 4,
  'BT.2020': 6,
  SMPTE240M: 8,
};
const QUANTIZATIONS: Numbers = { Full: 1, Limited: 2 };

type Numbers = Readonly<Record<string, number>>;

export function finishCameras(drafts: readonly CameraDraft[]): Reading[] {
  const nodes: CameraDraft[] = [];
  for (const draft of drafts) {
    const earlier = nodes.findLast((node) => isSame(node, draft, node === nodes.at(-1)));
    if (!earlier) {
      nodes.push(draft);
      continue;
    }
    const { formats, queues, gaps, node: _node, ...rest } = draft;
    Object.assign(earlier, rest);
    if (!earlier.formats || formats?.some(({ sizes }) => sizes)) earlier.formats = formats;
    for (const queue of queues) earlier.queues.add(queue);
    earlier.gaps.push(...new Set(gaps));
  }
  return nodes.map(finishCamera);
}

/** People run the tool several times on one node: `--list-formats`, then `--list-formats-ext`. */
function isSame(earlier: CameraDraft, later: CameraDraft, adjacent: boolean): boolean {
  if (earlier.driver && later.driver && earlier.driver !== later.driver) return false;
  if (later.node !== undefined) return later.node === earlier.node;
  const codes = ({ formats }: CameraDraft) => formats?.map(({ fourcc }) => fourcc).join();
  const sized = ({ formats }: CameraDraft) => formats?.some(({ sizes }) => sizes);
  return (
    adjacent && !later.info && codes(earlier) === codes(later) && sized(earlier) !== sized(later)
  );
}

function finishCamera(draft: CameraDraft): Reading {
  const { node, driver, current, minBuffers, capabilities } = draft;
  const origin = {
    kind: 'camera',
    tool: 'v4l2-ctl',
    ...(node && { node }),
    ...(driver && { driver }),
  } as const;
  const problem = whyNoCamera(draft);
  if (problem) return { ...origin, problem };

  const listed = draft.formats ?? [];
  // libv4l2 makes these on the CPU, so no driver writes them into a dma-buf.
  const emulated = listed.filter(({ label }) => splitLabel(label).flags.includes('emulated'));
  const formats = listed.filter((format) => !emulated.includes(format));
  if (current && !listed.some(({ fourcc }) => fourcc === current.fourcc)) formats.push(current);
  const gaps = [...draft.gaps];
  if (emulated.length > 0) {
    const codes = emulated.slice(0, 8).map(({ fourcc }) => fourccText(fourcc));
    gaps.push(`${codes.join(', ')}: emulated by libv4l2, and left out`);
  }
  const layout = current && layoutOf(current);
  const converts = ((capabilities ?? 0) & CAN.convert) !== 0;
  return {
    ...origin,
    gaps,
    listed: listed.length > 0,
    description: {
      name: converts && driver ? driver : 'camera',
      queue: 'capture',
      formats: formats.map((format) => ({
        ...finishFormat(format),
        ...(layout && format.fourcc === current.fourcc && { layouts: [layout] }),
      })),
      ...(current && {
        current: { fourcc: current.fourcc, width: current.width, height: current.height },
      }),
      ...(minBuffers && { minBuffers }),
      ...(capabilities !== undefined && !(capabilities & CAN.stream) && { importsDmabuf: false }),
    },
  };
}

function whyNoCamera(draft: CameraDraft): string | undefined {
  const { capabilities, queues, formats, current, enumerated } = draft;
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

function finishFormat({ fourcc, label, sizes }: FormatDraft): CameraFormat {
  const { words, flags } = splitLabel(label);
  return {
    fourcc,
    ...(words && { label: words }),
    // A current format is printed without flags, so their absence proves nothing.
    ...(flags.includes('compressed') && { compressed: true }),
    ...(sizes && { sizes }),
  };
}

/** Nothing, if the numbers are too small to be true: some drivers leave them 0 until they stream. */
function layoutOf({ fourcc, width, height, fields }: CurrentDraft): CameraLayout | undefined {
  const info = drmFormatOf(fourcc);
  const [stride, size] = [Number(fields.stride), Number(fields.size)];
  if (!info || !stride || stride < planeExtent(info, 0, width, height).rowBytes) return undefined;
  if (!(size >= stride * height && size < 2 ** 32)) return undefined;
  const { colorspace, encoding, range } = fields;
  if (colorspace === undefined || !encoding || !range) return { width, height, stride, size };
  const colors = colorsOf({
    ...pictureFor(fourcc, { width, height }),
    colorspace: COLORSPACES[colorspace] ?? 0,
    encoding: ENCODINGS[encoding] ?? 0,
    quantization: QUANTIZATIONS[range] ?? 0,
  });
  return { width, height, stride, size, ...colors };
}
