/** Reads `kmsprint` of kms++, as a tree or a list. It prints neither the driver nor modifiers. */

import { PLANE_TYPES } from '../../devices/kms/objects.js';
import type { Reading } from '../dump.js';
import { maskOf } from './crtcs.js';
import {
  finishDisplay,
  fourccsIn,
  newDisplay,
  newPlane,
  type ParsedDisplay,
  type ParsedPlane,
} from './display.js';
import { append, checkCount, endOf, joined, type Paste } from './paste.js';

const OBJECT = /(\d{1,3})\((\d{1,10})\)/.source;
const PLANE = new RegExp(
  `Plane${OBJECT}(fb-id:[\\d ]{1,11})?\\(crtcs:([\\d ]{0,96})\\)[-\\d ,x>]{0,128}(?=\\()`,
);
/** Newer versions put a property's id after its name. */
const EQUALS = /(?:\(\d{1,10}\))?=/.source;

interface Card {
  readonly display: ParsedDisplay;
  /** The indices of its planes. */
  readonly indices: number[];
  /** Whether it is known to be the list, which has every plane. */
  listed: boolean;
}

export function readKmsprint(paste: Paste): Reading[] {
  const cards: Card[] = [];
  let plane: ParsedPlane | undefined;
  let listed = false;
  const start = () =>
    append<Card>(cards, { display: newDisplay(), indices: [], listed }, 'devices');
  const card = () => cards.at(-1) ?? start();

  paste.scan(
    [
      [/kmsprint/, (found) => (listed = /\s(?:-p?l|--list)/.test(paste.after(found)))],
      [
        new RegExp(`Connector${OBJECT}([\\w-]{1,32})\\((connected|disconnected|unknown)\\)`),
        ([, index, , name = '', status]) => {
          const { connectors } = (index === '0' ? start() : card()).display.wiring;
          const connected = status === 'unknown' ? undefined : status === 'connected';
          append(connectors, { name, connected, encoders: [] }, 'connectors');
          plane = undefined;
        },
      ],
      [
        new RegExp(`Crtc${OBJECT}(\\d{1,5}x)?`),
        ([, index, id, mode]) => {
          checkCount(Number(index) + 1, 'CRTCs');
          card().display.wiring.crtcs[Number(index)] = { id: Number(id), active: Boolean(mode) };
          plane = undefined;
        },
      ],
      [
        PLANE,
        (found) => {
          const [, index, id, framebuffer, crtcs = ''] = found;
          const { display, indices } = card();
          // A screen that shares its CRTC with another repeats the planes.
          if (indices.includes(Number(index))) return;
          indices.push(Number(index));
          card().listed ||= !framebuffer;
          plane = append(display.planes, newPlane(Number(id)), 'planes');
          plane.crtcs = maskOf(crtcs.split(' ').filter(Boolean).map(Number));
          plane.hidesModifiers = true;
          const [list = '', end] =
            /^\([\w .]{0,8192}(\))?/.exec(paste.text.slice(endOf(found), endOf(found) + 8200)) ??
            [];
          const text = paste.original(found, list.length).slice(paste.original(found).length);
          for (const fourcc of fourccsIn(text.replace(/[()]/g, ' '))) {
            append(plane.fourccs, fourcc, 'formats');
          }
          if (!end || /\.\.|…/.test(text)) {
            display.partial ??= `the formats of plane ${id} are cut short`;
          }
        },
      ],
      [
        new RegExp(`type${EQUALS}(\\d)\\((?:Overlay|Primary|Cursor)\\)`),
        ([, value]) => plane && (plane.type ??= PLANE_TYPES[Number(value)]),
      ],
      [
        new RegExp(
          `(rotation|COLOR_ENCODING|COLOR_RANGE)${EQUALS}\\w{1,18}\\([^()]{0,200}\\)\\[([^\\]]{0,1000})\\]`,
        ),
        ([, property = '', names]) => plane?.choices.set(property, joined(names)),
      ],
      [
        new RegExp(`(INPUT_WIDTH|INPUT_HEIGHT)${EQUALS}\\d{1,10}\\[\\d{1,10}-(\\d{1,10})\\]`),
        ([, property = '', most]) => plane?.maxima.set(property, Number(most)),
      ],
    ],
    () => plane && (card().display.partial ??= 'lines among its planes are left out'),
  );
  return cards.map(({ display, indices, listed: all }) => {
    if (!all) display.partial ??= 'kmsprint without `-l` shows only the planes that are in use';
    if (indices.some((index, place) => index !== place)) {
      display.partial ??= 'some of its planes are missing';
    }
    return finishDisplay('kmsprint', display);
  });
}
