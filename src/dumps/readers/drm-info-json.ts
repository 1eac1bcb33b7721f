/** Reads `drm_info -j`. Each node is found and parsed by itself, so one that is cut spoils no other. */

import { PLANE_TYPES } from '../../devices/kms/objects.js';
import { LINEAR } from '../../negotiation/index.js';
import type { Reading } from '../dump.js';
import type { Wiring } from './crtcs.js';
import {
  addModifier,
  finishDisplay,
  newDisplay,
  newPlane,
  type ParsedDisplay,
  type ParsedPlane,
} from './display.js';
import { append, joined, type Paste } from './paste.js';

const TOOL = 'drm_info -j';
/** The start of a node: after its path, or without one if its keys are as printed or sorted. */
const NODE = /"(\\?\/dev[\w/\\.:-]{1,128})":(?=\{")|(?=\{"(?:driver":\{"|connectors":\[))/g;
const FRAGMENT = /"(?:raw_value|possible_crtcs|fb_size)":|"modifier":\d{1,20},"formats":/;
/** What a program that reads numbers as doubles makes of 2^64 - 1, which every atomic plane has. */
const ROUNDED = /:(?:18446744073709552000|1\.8446744073709552e\+?19)/;

const CONNECTED = 1;
const UNPROBED = 3;
/** By `DRM_MODE_CONNECTOR_*`, as the kernel names them. */
const CONNECTOR_TYPES =
  'Unknown VGA DVI-I DVI-D DVI-A Composite SVIDEO LVDS Component DIN DP HDMI-A HDMI-B TV eDP Virtual DSI DPI Writeback SPI USB'.split(
    ' ',
  );

export function readDrmInfoJson(paste: Paste): Reading[] {
  const text = joined(paste.text);
  const readings: Reading[] = [];
  const starts: RegExpExecArray[] = [];
  for (const start of text.matchAll(NODE)) {
    // The pattern matches once with the node's name, and again without it.
    const previous = starts.at(-1);
    if (previous && previous.index + previous[0].length === start.index) continue;
    append(starts, start, 'devices');
  }
  for (const [index, start] of starts.entries()) {
    const body = text.slice(start.index + start[0].length, starts[index + 1]?.index);
    readings.push(readNode(start[1]?.replaceAll('\\', ''), body));
  }
  if (readings.length > 0 || !FRAGMENT.test(text)) return readings;
  const problem = `this is a fragment of \`${TOOL}\` without the start of a node; paste the whole output`;
  return [{ kind: 'display', tool: TOOL, problem }];
}

function readNode(node: string | undefined, body: string): Reading {
  const json = parseObject(body);
  if (typeof json === 'string') {
    const problem = `its JSON ${json}; paste the whole output of \`${TOOL}\``;
    return { kind: 'display', tool: TOOL, ...(node && { node }), problem };
  }
  const name = at(json, 'driver', 'name');
  const caps = at(json, 'driver', 'caps');
  const modifiers = at(caps, 'ADDFB2_MODIFIERS');
  const limits = Object.entries({
    minWidth: wordAt(json, 'fb_size', 'min_width'),
    minHeight: wordAt(json, 'fb_size', 'min_height'),
    maxWidth: wordAt(json, 'fb_size', 'max_width'),
    maxHeight: wordAt(json, 'fb_size', 'max_height'),
  });
  const parsed: ParsedDisplay = {
    ...newDisplay(),
    node,
    driver: typeof name === 'string' ? name.slice(0, 64) : undefined,
    // A capability that the kernel does not know is null.
    prime: at(caps, 'PRIME') === null ? 0 : wordAt(caps, 'PRIME'),
    modifiers: modifiers === undefined ? undefined : Boolean(modifiers),
    limits: Object.fromEntries(limits.filter(([, limit]) => limit !== undefined)),
  };
  readWiring(json, parsed.wiring);
  const rounded = ROUNDED.test(body);
  if (rounded) parsed.partial = 'a JSON tool has rounded the modifiers, so only LINEAR is kept';
  for (const plane of listAt(json, 'planes')) {
    append(parsed.planes, readPlane(plane, rounded), 'planes');
  }
  return finishDisplay(TOOL, parsed);
}

function readWiring(json: object, { connectors, encoders, crtcs }: Wiring): void {
  for (const connector of listAt(json, 'connectors')) {
    const type = CONNECTOR_TYPES[wordAt(connector, 'type') ?? 0] ?? 'Unknown';
    const number = connectors.filter(({ name }) => name.startsWith(`${type}-`)).length + 1;
    const status = at(connector, 'status');
    const found = {
      name: `${type}-${number}`,
      connected: status === UNPROBED ? undefined : status === CONNECTED,
      encoders: listAt(connector, 'encoders').map((id) => wordAt(id) ?? 0),
    };
    append(connectors, found, 'connectors');
  }
  for (const encoder of listAt(json, 'encoders')) {
    encoders.set(wordAt(encoder, 'id') ?? 0, wordAt(encoder, 'possible_crtcs') ?? 0);
  }
  for (const crtc of listAt(json, 'crtcs')) {
    append(crtcs, { id: wordAt(crtc, 'id'), active: Boolean(at(crtc, 'mode')) }, 'CRTCs');
  }
}

function readPlane(json: unknown, rounded: boolean): ParsedPlane {
  const plane = newPlane(wordAt(json, 'id') ?? 0);
  const fourccsOf = (owner: unknown) =>
    listAt(owner, 'formats').flatMap((format) => {
      const fourcc = wordAt(format);
      if (fourcc === undefined) plane.damage = 'has a format that is not a 32-bit number';
      return fourcc ?? [];
    });
  for (const fourcc of fourccsOf(json)) append(plane.fourccs, fourcc, 'formats');
  plane.crtcs = wordAt(json, 'possible_crtcs');
  const properties = at(json, 'properties');
  plane.type =
    PLANE_TYPES[
      wordAt(properties, 'type', 'raw_value') ?? wordAt(properties, 'type', 'value') ?? -1
    ];
  for (const property of ['rotation', 'COLOR_ENCODING', 'COLOR_RANGE']) {
    const names = listAt(properties, property, 'spec').map((choice) => at(choice, 'name'));
    const words = names.filter((name) => typeof name === 'string');
    if (words.length > 0) plane.choices.set(property, words.join());
  }
  for (const property of ['INPUT_WIDTH', 'INPUT_HEIGHT']) {
    plane.maxima.set(property, wordAt(properties, property, 'spec', 'max') ?? 0);
  }
  for (const entry of listAt(properties, 'IN_FORMATS', 'data')) {
    const digits = at(entry, 'modifier');
    const modifier = typeof digits === 'string' && /^\d{1,20}$/.test(digits) ? BigInt(digits) : -1n;
    const exact = BigInt.asUintN(64, modifier) === modifier;
    if (!exact && !rounded) plane.damage = 'has a modifier that is not a 64-bit number';
    for (const fourcc of fourccsOf(entry)) {
      if (modifier === LINEAR || !rounded) addModifier(plane, fourcc, modifier);
      else if (!plane.modifiers?.has(fourcc)) (plane.modifiers ??= new Map()).set(fourcc, []);
    }
  }
  return plane;
}

/** The object that `text` starts with, or what is wrong with it. Modifiers become strings. */
function parseObject(text: string): object | string {
  let [depth, quoted] = [0, false];
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (character === '\\') index++;
    else if (character === '"') quoted = !quoted;
    else if (!quoted && character === '{') depth++;
    else if (!quoted && character === '}' && --depth === 0) {
      // JSON.parse would round them to 53 bits.
      const exact = text
        .slice(0, index + 1)
        .replace(/"modifier":([\d.e+-]{1,32})/g, '"modifier":"$1"');
      try {
        return JSON.parse(exact) as object;
      } catch {
        return 'is damaged';
      }
    }
  }
  return 'is cut short';
}

function at(json: unknown, ...path: string[]): unknown {
  return path.reduce<unknown>(
    (value, key) => (typeof value === 'object' && value ? Reflect.get(value, key) : undefined),
    json,
  );
}

function listAt(json: unknown, ...path: string[]): unknown[] {
  const value = at(json, ...path);
  return Array.isArray(value) ? value : [];
}

/** An unsigned 32-bit number. */
function wordAt(json: unknown, ...path: string[]): number | undefined {
  const value = at(json, ...path);
  return typeof value === 'number' && value >>> 0 === value ? value : undefined;
}
