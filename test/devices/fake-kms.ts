// The drm addon over a display driver that exists only here. It accepts what the real one accepts,
// and `seen` draws what that one would then send to the screen, right or wrong.
import { constants, fstatSync, openSync, readSync, writeSync } from 'node:fs';
import { blit } from '../../src/buffers/pixels/blit.js';
import { createPixels } from '../../src/buffers/pixels/image.js';
import { ENCODING_NAMES, RANGE_NAMES } from '../../src/devices/kms/description.js';
import { COMMIT } from '../../src/devices/kms/ioctls.js';
import { formatInfo } from '../../src/negotiation/index.js';
import { OwnedFd } from '../../src/sys/fd.js';
import { createSealedMemfd } from '../../src/sys/memfd.js';

/** A framebuffer with its plane's colours, as the hardware is told them. */
export interface Scan {
  format: string;
  width: number;
  height: number;
  planes: { offset: number; stride: number; handle: number }[];
  colorEncoding?: string;
  colorRange?: string;
  exporter: string;
  bytes: Buffer;
}

export interface Driver {
  readonly name: string;
  /** Of the primary plane, and of the overlay if there is one. */
  readonly formats: readonly string[][];
  readonly colorProperties?: boolean;
  /** Whether the overlay does. A primary plane covers the screen exactly. */
  readonly scales?: boolean;
  readonly dumbAlign?: number;
  refuses?(scan: Scan): boolean;
  /** What the hardware makes of it. `lit` is what the primary plane had when the CRTC came on. */
  reads?(scan: Scan, lit: Scan): Partial<Scan>;
}

const [CRTC, CONNECTOR, PRIMARY] = [1, 2, 10];
const RECTS = ['SRC', 'CRTC'].flatMap((it) => ['X', 'Y', 'W', 'H'].map((side) => `${it}_${side}`));
const COLORS = { COLOR_ENCODING: ENCODING_NAMES, COLOR_RANGE: RANGE_NAMES };
const PROPERTIES = [
  'ACTIVE',
  'MODE_ID',
  'CRTC_ID',
  'FB_ID',
  'type',
  ...RECTS,
  ...Object.keys(COLORS),
];

type State = Record<number, Record<string, number>>;

const failure = (code: string) => Object.assign(new Error(code), { code });

/** The exporter of each memfd that stands for a dma-buf, by inode. */
export const exporters = new Map<number, string>();

export function fakeDmabuf(exporter: string, size: number): OwnedFd {
  const fd = createSealedMemfd('fake dma-buf', size);
  exporters.set(fstatSync(fd.raw).ino, exporter);
  return fd;
}

export class FakeKms implements Disposable {
  /** The monitor's one mode, or nothing while the cable is out. */
  monitor: { width: number; height: number } | undefined;
  master = false;
  /** How often the CRTC has come on. */
  modeSets = 0;
  readonly #driver: Driver;
  readonly #memory: OwnedFd[] = [];
  readonly #framebuffers: Omit<Scan, 'bytes'>[] = [];
  readonly #blobs: Buffer[] = [];
  #state: State = { [CRTC]: { ACTIVE: 0, MODE_ID: 0 }, [CONNECTOR]: { CRTC_ID: 0 } };
  #lit: Scan | undefined;

  constructor(driver: Driver, monitor: FakeKms['monitor']) {
    this.#driver = driver;
    this.monitor = monitor;
    const colors = driver.colorProperties ? Object.keys(COLORS) : [];
    for (const plane of this.#planes) {
      const zeroes = ['CRTC_ID', 'FB_ID', ...RECTS, ...colors].map((name) => [name, 0]);
      this.#state[plane] = { ...Object.fromEntries(zeroes), type: Number(plane === PRIMARY) };
    }
  }

  /** In XRGB8888. Throws while the screen is off. */
  seen() {
    if (!this.#state[CRTC]!.ACTIVE) throw new Error('the screen is off');
    const screen = createPixels({ ...this.#size(this.#state), format: 'XRGB8888' });
    for (const plane of this.#planes.filter((id) => this.#state[id]!.FB_ID)) {
      const told = this.#scan(this.#state, plane);
      const { bytes, planes, ...layout } = { ...told, ...this.#driver.reads?.(told, this.#lit!) };
      // Hardware that is told the wrong layout reads on into whatever follows.
      const memory = Buffer.concat([bytes], 4 * bytes.length);
      const rows = planes.map(({ offset, stride }) => ({ bytes: memory.subarray(offset), stride }));
      blit({ layout, planes: rows } as never, screen, rectsOf(this.#state[plane]!));
    }
    return screen;
  }

  [Symbol.dispose](): void {
    for (const fd of this.#memory) fd[Symbol.dispose]();
  }

  drmDriverName = () => this.#driver.name;
  drmCapability = () => 3;
  drmEnableClientCapability = () => true;
  drmHasMaster = () => this.master;
  drmTakeMaster = () => void (this.master = true);
  drmReleaseMaster = () => void (this.master = false);
  drmEmptyLease = () => openSync('/dev/null', constants.O_RDWR);
  kmsResources = () => ({
    crtcs: [CRTC],
    connectors: [CONNECTOR],
    planes: this.#planes,
    maxWidth: 4096,
    maxHeight: 4096,
  });
  kmsCountsVblanks = () => true;
  kmsBlob = (_, id) => this.#blobs[id - 1];
  kmsCreateBlob = (_, bytes) => this.#blobs.push(bytes);
  kmsDestroyBlob = () => {};
  kmsRemoveFramebuffer = () => {};
  gemClose = () => {};
  gemImport = (_, raw) =>
    this.#memory.findIndex((fd) => fstatSync(fd.raw).ino === fstatSync(raw).ino) + 1 ||
    this.#memory.push(OwnedFd.duplicate({ raw }));
  gemExport = (_, handle) => openSync(`/proc/self/fd/${this.#memory[handle - 1]!.raw}`, 'r+');

  gemCreateDumb = (_, width, height) => {
    const { dumbAlign = 1 } = this.#driver;
    const pitch = Math.ceil((4 * width) / dumbAlign) * dumbAlign;
    return { pitch, handle: this.#memory.push(fakeDmabuf('drm', pitch * height)) };
  };

  kmsPlane = (_, id) => ({
    possibleCrtcs: 1,
    fourccs: this.#driver.formats[id - PRIMARY]!.map((name) => formatInfo(name)!.fourcc),
  });

  kmsConnector = () => {
    const mode = Buffer.alloc(68);
    const { width = 0, height = 0 } = this.monitor ?? {};
    mode.writeUInt32LE(width * height, 0);
    for (const at of [0, 6]) {
      mode.writeUInt16LE(width, 4 + at);
      mode.writeUInt16LE(height, 14 + at);
    }
    const connected = this.monitor !== undefined;
    return {
      type: 'HDMI-A',
      number: 1,
      connected,
      possibleCrtcs: 1,
      modes: connected ? [mode] : [],
    };
  };

  kmsProperties = (_, object) =>
    Object.entries(this.#state[object]!).map(([name, value]) => ({
      id: PROPERTIES.indexOf(name),
      name,
      value: BigInt(value),
      immutable: name === 'type',
      choices: Object.fromEntries(
        Object.values(COLORS[name] ?? {}).map((it, at) => [it, BigInt(at)]),
      ),
    }));

  kmsAddFramebuffer = (_, width, height, fourcc, planes) => {
    const exporter = exporters.get(fstatSync(this.#memory[planes[0].handle - 1]!.raw).ino)!;
    const framebuffer = { format: formatInfo(fourcc)!.name, width, height, planes, exporter };
    if (this.#driver.refuses?.(framebuffer as Scan)) throw failure('EINVAL');
    return this.#framebuffers.push(framebuffer);
  };

  kmsCommit = (fd, triples, flags, serial) => {
    if (!this.master) throw failure('EACCES');
    const next = structuredClone(this.#state);
    for (let at = 0; at < triples.length; at += 3) {
      next[Number(triples[at])]![PROPERTIES[Number(triples[at + 1])]!] = Number(triples[at + 2]);
    }
    const lights = (state: State) => JSON.stringify(state[CRTC]!.ACTIVE && this.#size(state));
    const modeSet = lights(next) !== lights(this.#state);
    if (modeSet && !(flags & COMMIT.modeset)) throw failure('EINVAL');
    if (flags & COMMIT.event && !modeSet && !next[CRTC]!.ACTIVE) throw failure('EINVAL');
    if (!this.#planes.every((plane) => this.#fits(next, plane))) throw failure('ERANGE');
    if (flags & COMMIT.testOnly) return -1;

    this.#state = next;
    if (modeSet && next[CRTC]!.ACTIVE) {
      this.modeSets++;
      this.#lit = this.#scan(next, PRIMARY);
    }
    if (flags & COMMIT.event) writeSync(fd, Uint32Array.of(2, 32, serial, 0, 0, 0, 0, 0));
    return -1;
  };

  get #planes(): number[] {
    return this.#driver.formats.map((_, index) => PRIMARY + index);
  }

  #size(state: State) {
    const mode = this.#blobs[state[CRTC]!.MODE_ID! - 1]!;
    return { width: mode.readUInt16LE(4), height: mode.readUInt16LE(14) };
  }

  #fits(state: State, plane: number): boolean {
    if (!state[plane]!.FB_ID) return true;
    const { source, destination } = rectsOf(state[plane]!);
    const same = (a, b) => a.width === b.width && a.height === b.height;
    if (plane !== PRIMARY) return this.#driver.scales || same(source, destination);
    return same(source, destination) && same(destination, this.#size(state));
  }

  #scan(state: State, plane: number): Scan {
    const { FB_ID, COLOR_ENCODING, COLOR_RANGE } = state[plane]!;
    const framebuffer = this.#framebuffers[FB_ID! - 1]!;
    const { raw } = this.#memory[framebuffer.planes[0]!.handle - 1]!;
    const bytes = Buffer.alloc(fstatSync(raw).size);
    readSync(raw, bytes, 0, bytes.length, 0);
    const colorEncoding = Object.keys(ENCODING_NAMES)[COLOR_ENCODING!];
    return {
      ...framebuffer,
      bytes,
      colorEncoding,
      colorRange: Object.keys(RANGE_NAMES)[COLOR_RANGE!],
    };
  }
}

function rectsOf(plane: Record<string, number>) {
  const [source, destination] = [0x1_0000, 1].map((unit, index) => {
    const [x, y, width, height] = RECTS.slice(4 * index).map((name) => plane[name]! / unit);
    return { x: x!, y: y!, width: width!, height: height! };
  });
  return { source: source!, destination: destination! };
}
