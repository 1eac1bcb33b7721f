/** Reads what `v4l2-ctl` prints of a node: its driver, its list of formats and its current format. */

import type { FrameSize, FrameSizeRange } from '../devices/v4l2/description.js';
import { fourccOf } from '../negotiation/formats.js';
import { type CameraDraft, type FormatDraft, finishCameras } from './camera.js';
import type { Reading } from './dump.js';
import { append, endOf, joined, type Paste } from './paste.js';

const CODE = /'([^']{0,5}?)(-BE)?'/.source;
/** A label may have brackets of its own: `(Y/CbCr 4:2:0 (N-C), compressed)`. */
const LABEL = /(\((?:[^()']|\([^()']{0,40}\)){0,160}\))?/.source;
const QUEUE = /(Video(?:Capture|Output|Overlay)|Metadata|SDR|VBI|Sliced)/.source;
const SIZE = /(\d{1,10})x(\d{1,10})/.source;

const ENTRY = new RegExp(`\\[(\\d{1,4})\\]:${CODE}${LABEL}`);
/** Until version 1.16, an entry took four lines. */
const OLD_ENTRY = new RegExp(
  `Index:(\\d{1,4})Type:(\\w{1,32}?)PixelFormat:${CODE}(\\([a-z,]{1,32}\\))?(Name:)?`,
);

/** The fields of a current format. Where a colour says what `Default` maps to, that is taken. */
const FIELDS = {
  stride: /BytesperLine:(\d{1,10})/,
  size: /SizeImage:(\d{1,10})/,
  colorspace: /Colorspace:(SMPTE240M|Rec\.709|JPEG|BT\.2020|DCI-P3|)/,
  encoding:
    /Encoding:(?:Default\(mapsto)?(ITU-R601|xvYCC601|Rec\.709|xvYCC709|BT\.2020|SMPTE240M|Default)/,
  range: /Quantization:(?:Default\(mapsto)?(Full|Limited|Default)/,
} as const;

export function readV4l2Ctl(paste: Paste): Reading[] {
  const nodes = new Nodes(paste);
  paste.scan([
    [/v4l2-ctl(?=-)/, (found) => nodes.command(paste.after(found))],
    [/\/dev\/video\d{1,3}/, (found) => nodes.mention(found)],
    [/DriverInfo[^:]{0,24}:(?:Drivername:)?/, (found) => nodes.startInfo(found)],
    [/DeviceCaps:(0x[\da-fA-F]{8})/, ([, caps]) => nodes.setCapabilities(Number(caps))],
    [/ioctl:VIDIOC_ENUM_FMT/, () => nodes.startList()],
    [new RegExp(`Type:${QUEUE}`), ([, queue]) => nodes.setQueue(queue)],
    [ENTRY, (found) => nodes.addEntry(found)],
    [OLD_ENTRY, (found) => nodes.addOldEntry(found)],
    [new RegExp(`Size:Discrete${SIZE}`), (found) => nodes.addDiscrete(found)],
    [
      new RegExp(`Size:(?:Stepwise|Continuous)${SIZE}-${SIZE}(?:withstep(\\d{1,5})/(\\d{1,5}))?`),
      (found) => nodes.addRange(found),
    ],
    [/Size:(?:Discrete|Stepwise|Continuous)/, () => nodes.skipSize()],
    [new RegExp(`Format${QUEUE}\\w{0,24}:`), ([, queue]) => nodes.startFormat(queue)],
    [
      new RegExp(`Width/Height:(\\d{1,10})/(\\d{1,10})PixelFormat:${CODE}${LABEL}`),
      (found) => nodes.setFormat(found),
    ],
    ...Object.entries(FIELDS).map(
      ([field, pattern]) =>
        [pattern, ([, value]: RegExpExecArray) => nodes.setField(field, value)] as const,
    ),
    [
      /min_number_of_capture_buffers[^=]{0,40}(?:=[^=]{1,24}){0,5}?value=(\d{1,2})/,
      ([, count]) => nodes.setMinBuffers(Number(count)),
    ],
  ]);
  return finishCameras(nodes.drafts);
}

/** Sorts what is found into nodes. Only a new path, or a part that repeats, shows where one ends. */
class Nodes {
  readonly drafts: CameraDraft[] = [];
  readonly #paste: Paste;
  /** The paths named since the last part. More than one is a listing, and says nothing. */
  #paths = new Set<string>();
  /** The queue of the list or format that is being read. Without a heading, it is taken to capture. */
  #capture = true;
  #nextIndex: number | undefined;
  #format: FormatDraft | undefined;
  #fields: Record<string, string | undefined> | undefined;
  #intervals = false;

  constructor(paste: Paste) {
    this.#paste = paste;
  }

  command(options: string): void {
    const [, device = '0'] = /(?:^|\s)(?:-d ?|--device[= ])(\S{1,128})/.exec(options) ?? [];
    const path = /^\d+$/.test(device) ? `/dev/video${device}` : device;
    this.#paths = new Set(path.startsWith('/dev/') ? [path] : []);
  }

  mention([path]: RegExpExecArray): void {
    if (this.#paths.size < 2) this.#paths.add(path);
  }

  startInfo(found: RegExpExecArray): void {
    if (!found[0].endsWith('name:') && !found[0].includes('libv4l2')) return;
    // The media controller's part has the same heading, and follows the node's own.
    if (this.#paste.text.endsWith('Media', found.index)) return;
    const node = this.#node((draft) => draft.info === true);
    node.info = true;
    node.driver = /^\s*(\S{1,32}(?: \S{1,16}){0,2}?)\s*(?:$|Card type)/.exec(
      this.#paste.after(found),
    )?.[1];
    this.#leavePart();
  }

  setCapabilities(capabilities: number): void {
    this.#node((draft) => draft.capabilities !== undefined).capabilities = capabilities;
  }

  startList(): void {
    this.#leavePart();
    this.#node(() => false).enumerated = true;
  }

  setQueue(queue: string | undefined): void {
    this.#leavePart();
    this.#capture = queue === 'VideoCapture';
    const node = this.#node((draft) => this.#capture && draft.formats !== undefined);
    node.queues.add(queue ?? '');
    if (this.#capture) [node.formats, this.#nextIndex] = [[], 0];
  }

  addEntry(found: RegExpExecArray): void {
    const [, index, code, bigEndian, label] = found;
    this.#add(Number(index), fourccIn(code, bigEndian), label && this.#labelOf(found));
  }

  addOldEntry(found: RegExpExecArray): void {
    const [, index, queue = '', code, bigEndian, flags = '', named] = found;
    this.#capture = queue.startsWith('VideoCapture');
    if (!this.#capture) this.#node(() => false).queues.add(queue);
    const name = named ? this.#paste.after(found).trim().slice(0, 32) : '';
    this.#add(
      Number(index),
      fourccIn(code, bigEndian),
      [name, ...(flags.match(/\w+/g) ?? [])].join(', '),
    );
  }

  addDiscrete(found: RegExpExecArray): void {
    const [, width = 0, height = 0] = found.map(Number);
    const timed = this.#paste.text.startsWith('Interval', endOf(found));
    // With nothing after it, the height may have lost digits.
    if (this.#paste.stopsAt(found) && this.#intervals) return this.skipSize();
    if (this.#paste.stopsAt(found))
      this.#gap(`the paste stops at ${width}x${height}, perhaps in the middle of it`);
    this.#intervals ||= timed;
    this.#addSize({ width, height });
  }

  addRange(found: RegExpExecArray): void {
    if (found[0].includes('Stepwise') ? !found[5] : this.#paste.stopsAt(found)) {
      this.#gap('the last range of sizes may be cut short');
    }
    const [, minWidth = 0, minHeight = 0, maxWidth = 0, maxHeight = 0] = found.map(Number);
    const [stepWidth, stepHeight] = [Number(found[5] ?? 1), Number(found[6] ?? 1)];
    if (minWidth > maxWidth || minHeight > maxHeight) return this.skipSize();
    this.#addSize({ minWidth, maxWidth, stepWidth, minHeight, maxHeight, stepHeight });
  }

  skipSize(): void {
    if (this.#format) this.#format.sizes ??= [];
    this.#gap('a size that is cut or damaged is left out');
  }

  startFormat(queue: string | undefined): void {
    this.#leavePart();
    this.#capture = queue === 'VideoCapture';
    this.#node((draft) => this.#capture && draft.current !== undefined).queues.add(queue ?? '');
  }

  setFormat(found: RegExpExecArray): void {
    if (!this.#capture) return;
    const [, width, height, code, bigEndian, label] = found;
    this.#fields = {};
    this.#node((draft) => draft.current !== undefined).current = {
      fourcc: fourccIn(code, bigEndian),
      label: label && this.#labelOf(found),
      width: Number(width),
      height: Number(height),
      fields: this.#fields,
    };
  }

  /** Only the first counts: later strides and sizes are those of further planes. */
  setField(field: string, value: string | undefined): void {
    if (this.#fields) this.#fields[field] ??= value;
  }

  setMinBuffers(count: number): void {
    const node = this.drafts.at(-1);
    if (node) node.minBuffers = count;
  }

  #add(index: number, fourcc: number, label: string | undefined): void {
    this.#format = undefined;
    if (!this.#capture) return;
    const restarts = index < (this.#nextIndex ?? Number.POSITIVE_INFINITY);
    const node = this.#node((draft) => restarts && draft.formats !== undefined);
    node.formats ??= [];
    const expected = node.formats.length > 0 ? this.#nextIndex : 0;
    if (index !== expected) node.gaps.push(`formats before [${index}] are missing from the list`);
    this.#format = append(node.formats, { fourcc, label }, 'formats');
    this.#nextIndex = index + 1;
  }

  #addSize(size: FrameSize | FrameSizeRange): void {
    if (this.#format) append((this.#format.sizes ??= []), size, 'sizes');
  }

  #gap(gap: string): void {
    if (this.#format) this.drafts.at(-1)?.gaps.push(gap);
  }

  #labelOf(found: RegExpExecArray): string {
    const text = this.#paste.original(found);
    return text.slice(text.indexOf('(', text.lastIndexOf("'")) + 1, -1).replace(/\s+/g, ' ');
  }

  #leavePart(): void {
    [this.#capture, this.#format, this.#fields, this.#nextIndex] = [
      true,
      undefined,
      undefined,
      undefined,
    ];
  }

  /** The node that a part belongs to. `repeats` tells whether a node has such a part already. */
  #node(repeats: (draft: CameraDraft) => boolean): CameraDraft {
    const [path] = this.#paths.size === 1 ? this.#paths : [];
    this.#paths.clear();
    const last = this.drafts.at(-1);
    const moved = path !== undefined && path !== last?.node;
    if (last && !moved && !repeats(last)) return last;
    return append(this.drafts, { node: path, queues: new Set(), gaps: [] }, 'devices');
  }
}

function fourccIn(code: string | undefined, bigEndian: string | undefined): number {
  return fourccOf(joined(code).slice(0, 4)) + (bigEndian ? 2 ** 31 : 0);
}
