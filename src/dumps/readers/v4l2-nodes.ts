import { type FrameSize, type FrameSizeRange, fourccText } from '../../devices/v4l2/description.js';
import { fourccOf, v4l2Format } from '../../negotiation/formats.js';
import type { ParsedCamera, ParsedFormat } from './camera.js';
import { append, endOf, joined, type Paste } from './paste.js';

/** What people write for the codes of compressed formats. */
const CODECS = new Map(
  Object.entries({ MJPG: 'MJPG', MJPEG: 'MJPG', JPEG: 'JPEG', H264: 'H264', HEVC: 'HEVC' }),
);
/** An I2C device's entity ends in its bus and address. Old versions print nothing else of it. */
const I2C_NAME = / \d+-00[\da-f]{2}$/;

/** Sorts what is found into nodes. Only a new path, or a part that repeats, shows where one ends. */
export class Nodes {
  readonly allParsed: ParsedCamera[] = [];
  readonly #paste: Paste;
  /** The paths named since the last part. More than one is a listing, and says nothing. */
  #paths = new Set<string>();
  /** The queue of the list or format that is being read. Without a heading, it is taken to capture. */
  #capture = true;
  #nextIndex: number | undefined;
  #format: ParsedFormat | undefined;
  #fields: Record<string, string | undefined> | undefined;
  #intervals = false;
  /** The size that intervals belong to. */
  #size: FrameSize | undefined;
  /** Where the latest size ended, unless a format has begun since. */
  #sizeEnd: number | undefined;
  #listStart = 0;
  /** Where a size without the tool's own words would have to start, to belong to the list. */
  #retypedAt: number | undefined;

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
    const node = this.#node((parsed) => parsed.info === true);
    node.info = true;
    node.driver = /^\s*(\S{1,32}(?: \S{1,16}){0,2}?)\s*(?:$|Card type)/.exec(
      this.#paste.after(found),
    )?.[1];
    this.#leavePart();
  }

  setCapabilities(capabilities: number): void {
    this.#node((parsed) => parsed.capabilities !== undefined).capabilities = capabilities;
  }

  startList(): void {
    this.#leavePart();
    this.#node(() => false).enumerated = true;
  }

  setQueue(queue: string | undefined): void {
    this.#leavePart();
    this.#capture = queue === 'VideoCapture';
    const node = this.#node((parsed) => this.#capture && parsed.formats !== undefined);
    node.queues.add(queue ?? '');
    if (this.#capture) [node.formats, this.#nextIndex] = [[], 0];
  }

  addEntry(found: RegExpExecArray): void {
    const [, index, code, bigEndian, label] = found;
    this.#add(Number(index), fourccIn(code, bigEndian), label && this.#labelOf(found));
    this.#retypedAt = endOf(found);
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
      this.#cutSizes(`the paste stops at ${width}x${height}, perhaps in the middle of it`);
    this.#intervals ||= timed;
    this.#addSize({ width, height }, found);
  }

  /** Such as `640x480` alone. It counts only right after an entry, or after another of its kind. */
  addRetypedSize(found: RegExpExecArray): void {
    const gap = found.index - (this.#retypedAt ?? Number.NEGATIVE_INFINITY);
    if (!this.#format || gap > 1) return;
    this.#addSize({ width: Number(found[1]), height: Number(found[2]) }, found);
    this.#retypedAt = endOf(found);
  }

  /** One rate, or the two ends of a range. */
  addRates(found: RegExpExecArray): void {
    const ends = found.slice(1);
    const [format, size] = [this.#format, this.#size];
    const rates = ends.map((end) => Number(joined(end))).filter((rate) => rate > 0);
    if (!format || !size || rates.length === 0) return;
    format.frameRates ??= new Map();
    const entry = format.frameRates.get(size) ?? { ...size, rates: [] };
    format.frameRates.set(size, entry);
    for (const rate of rates) append(entry.rates, rate, 'rates');
    if (found.index === this.#retypedAt) this.#retypedAt = endOf(found);
    if (ends.length > 1) entry.continuous = true;
  }

  addRange(found: RegExpExecArray): void {
    if (found[0].includes('Stepwise') ? !found[5] : this.#paste.stopsAt(found)) {
      this.#cutSizes('the last range of sizes may be cut short');
    }
    const [, minWidth = 0, minHeight = 0, maxWidth = 0, maxHeight = 0] = found.map(Number);
    const [stepWidth, stepHeight] = [Number(found[5] ?? 1), Number(found[6] ?? 1)];
    if (minWidth > maxWidth || minHeight > maxHeight) return this.skipSize();
    this.#addSize({ minWidth, maxWidth, stepWidth, minHeight, maxHeight, stepHeight }, found);
  }

  skipSize(): void {
    if (this.#format) this.#format.sizes ??= [];
    this.#size = undefined;
    this.#cutSizes('a size that is cut or damaged is left out');
  }

  /** If a later entry follows on by its number, only sizes were left out. */
  elide(): void {
    const node = this.allParsed.at(-1);
    if (!node || !this.#format) return;
    this.#format.cut = true;
    this.#format.sureSizes ??= this.#format.sizes?.length ?? 0;
    this.#size = undefined;
    node.openEnded = true;
  }

  startFormat(queue: string | undefined): void {
    this.#leavePart();
    this.#capture = queue === 'VideoCapture';
    this.#node((parsed) => this.#capture && parsed.current !== undefined).queues.add(queue ?? '');
  }

  setFormat(found: RegExpExecArray): void {
    if (!this.#capture) return;
    const [, width, height, code, bigEndian, label] = found;
    this.#fields = {};
    this.#node((parsed) => parsed.current !== undefined).current = {
      fourcc: fourccIn(code, bigEndian),
      label: label && this.#labelOf(found),
      width: Number(width),
      height: Number(height),
      fields: this.#fields,
      planes: [],
    };
  }

  addPlane([, stride, size]: RegExpExecArray): void {
    this.setField('stride', stride);
    this.setField('size', size);
    const planes = this.#fields && this.allParsed.at(-1)?.current?.planes;
    if (planes) append(planes, { stride: Number(stride), size: Number(size) }, 'planes');
  }

  /** Only the first counts: later strides and sizes are those of further planes. */
  setField(field: string, value: string | undefined): void {
    if (this.#fields) this.#fields[field] ??= value;
  }

  startParameters(queue: string | undefined): void {
    this.#leavePart();
    this.#capture = queue === 'VideoCapture';
  }

  setFrameRate(rate: number): void {
    const node = this.allParsed.at(-1);
    if (node && this.#capture && rate > 0) node.frameRate ??= rate;
  }

  setRectangle([, target, ...numbers]: RegExpExecArray): void {
    const [left = 0, top = 0, width = 0, height = 0] = numbers.map(Number);
    const node = this.allParsed.at(-1);
    if (node) node[target === 'compose' ? 'compose' : 'crop'] ??= { left, top, width, height };
  }

  addLink(found: RegExpExecArray): void {
    const node = this.allParsed.at(-1);
    const name = this.#paste.original(found).split("'")[1]?.replace(/\s+/g, ' ') ?? '';
    const isSensor = found[1] ? found[1] === '(CameraSensor)' : I2C_NAME.test(name);
    if (node && isSensor) node.sensor ??= name;
  }

  setMinBuffers(count: number): void {
    const node = this.allParsed.at(-1);
    if (node) node.minBuffers = count;
  }

  /** An entry whose heading was retyped has no number. */
  #add(index: number | undefined, fourcc: number, label: string | undefined): void {
    const earlier = this.#format;
    [this.#format, this.#size, this.#sizeEnd] = [undefined, undefined, undefined];
    if (!this.#capture) return;
    const restarts =
      index === undefined ? !earlier : index < (this.#nextIndex ?? Number.POSITIVE_INFINITY);
    const node = this.#node((parsed) => restarts && (parsed.formats?.length ?? 0) > 0);
    node.formats ??= [];
    const expected = node.formats.length > 0 ? this.#nextIndex : 0;
    node.openEnded = false;
    if (index !== expected) {
      // What was left out held a heading, so the sizes after it may be another format's.
      if (index !== undefined && earlier?.sureSizes !== undefined)
        earlier.sizes?.splice(earlier.sureSizes);
      node.partial ??=
        index === undefined
          ? `the heading of ${fourccText(fourcc)} was retyped, so formats may be missing`
          : `formats before [${index}] are missing from the list`;
    }
    this.#format = append(node.formats, { fourcc, label }, 'formats');
    this.#nextIndex = (index ?? expected ?? 0) + 1;
  }

  #addSize(size: FrameSize | FrameSizeRange, found: RegExpExecArray): void {
    const start = this.#format ? this.#sizeEnd : this.#listStart;
    const fourcc =
      start === undefined ? undefined : fourccNamedIn(this.#paste.between(start, found));
    if (fourcc !== undefined) this.#add(undefined, fourcc, undefined);
    this.#sizeEnd = this.#listStart = endOf(found);
    this.#size = 'width' in size ? size : undefined;
    if (this.#format) append((this.#format.sizes ??= []), size, 'sizes');
  }

  #cutSizes(gap: string): void {
    const node = this.allParsed.at(-1);
    if (!node || !this.#format) return;
    this.#format.cut = true;
    node.gaps.push(gap);
    node.openEnded = true;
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
  #node(repeats: (parsed: ParsedCamera) => boolean): ParsedCamera {
    const [path] = this.#paths.size === 1 ? this.#paths : [];
    this.#paths.clear();
    const last = this.allParsed.at(-1);
    const moved = path !== undefined && path !== last?.node;
    if (last && !moved && !repeats(last)) return last;
    return append(this.allParsed, { node: path, queues: new Set(), gaps: [] }, 'devices');
  }
}

/** The format that a retyped heading names, such as `YUYV:` or `Pixel Format 'MJPG'`. */
function fourccNamedIn(text: string): number | undefined {
  const quoted = /['"](\w[\w ]{3})['"]/.exec(text)?.[1];
  if (quoted && /[A-Z]/.test(quoted)) return fourccOf(quoted);
  const codes = (text.match(/\b\w{4,5}\b/g) ?? []).map((word) => word.toUpperCase());
  const code = codes.findLast(
    (word) => CODECS.has(word) || (word.length === 4 && v4l2Format(fourccOf(word))),
  );
  return code === undefined ? undefined : fourccOf(CODECS.get(code) ?? code);
}

function fourccIn(code: string | undefined, bigEndian: string | undefined): number {
  return fourccOf(joined(code).slice(0, 4)) + (bigEndian ? 2 ** 31 : 0);
}
