/** Reads `modetest` and `modetest -p`. Neither prints capabilities or size limits. */

import { PLANE_TYPES, parseInFormats } from '../devices/kms/objects.js';
import { fourccOf } from '../negotiation/formats.js';
import { LINEAR } from '../negotiation/index.js';
import {
  addModifier,
  type DisplayDraft,
  finishDisplay,
  newPlane,
  type PlaneDraft,
} from './display.js';
import type { Reading } from './dump.js';
import { append, endOf, joined, type Paste } from './paste.js';

/** Old versions lack the last column, the possible CRTCs. */
const PLANE_ROW =
  /(\d{1,10}) \d{1,10} \d{1,10} \d{1,10},\d{1,10} \d{1,10},\d{1,10} \d{1,10}(?: (0x[\da-f ]{8,9}))?(?=formats:)/;
const FORMAT_LIST = /formats:[^:]{0,8192}?(?:props:|nopropertiesfound)/;
const CHOICES = /(rotation|COLOR_ENCODING|COLOR_RANGE):flags:[a-z]{1,32}:([^:]{0,1000})value:/;
const IN_FORMATS = /IN_FORMATS:flags:[a-z]{1,32}:(?:value:([\da-f ]{0,65536}))?/;
/** The kernel's only codes of fewer than four characters. */
const SHORT_CODE = /^[CDR]\d{1,2}$/;
const MOST_DECODED = 1 << 17;
const BLOB_HEADER_BYTES = 24;
const BLOB_ENTRY_BYTES = 24;

export function readModetest(paste: Paste): Reading[] {
  const displays: DisplayDraft[] = [];
  let plane: PlaneDraft | undefined;
  /** The plane whose blob was trimmed, so that only the lines decoded from it are left. */
  let undecoded: PlaneDraft | undefined;
  let named: Pick<DisplayDraft, 'node' | 'driver'> = {};
  let open = false;

  const close = (whole = false) => {
    const display = displays.at(-1);
    if (display && plane && !whole) {
      if (!plane.modifiers && display.planes.some((other) => other.modifiers)) {
        plane.damage ??= 'is cut short';
      }
      display.gaps.push(
        `modetest marks no end, so plane ${plane.id} is taken to be whole and last`,
      );
    }
    [plane, undecoded, open] = [undefined, undefined, false];
  };
  const current = () => {
    const last = displays.at(-1);
    if (open && last) return last;
    const display = append(displays, { ...named, planes: [], gaps: [] }, 'devices');
    [named, open] = [{}, true];
    return display;
  };
  const name = (device: string | undefined) => {
    close();
    if (device) named = { ...named, [device.startsWith('/') ? 'node' : 'driver']: device };
  };
  /** A heading that comes before the planes starts the next device. */
  const heading = () => {
    if (plane) close();
    return current();
  };

  paste.scan([
    [/modetest(?=-)/, (found) => name(/-M ?([\w-]{1,32})/.exec(paste.after(found))?.[1])],
    [
      /tryingtoopendevice'([\w /.-]{1,64})'\.{0,3}(?:done|success)/,
      ([, device]) => name(joined(device)),
    ],
    [/ondriver([\w .-]{1,32})\(version/, ([, driver]) => name(joined(driver))],
    [/(?:Encoders:idcrtc|CRTCs:idfb|Planes:idcrtc)/, heading],
    [/Connectors:idencoder/, () => (heading().connected ??= false)],
    [/\dconnected(?!Writeback)[A-Za-z]/, () => open && (current().connected = true)],
    [/Framebuffers:idsize/, () => close(true)],
    [
      PLANE_ROW,
      ([, id, crtcs]) => {
        if (open && current().planes.some((other) => other.id === Number(id))) close();
        plane = append(current().planes, newPlane(Number(id)), 'planes');
        if (crtcs) plane.crtcs = Number(joined(crtcs));
      },
    ],
    [
      FORMAT_LIST,
      (found) => {
        if (!plane || plane.fourccs.length > 0) {
          plane = append(current().planes, newPlane(0), 'planes');
          current().gaps.push('a plane has lost its first line, and is given the id 0');
        }
        for (const code of codesIn(paste.original(found))) {
          append(plane.fourccs, fourccIn(code), 'formats');
        }
      },
    ],
    [
      /type:flags:[a-z]{1,32}:Overlay=0Primary=1Cursor=2value:(\d)/,
      ([, value]) => {
        if (plane?.type) plane.damage = 'runs into another plane';
        if (plane) plane.type = PLANE_TYPES[Number(value)];
      },
    ],
    [CHOICES, ([, property = '', names]) => plane?.choices.set(property, joined(names))],
    [
      IN_FORMATS,
      (found) => {
        if (!plane) return;
        const blob = readBlob(found[1], paste.text.startsWith('in_formats', endOf(found)));
        plane.modifiers = new Map();
        undecoded = blob ? undefined : plane;
        if (!blob) plane.damage ??= TRIMMED;
        for (const [fourcc, modifiers] of blob ?? []) {
          for (const modifier of modifiers) addModifier(plane, fourcc, modifier);
        }
      },
    ],
    [
      /in_formatsblobdecoded:/,
      (found) => {
        const gap =
          undecoded && readDecoded(undecoded, paste.original(found, decodedLength(paste, found)));
        if (gap) current().gaps.push(gap);
        undecoded = undefined;
      },
    ],
  ]);
  close();
  return displays.map((display) => finishDisplay('modetest', display));
}

const TRIMMED = 'has an IN_FORMATS that is cut short';

/** Mends a code that the end of a line has split. */
function codesIn(list: string): string[] {
  const lines = list.slice(list.indexOf(':') + 1).split('\n');
  const codes: string[] = [];
  for (const line of lines) {
    const [first, ...rest] = line.match(/[!-~]+/g) ?? [];
    if (first === undefined) continue;
    const last = codes.at(-1) ?? '';
    const split =
      ((last + first).length === 4 &&
        last !== '' &&
        !(SHORT_CODE.test(last) && SHORT_CODE.test(first))) ||
      /^(?:[CDR]\d{1,2}|\w{4}(?:_BE|be))$/.test(last + first);
    codes.push(split ? `${codes.pop() ?? ''}${first}` : first, ...rest);
  }
  return codes.filter((code) => /^[A-Z\d]\w{3}(?:_BE|be)?$/.test(code) || SHORT_CODE.test(code));
}

function fourccIn(code: string): number {
  return fourccOf(code.slice(0, 4)) + (code.length > 4 ? 2 ** 31 : 0);
}

/** The blob is the better source: old versions decode it into names alone, or wrongly. */
function readBlob(hex: string | undefined, exact: boolean): Map<number, bigint[]> | undefined {
  const blob = Buffer.from(joined(hex), 'hex');
  if (blob.length < BLOB_HEADER_BYTES) return undefined;
  const [formats, formatsAt] = [blob.readUInt32LE(8), blob.readUInt32LE(12)];
  const [modifiers, modifiersAt] = [blob.readUInt32LE(16), blob.readUInt32LE(20)];
  // Where nothing is decoded after it, the next property's id looks like more of it.
  const spare = blob.length - (modifiersAt + modifiers * BLOB_ENTRY_BYTES);
  const whole = spare >= 0 && spare <= (exact ? 0 : 4) && formatsAt + 4 * formats <= modifiersAt;
  return whole ? parseInFormats(blob) : undefined;
}

/** The decoded lines reach to the next property, the next plane or the end. */
function decodedLength({ text }: Paste, heading: RegExpExecArray): number {
  const rest = text.slice(endOf(heading), endOf(heading) + MOST_DECODED);
  return /flags:|formats:|$/.exec(rest)?.index ?? 0;
}

/** Returns what could not be read. The plane stays damaged unless the list reached its end. */
function readDecoded(plane: PlaneDraft, text: string): string | undefined {
  const words = text.split(/\s+/).slice(3);
  let fourcc: number | undefined;
  let nameless = false;
  for (const [index, word] of words.entries()) {
    if (/^\d+$/.test(word)) {
      if (plane.damage === TRIMMED && plane.modifiers?.size) plane.damage = undefined;
      break;
    }
    const code = words[index + 1] === ':' ? word : /^(\w{4}(?:_BE|be)?):$/.exec(word)?.[1];
    const hex = /\((0x[\da-f]{1,16})\)$/.exec(word)?.[1];
    if (code) {
      fourcc = fourccIn(code);
      plane.modifiers?.set(fourcc, []);
    } else if (fourcc !== undefined && (hex || word === 'LINEAR')) {
      addModifier(plane, fourcc, hex ? BigInt(hex) : LINEAR);
    } else if (word !== ':') nameless = true;
  }
  return nameless
    ? 'without the IN_FORMATS blob, modifiers that have only a name are left out'
    : undefined;
}
