/** Reads `modetest` and `modetest -p`. Neither prints capabilities or size limits. */

import { PLANE_TYPES, parseInFormats } from '../../devices/kms/objects.js';
import { LINEAR } from '../../negotiation/index.js';
import type { Reading } from '../dump.js';
import {
  addModifier,
  finishDisplay,
  fourccIn,
  fourccsIn,
  newDisplay,
  newPlane,
  type ParsedDisplay,
  type ParsedPlane,
} from './display.js';
import { append, checkCount, endOf, joined, type Paste } from './paste.js';

/** Old versions lack the last column, the possible CRTCs. */
const PLANE_ROW =
  /(\d{1,10}) \d{1,10} \d{1,10} \d{1,10},\d{1,10} \d{1,10},\d{1,10} \d{1,10}(?: (0x[\da-f ]{8,9}))?(?=formats:)/;
/** The codes reach to the properties. Where those are trimmed, `bareList` finds their end. */
const FORMAT_LIST = /(?<!_)formats:(?:[^:,]{0,8192}?(?:props:|nopropertiesfound))?/;
const ENCODER_ROW = /(\d{1,10}) \d{1,10}[A-Za-z]{2,12}(0x[\da-f]{8}) ?0x[\da-f]{8}/;
const CONNECTOR_ROW =
  /\d(connected|disconnected|unknown)([A-Za-z][A-Za-z-]{0,24}\d{0,3})(?: ?\d{1,5}x\d{1,5} \d{1,4} (\d{1,10}(?:,\d{1,10}){0,31}))?/;
const CRTC_ROW = /(\d{1,10}) \d{1,10}\(\d{1,6},\d{1,6}\)\((\d{1,6})x\d{1,6}\)/;
const LIMIT = /(INPUT_WIDTH|INPUT_HEIGHT):flags:[a-z]{1,32}:\d{1,10} (\d{1,10})value:/;
const CHOICES = /(rotation|COLOR_ENCODING|COLOR_RANGE):flags:[a-z]{1,32}:([^:]{0,1000})value:/;
const IN_FORMATS = /IN_FORMATS:flags:[a-z]{1,32}:(?:value:([\da-f ]{0,65536}))?/;
const MOST_LISTED = 2048;
const MOST_DECODED = 1 << 17;
const BLOB_HEADER_BYTES = 24;
const BLOB_ENTRY_BYTES = 24;

export function readModetest(paste: Paste): Reading[] {
  const displays: ParsedDisplay[] = [];
  let plane: ParsedPlane | undefined;
  /** The plane whose blob was trimmed, so that only the lines decoded from it are left. */
  let undecoded: ParsedPlane | undefined;
  let named: Pick<ParsedDisplay, 'node' | 'driver'> = {};
  let open = false;

  const close = (whole = false) => {
    const display = displays.at(-1);
    if (display) checkCrtcs(display);
    if (display && plane && !whole) checkEnd(display, plane);
    [plane, undecoded, open] = [undefined, undefined, false];
  };
  const current = () => {
    const last = displays.at(-1);
    if (open && last) return last;
    const display = append(displays, { ...newDisplay(), ...named }, 'devices');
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

  paste.scan(
    [
      [/modetest(?=-)/, (found) => name(/-M ?([\w-]{1,32})/.exec(paste.after(found))?.[1])],
      [
        /tryingtoopendevice'([\w /.-]{1,64})'\.{0,3}(?:done|success)/,
        ([, device]) => name(joined(device)),
      ],
      [/ondriver([\w .-]{1,32})\(version/, ([, driver]) => name(joined(driver))],
      [/(?:Encoders:idcrtc|CRTCs:idfb|Planes:idcrtc)/, heading],
      [/Connectors:idencoder/, heading],
      [
        ENCODER_ROW,
        ([, id, crtcs]) => {
          const { encoders } = heading().wiring;
          checkCount(encoders.set(Number(id), Number(crtcs)).size, 'connectors');
        },
      ],
      [
        CONNECTOR_ROW,
        ([, status, port = '', encoders]) => {
          if (!encoders && !open) return;
          const connector = {
            name: port,
            connected: status === 'unknown' ? undefined : status === 'connected',
            encoders: encoders?.split(',').map(Number) ?? [],
          };
          append((encoders ? heading() : current()).wiring.connectors, connector, 'connectors');
        },
      ],
      [
        CRTC_ROW,
        ([, id, width]) =>
          append(heading().wiring.crtcs, { id: Number(id), active: width !== '0' }, 'CRTCs'),
      ],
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
          const bare = found[0] === 'formats:';
          const list = bare ? bareList(paste, found) : paste.original(found);
          const fourccs = fourccsIn(list.slice(list.indexOf(':') + 1));
          const headed = plane?.fourccs.length === 0;
          // Other tools print `formats:` too.
          if (bare && !headed && (fourccs.length === 0 || !(open || isBareLine(list)))) return;
          if (!plane || !headed) {
            plane = append(current().planes, newPlane(0), 'planes');
            current().gaps.push('a plane has lost its first line, and is given the id 0');
            if (bare) current().partial ??= 'only lines of formats were pasted';
          }
          for (const fourcc of fourccs) append(plane.fourccs, fourcc, 'formats');
          if (/\.\.|…/.test(list))
            current().partial ??= `formats of plane ${plane.id} are left out`;
        },
      ],
      [LIMIT, ([, property = '', most]) => plane?.maxima.set(property, Number(most))],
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
    ],
    () => {
      if (plane) current().partial ??= 'lines among its planes are left out';
      else if (open) current().wiring.cut = true;
    },
  );
  close();
  return displays.map((display) => finishDisplay('modetest', display));
}

const TRIMMED = 'has an IN_FORMATS that is cut short';

/** A list of formats and the lines that it was wrapped onto, which hold nothing but codes. */
function bareList(paste: Paste, found: RegExpExecArray): string {
  const [first = '', ...rest] = paste.original(found, MOST_LISTED).split('\n');
  const end = rest.findIndex(
    (line) => !/^\s*(?:[A-Z\d]{1,4}(?:_BE|be)?(?:\s+|$)){1,64}$/.test(line),
  );
  const [own] = first.split(/\s\d+\s+\d+\s+\d+\s+\d+,/);
  return own === first
    ? [first, ...rest.slice(0, end < 0 ? undefined : end)].join('\n')
    : (own ?? '');
}

/** Whether it starts as modetest's lists do, with codes such as `XR24` and nothing else. */
function isBareLine(list: string): boolean {
  return /^formats:(?: +[A-Z][A-Z\d]{1,3}){2,}/.test(list) && /\b[AX][RB]24\b/.test(list);
}

/** CRTCs are known by their place in the list, so a list that has lost some says nothing. */
function checkCrtcs({ wiring, planes }: ParsedDisplay): void {
  const used = [...wiring.encoders.values(), ...planes.map(({ crtcs = 0 }) => crtcs)];
  // Some drivers let a plane serve eight CRTCs, however few they have.
  const named = used.filter((mask) => mask < 0xff).reduce((all, mask) => all | mask, 0);
  if (wiring.cut || 32 - Math.clz32(named) > wiring.crtcs.length) wiring.crtcs.length = 0;
}

/** `modetest -p` marks no end. It prints the CRTCs first, and each of them has a primary plane. */
function checkEnd(display: ParsedDisplay, last: ParsedPlane): void {
  const { planes, wiring, gaps } = display;
  if (last.type && !last.modifiers && planes.some((other) => other.modifiers)) {
    last.damage ??= 'is cut short';
  }
  const primaries = planes.filter(({ type }) => type === 'primary').length;
  if (wiring.crtcs.length === 0 || primaries < wiring.crtcs.length || !last.type) {
    display.partial ??=
      'the paste is only a part of what modetest prints, so planes may be missing';
  } else {
    gaps.push(`modetest marks no end, so plane ${last.id} is taken to be whole and last`);
  }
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
function readDecoded(plane: ParsedPlane, text: string): string | undefined {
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
