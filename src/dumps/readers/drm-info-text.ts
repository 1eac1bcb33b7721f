/** Reads the tree that `drm_info` prints. */
import { PLANE_TYPES } from '../../devices/kms/objects.js';
import type { Reading } from '../dump.js';
import { maskOf } from './crtcs.js';
import {
  addModifier,
  finishDisplay,
  newDisplay,
  newPlane,
  type ParsedDisplay,
  type ParsedPlane,
} from './display.js';
import { append, checkCount, joined, type Paste } from './paste.js';

const PROPERTY =
  /"([\w -]{1,32})"(?:\([a-z,]{1,24}\))?:(?=enum|bitmask|s?range|blob|object)(?:(?:enum|bitmask)\{([^{}"]{0,1000})\}=(Overlay|Primary|Cursor)?|range\[\d{1,10},([\d ]{1,11})\]=(\d))?/;

/** A fourcc is four printable characters. No modifier is in that range: its top byte is a vendor. */
const isFourcc = (value: bigint) => value >= 0x2020_2020n && value <= 0xffff_ffffn;

export function readDrmInfoText(paste: Paste): Reading[] {
  const tree = new Tree(paste);
  paste.scan(
    [
      [/Node:(\/dev\/dri\/(?:card|renderD)\d{1,3})/, ([, node]) => (tree.startNode().node = node)],
      [/Driver:([\w .-]{1,32})\(.{0,128}?\)version\d/, ([, name]) => tree.setDriver(joined(name))],
      [/DRM_CAP_PRIME=(\d)/, ([, bits]) => (tree.display.prime = Number(bits))],
      [/DRM_CAP_PRIMEnotsupported/, () => (tree.display.prime = 0)],
      [/DRM_CAP_ADDFB2_MODIFIERS(=1|=0|not)/, ([, is]) => (tree.display.modifiers = is === '=1')],
      [/(Width|Height):\[([\d ]{1,11}),([\d ]{1,11})\]/, (found) => tree.setLimits(found)],
      [
        /Type:([\w-]{1,16}?)\W{0,64}Status:(connected|disconnected|unknown)/,
        (found) => tree.addConnector(found),
      ],
      [
        /Encoders:\{([\d,]{1,128})\}/,
        ([, list = '']) => tree.setEncoders(list.split(',').map(Number)),
      ],
      [/Encoder(\d{1,3})\W{0,64}ObjectID:/, ([, index]) => tree.startEncoder(Number(index))],
      [/CRTC(\d{1,2})\W{0,64}ObjectID:(\d{1,10})/, (found) => tree.startCrtc(found)],
      [/Plane(\d{1,3})\W{0,64}ObjectID:(\d{1,10})/, (found) => tree.startPlane(found)],
      [
        /CRTC[sS]:\{([\d,]{1,128})\}/,
        ([, list = '']) => tree.setCrtcs(list.split(',').map(Number)),
      ],
      [/Formats:/, () => tree.startFormats()],
      [PROPERTY, (found) => tree.startProperty(found)],
      [/\((0x[\da-fA-F ]{1,18})\)/, (found) => tree.addValue(found)],
    ],
    () => tree.elide(),
  );
  tree.endNode();
  return tree.displays.map((display) => finishDisplay('drm_info', display));
}

class Tree {
  readonly displays: ParsedDisplay[] = [];
  readonly #paste: Paste;
  #plane: ParsedPlane | undefined;
  #encoder: number | undefined;
  #nextIndex = 0;
  /** The list that values go to: the plane's formats, a property, or none. */
  #list: string | undefined;
  #modifier: bigint | undefined;
  /** At each depth, from the plane down, whether the latest entry is drawn as the last one. */
  #branches: (boolean | undefined)[] = [];

  constructor(paste: Paste) {
    this.#paste = paste;
  }

  get display(): ParsedDisplay {
    return this.displays.at(-1) ?? this.startNode();
  }

  startNode(): ParsedDisplay {
    this.endNode();
    return append(this.displays, newDisplay(), 'devices');
  }

  endNode(): void {
    const plane = this.#plane;
    const unfinished = this.#branches.slice(1).includes(false) || this.#branches.length === 1;
    const display = this.displays.at(-1);
    if (plane && display) {
      const { planes, gaps, modifiers } = display;
      // A plane without any property was trimmed on purpose, and its formats still count.
      const bare = !plane.type && !plane.modifiers;
      if (this.#branches[0] === undefined) {
        gaps.push(`without its tree, the paste does not show that it ends with plane ${plane.id}`);
        if (!bare && !plane.modifiers && planes.some((other) => other.modifiers)) {
          plane.damage = 'is cut short';
        }
        if (bare) display.partial ??= `the paste ends inside plane ${plane.id}`;
      } else if (unfinished) {
        const pastModifiers = plane.modifiers ? this.#list !== 'IN_FORMATS' : modifiers === false;
        if (!pastModifiers && !bare) plane.damage = 'is cut short';
        display.partial ??= `the paste ends inside plane ${plane.id}, so what follows is missing`;
      } else if (!this.#branches[0]) {
        display.partial ??= `the planes after plane ${plane.id} are missing`;
      }
    }
    [this.#plane, this.#encoder, this.#list, this.#nextIndex] = [
      undefined,
      undefined,
      undefined,
      0,
    ];
  }

  elide(): void {
    const display = this.displays.at(-1);
    if (!display) return;
    if (this.#plane) display.partial ??= `lines of plane ${this.#plane.id} are left out`;
    else if (display.wiring.encoders.size === 0) display.wiring.cut = true;
  }

  setDriver(name: string): void {
    const { driver, planes } = this.display;
    (driver || planes.length > 0 ? this.startNode() : this.display).driver = name;
  }

  setLimits([, side, min, max]: RegExpExecArray): void {
    const { display } = this;
    display.limits = {
      ...display.limits,
      [`min${side}`]: Number(joined(min)),
      [`max${side}`]: Number(joined(max)),
    };
  }

  addConnector([, type = '', status]: RegExpExecArray): void {
    const { connectors } = this.display.wiring;
    const number = connectors.filter(({ name }) => name.startsWith(`${type}-`)).length + 1;
    const connected = status === 'unknown' ? undefined : status === 'connected';
    append(connectors, { name: `${type}-${number}`, connected, encoders: [] }, 'connectors');
  }

  setEncoders(indices: readonly number[]): void {
    const encoders = this.displays.at(-1)?.wiring.connectors.at(-1)?.encoders;
    if (encoders?.length === 0) encoders.push(...indices);
  }

  startEncoder(index: number): void {
    this.#encoder = index;
  }

  startCrtc(found: RegExpExecArray): void {
    const [, index = 0, id] = found.map(Number);
    checkCount(index + 1, 'CRTCs');
    this.display.wiring.crtcs[index] = { id };
  }

  startPlane(found: RegExpExecArray): void {
    const [, index = 0, id = 0] = found.map(Number);
    if (index < this.#nextIndex) this.startNode();
    if (index > this.#nextIndex) this.display.partial ??= `planes before plane ${id} are missing`;
    this.#plane = append(this.display.planes, newPlane(id), 'planes');
    [this.#nextIndex, this.#list] = [index + 1, undefined];
    this.#noteBranch(0, found);
  }

  setCrtcs(indices: readonly number[]): void {
    if (this.#plane) this.#plane.crtcs ??= maskOf(indices);
    else if (this.#encoder !== undefined) {
      this.display.wiring.encoders.set(this.#encoder, maskOf(indices));
    }
    this.#encoder = undefined;
  }

  startFormats(): void {
    this.#list = this.#plane?.fourccs.length === 0 ? 'formats' : undefined;
  }

  startProperty(found: RegExpExecArray): void {
    const [, name = '', choices, type, most, value] = found;
    const plane = this.#plane;
    const crtc = this.displays.at(-1)?.wiring.crtcs.at(-1);
    if (!plane && crtc && name === 'ACTIVE' && value) crtc.active = value === '1';
    if (!plane) return;
    if (name === 'IN_FORMATS' ? plane.modifiers : type && plane.type) {
      plane.damage = 'runs into another plane';
    }
    [this.#list, this.#modifier] = [name, undefined];
    if (name === 'IN_FORMATS') plane.modifiers = new Map();
    if (name === 'type') plane.type = PLANE_TYPES.find((word) => word === type?.toLowerCase());
    if (choices !== undefined) plane.choices.set(name, joined(choices));
    if (most && name.startsWith('INPUT_')) plane.maxima.set(name, Number(joined(most)));
    this.#noteBranch(1, found);
    // Its entries are still to come.
    if (name === 'IN_FORMATS' && this.#branches[1] !== undefined) this.#branches.push(false);
  }

  addValue(found: RegExpExecArray): void {
    const plane = this.#plane;
    if (!plane || joined(found[1]) === '0x') return;
    const value = BigInt.asUintN(64, BigInt(joined(found[1])));
    if (this.#list === 'formats' && isFourcc(value))
      append(plane.fourccs, Number(value), 'formats');
    if (this.#list !== 'IN_FORMATS') return;
    if (!isFourcc(value)) this.#modifier = value;
    else if (this.#modifier === undefined) plane.damage = 'has a damaged IN_FORMATS';
    else addModifier(plane, Number(value), this.#modifier);
    this.#noteBranch(isFourcc(value) ? 3 : 2, found);
    if (!isFourcc(value) && this.#branches[2]) this.#branches.push(false);
  }

  #noteBranch(depth: number, found: RegExpExecArray): void {
    const line = this.#paste.before(found);
    const [corner, fork] = [line.lastIndexOf('└'), line.lastIndexOf('├')];
    const last = corner === fork ? undefined : corner > fork;
    this.#branches = [...this.#branches.slice(0, depth), last];
  }
}
