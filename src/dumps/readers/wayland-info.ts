/** Reads `wayland-info`, and `weston-info` before it. */

import { addPair } from '../../devices/compositor/description.js';
import { fourccText } from '../../devices/v4l2/description.js';
import { formatInfo } from '../../negotiation/index.js';
import type { Reading } from '../dump.js';
import { append, checkCount, joined, type Paste } from './paste.js';

const TOOL = 'wayland-info';
const DMABUF = 'zwp_linux_dmabuf_v1';
const SHM = 'wl_shm';

const PAIR = /(0x[\da-f ]{8,9})='[^']{0,5}';(0x(?: ?[\da-f]){16})/;
const OLD_PAIR = /\((0x[\da-f ]{8,9})\),modifier:(0x(?: ?[\da-f]){16})/;
const SHM_FORMAT = /='([^']{0,5})'|'([^']{0,5})'(?=\(0x)|([AX]RGB8888|RGB565)/;

interface ParsedCompositor {
  readonly interfaces: Set<string>;
  readonly shm: Set<string>;
  readonly tranches: { scanout: boolean; readonly formats: Map<string, Set<bigint>> }[];
  readonly unknown: Set<string>;
  /** The one that was being listed when the paste ended. */
  inside?: string;
  damaged?: boolean;
}

export function readWaylandInfo(paste: Paste): Reading[] {
  const allParsed: ParsedCompositor[] = [];
  const start = (): ParsedCompositor =>
    append<ParsedCompositor>(
      allParsed,
      { interfaces: new Set(), shm: new Set(), unknown: new Set(), tranches: [] },
      'devices',
    );
  const current = () => allParsed.at(-1) ?? start();
  const inside = (name: string) => allParsed.at(-1)?.inside === name;
  const addTranche = () =>
    append(current().tranches, { scanout: false, formats: new Map() }, 'tranches');
  const tranche = () => current().tranches.at(-1) ?? addTranche();
  /** Whether linux-dmabuf is being listed. Its own first line may have been left out. */
  const enterDmabuf = () => (current().inside ??= DMABUF) === DMABUF;
  const pair = ([, fourcc, modifier]: RegExpExecArray) => {
    if (!enterDmabuf()) return;
    const { formats } = tranche();
    const code = Number(joined(fourcc));
    if (!formatInfo(code)) checkCount(current().unknown.add(fourccText(code)).size, 'formats');
    addPair(formats, code, BigInt(joined(modifier)));
    checkCount(formats.get(formatInfo(code)?.name ?? '')?.size ?? 0, 'modifiers');
  };

  paste.scan(
    [
      [
        /interface:'([\w ]{1,128})',/,
        (found) => {
          const name = joined(found[1]);
          const again = name === 'wl_compositor' && current().interfaces.has(name);
          const parsed = again ? start() : current();
          parsed.interfaces.add(name);
          parsed.inside = name;
        },
      ],
      [/targetdevice:/, () => enterDmabuf() && addTranche()],
      [/flags:scanout/, () => inside(DMABUF) && (tranche().scanout = true)],
      [PAIR, pair],
      [OLD_PAIR, pair],
      [/'[^']{0,5}';/, () => inside(DMABUF) && (current().damaged = true)],
      [
        SHM_FORMAT,
        (found) => {
          const code = joined(found[1] ?? found[2] ?? found[3]);
          const format = formatInfo(code);
          if (!format && code && inside(SHM))
            checkCount(current().unknown.add(code).size, 'formats');
          if (format && inside(SHM)) current().shm.add(format.name);
          if (found[1] !== undefined && inside(DMABUF)) current().damaged = true;
        },
      ],
    ],
    () => (inside(DMABUF) || inside(SHM)) && (current().damaged = true),
  );
  return allParsed.map(finish);
}

function finish({
  interfaces,
  shm,
  unknown,
  tranches,
  inside,
  damaged,
}: ParsedCompositor): Reading {
  const origin = { kind: 'compositor', tool: TOOL } as const;
  const dmabuf = tranches.some(({ formats }) => formats.size > 0);
  if (!dmabuf && (shm.size === 0 || interfaces.has(DMABUF))) {
    const lacking = interfaces.has(DMABUF) ? DMABUF : `${SHM} or ${DMABUF}`;
    const problem = `it lists no formats of ${lacking}; paste the whole output of \`${TOOL}\``;
    return { ...origin, problem };
  }
  const gaps = [
    !dmabuf && `${DMABUF} is not in the paste, so the compositor is taken to have none`,
    shm.size === 0 && `the formats of ${SHM} are not in the paste`,
    damaged && 'lines of its formats are damaged or left out',
    (inside === DMABUF || inside === SHM) && `the paste ends in ${inside}, which may be cut short`,
  ];
  // With wl_compositor and later interfaces in it, a paste that lacks linux-dmabuf is likely whole.
  const excerpt = !dmabuf && (!interfaces.has('wl_compositor') || inside === SHM);
  const partial = [excerpt && gaps[0], damaged && gaps[2], inside === DMABUF && gaps[3]].find(
    Boolean,
  );
  return {
    ...origin,
    gaps: gaps.filter((gap) => typeof gap === 'string'),
    ...(partial && { partial }),
    unknownFormats: [...unknown],
    description: { shm, tranches },
  };
}
